"""AUSPOS processing reports: `pdf.py` gives their text, and `report.py` its records."""
