"""What follows a fit. Each analysis takes a plain record of one, from `record.py`."""
