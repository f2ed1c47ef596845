"""Point layers of GIS files. Each format gives `Layer`s, and `points.py` makes records of them.

GDAL is not used for reading. It chooses a driver by content, which can be restricted only for a
whole process, and some of its drivers follow links to other files and addresses.
"""
