"""Takes a judged batch through its remaining steps: transform, judge the results, check."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epochshift.arrowtools import constant, names_of_bits
from epochshift.codes import FLAG_BITS, FLAGS
from epochshift.geodesy.arrays import Integers, Mask
from epochshift.parsing.numbers import parse_numbers
from epochshift.records import control
from epochshift.records.columns import COORDINATE_SCHEMA, REJECTED_SCHEMA, in_transit
from epochshift.records.inputs import Input
from epochshift.records.references import References
from epochshift.records.reject import Failure, reason_bits, rejected_columns
from epochshift.records.resolve import Resolved
from epochshift.records.transform import Transformed, transform_records
from epochshift.storage.digests import Json
from epochshift.validation.judging import Judge, Verdict
from epochshift.validation.suites import Expectation, Suite

ACCEPTED_IN_TRANSIT = in_transit(COORDINATE_SCHEMA)
REJECTED_IN_TRANSIT = in_transit(REJECTED_SCHEMA)


@dataclass(frozen=True)
class Processed:
    """One batch, with every record either accepted or rejected."""

    accepted: pa.RecordBatch
    rejected: pa.RecordBatch
    resolved: Resolved
    transformed: Transformed
    # Which of the transformed rows are accepted.
    kept: Mask
    reason_bits: Integers
    flag_bits: Integers
    examples: dict[str, Json]
    # Each expectation with its suite's name, the rows that it judged and those that failed.
    results: list[tuple[str, Expectation, int, int]]
    comparison: control.Comparison | None


def complete(
    item: Input, references: References, judge: Judge, resolved: Resolved, verdicts: list[Verdict]
) -> Processed:
    settings, count = item.recipe.settings, len(resolved.batch)
    results = _results(references.records_suite, verdicts)
    failures = [
        Failure(v.expectation, v.failed, resolved.facts, v.failed)
        for v in verdicts
        if v.failed.any()
    ]
    passed = reason_bits(failures, count) == 0
    transformed = transform_records(
        resolved, passed, settings, references.geoid, references.distortion
    )

    kept = np.ones(len(transformed.flags), bool)
    for suite in references.result_suites if len(kept) else ():
        facts = _result_facts(transformed, suite)
        verdicts = judge.judge(suite, [facts])[0]
        results += _results(suite, verdicts)
        for verdict in verdicts:
            if verdict.failed.any():
                failed = np.zeros(count, bool)
                failed[transformed.rows] = verdict.failed
                failures.append(Failure(verdict.expectation, failed, facts, verdict.failed))
                kept &= ~verdict.failed

    comparison, flags = None, transformed.flags
    if references.marks is not None:
        tolerance = settings.control_tolerance
        comparison = control.compare(
            references.marks, transformed, kept, settings.target, tolerance
        )
        flags[comparison.rows[comparison.mismatched]] |= FLAG_BITS["control_mismatch"]

    columns = transformed.columns | {"flags": names_of_bits(flags, FLAGS)}
    accepted = _batch(item, columns, ACCEPTED_IN_TRANSIT)
    bits = reason_bits(failures, count)
    columns, examples = rejected_columns(resolved, failures, bits, item.recipe)
    return Processed(
        accepted=accepted if kept.all() else accepted.filter(kept),
        rejected=_batch(item, columns, REJECTED_IN_TRANSIT),
        resolved=resolved,
        transformed=transformed,
        kept=kept,
        reason_bits=bits,
        flag_bits=flags[kept],
        examples=examples,
        results=results,
        comparison=comparison,
    )


def _results(suite: Suite, verdicts: list[Verdict]) -> list[tuple[str, Expectation, int, int]]:
    return [
        (suite.name, v.expectation, len(v.failed), int(np.count_nonzero(v.failed)))
        for v in verdicts
    ]


def _result_facts(transformed: Transformed, suite: Suite) -> dict[str, Any]:
    """The output columns, and any of the input's other columns that the suite names."""
    facts: dict[str, Any] = {"on_grid": transformed.on_grid} | transformed.columns
    attributes = facts.pop("attributes")
    wanted = {name for e in suite.expectations for name in e.columns} - facts.keys()
    for name in wanted & set(attributes.keys.unique().to_pylist() if wanted else ()):
        facts[name] = pc.map_lookup(attributes, pa.scalar(name), "first")
        if any(e.is_numeric and name in e.columns for e in suite.expectations):
            values, unreadable = parse_numbers(facts[name])
            facts[name] = np.where(unreadable, np.inf, values)
    return facts


def _batch(item: Input, columns: dict[str, pa.Array], schema: pa.Schema) -> pa.RecordBatch:
    count = len(columns["source_line"])
    names = {"source": item.source, "file": item.file, "load_id": item.load_id}
    columns = columns | {name: constant(text, count) for name, text in names.items()}
    return pa.RecordBatch.from_arrays([columns[name] for name in schema.names], schema=schema)
