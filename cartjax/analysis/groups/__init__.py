"""What a panel adds to the analyses: each group's effects, forecasts and figures."""
