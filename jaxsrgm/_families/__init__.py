"""The families of models. Each folder is one family, and defines `FAMILY`; `_shared` holds what several of them use.

The interface is `Family`, in `_models/definition/family.py`. No other part of the package needs to know of a folder.
"""
