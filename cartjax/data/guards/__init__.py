"""Warnings of columns that nobody named, but whose cells say that the reading may be wrong."""
