"""NMEA 0183 logs. Start at `log.py`. `sentences.py` finds the fixes, and `dates.py` dates them."""
