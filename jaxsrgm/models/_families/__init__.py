"""Models that are no plain Poisson process, or that are built from others."""
