"""What the user has asked for. Nothing here knows a lake.

Start at `schema.py`, which has every setting. `project.py` reads epochshift.toml, and `recipe.py`
joins settings and their files into all that decides a load's rows.
"""
