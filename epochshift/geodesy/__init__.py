"""The pure operator library: numpy and the standard library; no I/O, clock or global state."""
