"""The lifecycle rule that the docs give for a bucket with versioning."""

import json
import re

from tests.support.project import ROOT, table


def test_the_documented_rule_covers_the_copies_that_a_load_leaves(project, bucket):
    page = (ROOT / "docs/operations.md").read_text()
    rules = json.loads(re.search(r"--lifecycle-configuration '(.*?)'", page, re.DOTALL)[1])
    client, name = bucket.client, bucket.name
    client.put_bucket_versioning(Bucket=name, VersioningConfiguration={"Status": "Enabled"})
    client.put_bucket_lifecycle_configuration(Bucket=name, LifecycleConfiguration=rules)
    bucket.put("a.csv", table("A"))
    project.configured("run")

    versions = client.list_object_versions(Bucket=name)["Versions"]
    noncurrent = [version["Key"] for version in versions if not version["IsLatest"]]
    prefix = rules["Rules"][0]["Filter"]["Prefix"]
    assert any(key.endswith(".coordinates") for key in noncurrent)
    assert [key for key in noncurrent if not key.startswith(prefix)] == []
