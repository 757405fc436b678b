"""Wald and likelihood-ratio tests."""
