"""Newton's method on Monte Carlo derivatives, run to a stated error."""
