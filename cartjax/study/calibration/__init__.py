"""The calibration study: how often each method finds a trend in a series that has none."""
