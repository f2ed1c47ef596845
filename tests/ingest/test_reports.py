"""PDFs in an inbox, and an AUSPOS report beside its own SINEX."""

import pytest

import epochshift as es
from tests.support.reports import pdf, report, sinex_of_report

FILES = {"job.pdf": report, "job.snx": sinex_of_report}


def statuses(summary):
    return {file.file.removeprefix("inbox/"): file.status for file in summary.files}


def test_a_folders_reports_load_only_under_the_setting(project):
    project.write("job.pdf", report())
    project.write("invoice.pdf", pdf([["Invoice"]]))
    project.write("broken.pdf", b"%PDF-1.7\nrubbish")
    passed_over = project.run()
    assert set(statuses(passed_over).values()) == {"ignored"}
    assert [f.file for f in passed_over.files if "read_reports" in f.message] == ["inbox/job.pdf"]
    summary = project.run(read_reports=True)
    assert statuses(summary) == {
        "job.pdf": "loaded",
        "invoice.pdf": "ignored",
        "broken.pdf": "ignored",
    }
    named = es.run([project.inbox / "job.pdf", project.inbox / "invoice.pdf"], project.lake)
    assert statuses(named) == {"job.pdf": "unchanged", "invoice.pdf": "failed"}


@pytest.mark.parametrize("first, second", [("job.pdf", "job.snx"), ("job.snx", "job.pdf")])
def test_the_second_of_a_pair_is_held_on_a_later_night(project, first, second):
    project.configure(feed="read_reports = true\nhold_doubtful = true")
    project.write(first, FILES[first]())
    project.night()
    project.write(second, FILES[second]())
    held = project.night(status=1)[second]
    assert (held["status"], len(project.stations())) == ("held", 3)
    assert f"It and {first}" in held["message"]


def test_a_pair_in_one_run_warns_and_other_solutions_do_not(project, provable):
    project.write("a_other_job.snx", sinex_of_report(user_up=0.02))
    project.write("b_next_day.snx", sinex_of_report(day=3))
    for name, make in FILES.items():
        project.write(name, make())
    told = {
        file.file: [warning for warning in file.warnings if "its own SINEX" in warning]
        for file in project.run(read_reports=True).files
    }
    assert {name: len(warnings) for name, warnings in told.items() if warnings} == {
        "inbox/job.snx": 1
    }
    assert "job.pdf" in told["inbox/job.snx"][0]


def test_what_is_cached_of_a_bucket_follows_the_setting(project, bucket):
    bucket.put("job.pdf", report())
    runs = (es.run(read_reports=wanted) for wanted in (False, True, False))
    assert [run.files[0].status for run in runs] == ["ignored", "loaded", "ignored"]
