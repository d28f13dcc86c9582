"""A set of built-in models, which can be asked for by name."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from jax import Array

from .domains import Domain
from .formula import BUILT_IN
from .model import Model


class Catalogue:
    """`declare` is the decorator that a user would write such a model with, such as `jaxsrgm.model`."""

    def __init__(self, declare: Callable[..., Callable[[Any], Model]]) -> None:
        self.declare = declare
        self.models: dict[str, Model] = {}
        self.aliases: dict[str, str] = {}  # the model's own name for each other name

    def add(self, *aliases: str, horizon: float = math.inf, **domains: Domain) -> Callable[[Any], Any]:
        """A decorator that adds a function as a model, under the function's name with hyphens for underscores."""

        def register(function: Callable[..., Array]) -> Callable[..., Array]:
            name = function.__name__.replace("_", "-")
            declared = self.declare(**domains)(function)
            BUILT_IN[name] = replace(declared.formula, name=name, horizon=horizon, builtin=True)
            self.models[name] = type(declared)(BUILT_IN[name])
            self.aliases.update(dict.fromkeys(aliases, name))
            return function

        return register
