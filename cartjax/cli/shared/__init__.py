"""What the commands share: flags, reading a file, choosing its rows, and output paths."""
