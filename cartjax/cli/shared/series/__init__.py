"""Each series of a file on its way to a result, and what both commands do with many."""
