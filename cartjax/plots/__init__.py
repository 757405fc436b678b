"""Arrays in, figures out. matplotlib is imported when the first figure is drawn."""
