"""Dates, grids of periods, and the place of each row in time."""
