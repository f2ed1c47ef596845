"""A new bucket on a moto server, with a project's inbox and lake in it."""

import uuid

import boto3
import pandas as pd
from pyarrow import fs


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

    def rows(self):
        return pd.read_parquet(f"{self.name}/lake/coordinates", filesystem=self.files)

    def stations(self):
        return sorted(self.rows().station)

    def keys(self, folder):
        found = self.client.list_objects_v2(Bucket=self.name, Prefix=f"lake/{folder}/")
        return [each["Key"] for each in found.get("Contents", ())]
