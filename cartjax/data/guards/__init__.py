"""Guards: heuristic checks which warn that a table may not mean what it was read to mean."""
