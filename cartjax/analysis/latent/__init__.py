"""What the rows do not show, given the data and the parameters."""
