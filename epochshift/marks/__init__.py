"""Marks: one coordinate for each thing in the ground, from the rows that observed it.

docs/marks.md states the rules, and each file names the section that it carries out. This package
knows no lake. Start at `register.py`. In the order of the work:

- Rows to occupations: `rows.py`, `grouping.py`, `numbered.py`, `occupations.py` and `shifts.py`.
- Which occupations count: `decisions.py` and `repeats.py`, and `combining.py` for sources' ranks.
- What happened to the mark: `days.py`, `models.py`, `significance.py`, `snooping.py`,
  `choosing.py`, `verdicts.py`, `datum_gaps.py` and `checks.py`.
- Its numbers: `estimates.py`, `uncertainty.py`, `figures.py`, `velocities.py` and `midas.py`.
- The result: `tables.py` lays it out by `schema.py`, and `seen.py` quiets known trouble.
  `summary.py` words it, with the causes that `bad_days.py` and `noise.py` find.

Every formula works on many marks at once. `groups.py` says how, and `axes.py` names the axes.
"""
