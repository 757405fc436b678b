"""The error processes, behind the one seam of `process.py`."""
