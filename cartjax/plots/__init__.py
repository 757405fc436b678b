"""Figures drawn from plain arrays. Matplotlib is imported when the first one is drawn."""
