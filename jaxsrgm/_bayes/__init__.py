"""Bayesian prediction: priors, the posterior density, and two ways to integrate it."""
