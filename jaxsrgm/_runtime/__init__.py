"""Compiles, caches and runs functions of arrays. Nothing here depends on statistics."""
