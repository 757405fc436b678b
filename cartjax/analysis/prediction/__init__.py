"""Forecasts, and the labels and covariates of the rows that they are for."""
