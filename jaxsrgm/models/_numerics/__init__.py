"""Numerical helpers, which know nothing of failures."""
