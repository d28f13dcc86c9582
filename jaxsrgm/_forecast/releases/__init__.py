"""Forecasting a release from the releases before it: `life_cycle`, then `posterior`, `product` and `futures`."""
