"""How laboratories write a result, its limit and its unit."""
