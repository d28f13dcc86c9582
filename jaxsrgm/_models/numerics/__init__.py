"""Numerical methods that the models are built from. Nothing here depends on failure data."""
