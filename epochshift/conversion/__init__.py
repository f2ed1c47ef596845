"""Files to one output, by the same path as a load but with no lake.

Start at `convert.py`. `spool.py` keeps the rows until all files are known to be good, and
`statement.py` writes the page for the job file.
"""
