"""Posteriors, as weighted nodes.

`priors.py` maps unbounded coordinates u onto the parameters, and `density.py` gives the posterior density in u.
`nodes.integrate` finds its modes with `modes.py`, refuses an improper posterior with `propriety.py`, and then places
nodes with `lattice.py` or `sampler.py`. The class `Nodes` and `parameters.py` compute answers from those nodes.
"""
