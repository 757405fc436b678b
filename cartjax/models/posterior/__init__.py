"""What `sample` returns."""
