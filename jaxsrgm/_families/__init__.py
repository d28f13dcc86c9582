"""The families of models. Each folder is one family, and defines `FAMILY`; `_shared` holds what several of them use.

`_models/definition/family.py` lists the interfaces. No other part of the package needs to know of a folder.
"""
