"""Watching a lake's marks over time, and settling those that need a look.

`deciding.py` records a person's decision: `requests.py` checks it, `finding.py` and `days.py` find
its marks and its day, and `kinds.py` has what each kind records.

`status.py` lists the marks that wait for one, and `alerts.py` tells a scheduler which are new.
`accounts.py` gives the whole account of a mark, and `changes.py` compares two registers, whose
marks `pairing.py` matches. The marks themselves come from `marks/`.
"""
