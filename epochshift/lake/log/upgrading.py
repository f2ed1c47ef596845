"""What a lake of an earlier format knew outside its log, and format 4 keeps in it."""

from epochshift.lake import layout
from epochshift.lake.lake import Lake
from epochshift.lake.log.state import State

# Earlier releases looked this far back for the files that they had skipped.
_RECENT_RUNS = 30


def recent_duplicates(lake: Lake, state: State) -> list[tuple[str, str]]:
    """The source and name of each file that recent runs skipped as a copy, and that has no load."""
    skipped = set()
    for run in filter(None, map(lake.valid_document, lake.files(layout.RUNS)[-_RECENT_RUNS:])):
        for file in run["files"]:
            if file["status"] == "duplicate":
                skipped.add((state.name_now(file["source"], run.get("version", 0)), file["file"]))
    return sorted(name for name in skipped - state.duplicates if not state.of_file(*name))
