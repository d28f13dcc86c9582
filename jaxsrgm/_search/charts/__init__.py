"""The chart of each family of models, one a file. `lookup.py` says which a model gets."""
