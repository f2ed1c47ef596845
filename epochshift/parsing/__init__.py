"""What the formats share: text, lines, numbers, angles and times. Nothing here knows a format.

Start at `source.py`, a file as a reader sees it. `decoding.py` and `lines.py` turn that into
numbered lines, and the other modules parse whole columns of text.
"""
