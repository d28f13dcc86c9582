"""Numbers near the ends of the range of float64."""

# Keeps a divisor, or the argument of a logarithm or a root, from being 0. The smallest normal float64 is 2e-308.
TINY = 1e-300
