"""The error processes, all with the interface of `process.py`."""
