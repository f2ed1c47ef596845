"""An inbox and a lake on S3, against a moto server."""

import os
import random

import epochshift as es
from epochshift.ingest import scheduled_run
from epochshift.settings.project import open_project
from epochshift.storage.s3 import S3
from tests.support import formats
from tests.support.project import table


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
    settings, copy = open_project(), S3.copy
    run_id, count = scheduled_run.plan_run(settings, scheduled_run.Request("test"), batch_files=1)

    def failing(self, source, target, scratch, **options):
        if "/coordinates/" in target:
            raise OSError("the connection was reset")
        copy(self, source, target, scratch, **options)

    with monkeypatch.context() as patch:
        patch.setattr(S3, "copy", failing)
        assert scheduled_run.load_batch(settings, run_id, 0)[0].status == "error"
    for number in (1, 0):
        scheduled_run.load_batch(settings, run_id, number)
    assert (count, scheduled_run.finish_run(settings, run_id).ok) == (2, True)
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


def test_a_run_fetches_no_object_that_has_not_changed(project, bucket, monkeypatch):
    bucket.put("a.csv", table("A"))
    bucket.put("copy.csv", table("A"))
    bucket.put("plan.pdf", "%PDF-1.4")
    es.run()
    fetched = []
    for name in ("open", "read"):
        original = getattr(S3, name)
        monkeypatch.setattr(
            S3, name, lambda s3, path, call=original: fetched.append(path) or call(s3, path)
        )
    assert [file.status for file in es.run().files] == ["unchanged", "duplicate", "ignored"]
    assert [path for path in fetched if not path.endswith(".json")] == []
    bucket.put("copy.csv", table("B"))  # of the same size, and within the same second
    assert es.run().accepted == 1
    assert {path.rsplit("/")[-1] for path in fetched if "/inbox/" in path} == {"copy.csv"}


def test_versions_and_repair(project, bucket):
    for station in "AB":
        bucket.put("a.csv", table(station))
        es.run()
    first = project.as_of(1)
    for key in bucket.keys("coordinates") + bucket.keys("superseded/coordinates"):
        bucket.client.delete_object(Bucket=bucket.name, Key=key)
    project.on_lake("export", "rows.csv", status=1)
    assert len(project.on_lake("verify", "--repair")["repaired"]) == 2
    project.on_lake("restore", first.load_id[0], "--reason", "test")
    project.on_lake("prove", "A", "--output", proof := f"s3://{bucket.name}/a.zip")
    project.command("verify", "--lake", proof)
    assert (bucket.stations(), bucket.keys("pending")) == (["A"], [])


def test_a_scheduled_run_holds_a_file_once_and_then_appends_what_was_held(project, bucket):
    def night(content, settings):
        project.configure(feed=f'path = "s3://{bucket.name}/inbox"\n{settings}')
        bucket.put("a.csv", table(content))
        opened = open_project()
        run_id, count = scheduled_run.plan_run(opened, scheduled_run.Request("test"), batch_files=1)
        for number in [*range(count)] * 2:  # each task is tried twice
            scheduled_run.load_batch(opened, run_id, number)
        return [(f.status, f.is_new) for f in scheduled_run.finish_run(opened, run_id).files]

    assert night("A", "") == [("loaded", True)]
    assert night("B", "hold_doubtful = true") == [("held", True)]
    assert night("B", "hold_doubtful = true") == [("held", False)]
    assert night("C", 'on_change = "append"') == [("loaded", True)] * 2
    assert bucket.stations() == ["A", "B", "C"]
