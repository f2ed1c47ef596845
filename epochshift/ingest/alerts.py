"""Makes each failure and hold new to one scheduled run, whoever met it first."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from epochshift.inputs.outcomes import Outcome
from epochshift.lake import layout
from epochshift.lake.log.loads import Hold, StoredLoad
from epochshift.lake.log.runs import is_of_occasion
from epochshift.lake.write.writer import Writer
from epochshift.storage.digests import digest_of_json, sealed

_ALERTED = f"{layout.CACHE}/.alerted.json"


def new_to_the_scheduler(writer: Writer, outcomes: Sequence[Outcome]) -> list[Outcome]:
    """The outcomes, with `is_new` set where no earlier scheduled run has reported the trouble."""
    state, run_id = writer.lake.state(), writer.run.run_id
    standing: list[StoredLoad | Hold] = [*state.failures(), *state.holds.values()]
    saved = (writer.lake.valid_document(_ALERTED) or {}).get("runs", {})
    keys, alerted = {}, {}
    for each in standing:
        renames = (rename.old for rename in state.renames if rename.new == each.source)
        # Not by id, which an upgrade changes.
        key, *earlier = (
            digest_of_json([source, each.file, each.sha256, each.choices])[:32]
            for source in (each.source, *renames)
        )
        keys[each.load_id] = key
        if first := next(filter(None, map(saved.get, (key, *earlier))), None):
            alerted[key] = first

    def marked(outcome: Outcome) -> Outcome:
        if outcome.status not in ("failed", "held") or outcome.load_id not in keys:
            return outcome
        first = alerted.setdefault(keys[outcome.load_id], run_id)
        is_carried = keys[outcome.load_id] not in saved  # from the source's earlier name
        return replace(
            outcome, is_new=is_of_occasion(first, run_id) or (outcome.is_new and not is_carried)
        )

    found = list(map(marked, outcomes))
    if alerted != saved:
        with suppress(OSError):  # at worst, it is reported again
            writer.workspace.put(_ALERTED, sealed({"runs": alerted}))
    return found
