"""Saved results: a versioned format with no pickle."""
