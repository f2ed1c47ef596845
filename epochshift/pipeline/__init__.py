"""Settings, planning, and one load from end to end."""
