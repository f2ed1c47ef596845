"""An inbox and a lake on S3, against a moto server."""

import os
import random
import uuid

import boto3
import pandas as pd
import pytest
from pyarrow import fs

import epochshift as es
from epochshift.ingest import scheduled_run
from epochshift.ingest.openlineage import ParentRun
from epochshift.settings.project import open_project
from epochshift.storage.s3 import S3
from tests.support import formats, servers
from tests.support.project import table


@pytest.fixture(scope="module")
def endpoint(tmp_path_factory):
    with (
        servers.s3(tmp_path_factory.mktemp("s3")) as variables,
        pytest.MonkeyPatch.context() as patch,
    ):
        for name, value in variables.items():
            patch.setenv(name, value)
        yield variables["AWS_ENDPOINT_URL"]


class Bucket:
    def __init__(self, endpoint, project):
        keys = {"aws_access_key_id": "testing", "aws_secret_access_key": "testing"}
        self.client = boto3.client("s3", endpoint_url=endpoint, region_name="us-east-1", **keys)
        self.files = fs.S3FileSystem(
            endpoint_override=endpoint,
            region="us-east-1",
            access_key="testing",
            secret_key="testing",
        )
        self.name = uuid.uuid4().hex
        self.client.create_bucket(Bucket=self.name)
        project.lake = f"s3://{self.name}/lake"
        (project.folder / "epochshift.toml").write_text(
            f'lake = "{project.lake}"\n[sources.feed]\npath = "s3://{self.name}/inbox"\n'
        )

    def put(self, name, content):
        self.client.put_object(Bucket=self.name, Key=f"inbox/{name}", Body=content)

    def stations(self):
        return sorted(
            pd.read_parquet(f"{self.name}/lake/coordinates", filesystem=self.files).station
        )


@pytest.fixture
def bucket(endpoint, project):
    return Bucket(endpoint, project)


def test_the_whole_life_of_a_lake(project, bucket):
    assert es.run().files == []
    bucket.put("day 1/a.csv", table("A"))
    bucket.put("b.xlsx", formats.FILES["xlsx"])
    assert es.run().accepted == 2
    assert {file.status for file in es.run().files} == {"unchanged"}
    bucket.put("day 1/a.csv", table("B"))
    assert es.run(project.write("local.csv", table("C")), project.lake).accepted == 1
    (changed,) = (file for file in es.run().files if file.status == "loaded")
    assert (changed.file, bucket.stations()) == ("day 1/a.csv", ["AAAA", "B", "C"])
    assert project.on_lake("explain", "B")["loads"][0]["replaced"]
    project.on_lake("retract", changed.load_id, "--reason", "test")
    assert project.on_lake("warehouse", "w.duckdb")["rows"] == 2
    assert project.on_lake("export", f"s3://{bucket.name}/out.csv")["rows"] == 2
    assert project.on_lake("verify")["loads"] == 2


def test_a_batch_that_fails_while_publishing_is_completed_by_its_retry(
    project, bucket, monkeypatch
):
    bucket.put("a.csv", table("A"))
    bucket.put("b.csv", table("B"))
    settings, parent, copy = open_project(), ParentRun("", "", ""), S3.copy
    run_id, count = scheduled_run.plan_run(settings, "test", None, {}, batch_files=1)

    def failing(self, source, target, scratch, **options):
        if "/coordinates/" in target:
            raise OSError("the connection was reset")
        copy(self, source, target, scratch, **options)

    with monkeypatch.context() as patch:
        patch.setattr(S3, "copy", failing)
        assert scheduled_run.load_batch(settings, run_id, 0, parent)[0].status == "error"
    for number in (1, 0):
        scheduled_run.load_batch(settings, run_id, number, parent)
    assert (count, scheduled_run.finish_run(settings, run_id, parent).ok) == (2, True)
    assert bucket.stations() == ["A", "B"]
    assert project.on_lake("verify")["ok"]


def test_a_large_object_is_written_copied_and_read_in_parts(bucket, monkeypatch):
    for name in ("s3_streams.FIRST_PART_BYTES", "s3.COPY_PART_BYTES"):
        monkeypatch.setattr(f"epochshift.storage.{name}", 5 * 2**20)
    storage, data = S3(), random.Random(1).randbytes(11 * 2**20)
    first, second = (f"s3://{bucket.name}/{name}" for name in ("first", "second"))
    with storage.create(first) as stream:
        for start in range(0, len(data), 2**20):
            stream.write(data[start : start + 2**20])
    storage.move(first, second)
    assert storage.file(second).tag.endswith('-3"')  # S3's mark of an object of three parts
    with storage.open(second) as stream:
        stream.seek(-10, os.SEEK_END)
        assert stream.read() == data[-10:]
    assert (storage.read(second), storage.file(first)) == (data, None)


def test_an_object_is_made_only_once(bucket):
    storage, path = S3(), f"s3://{bucket.name}/entry"
    assert [storage.put_if_absent(path, data, "") for data in (b"1", b"2")] == [True, False]
    assert storage.read(path) == b"1"
