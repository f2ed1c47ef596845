"""One module or folder for each input format: bytes in, batches of records out.

Start at `registry.py`, which lists the formats and recognises a file. `records.py` is the schema
that every reader gives. A reader notes faults, and decides nothing about datums.
"""
