"""Forecasting a release from the releases before it.

Read `life_cycle`, then `posterior`, `product` and `futures`. With a ship date, `aligned` makes a second forecast, and
`pooling` combines the two.
"""
