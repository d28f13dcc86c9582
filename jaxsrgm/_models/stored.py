"""A model as a record that can be saved, and the way back. A record holds names, text and numbers, but never code."""

from __future__ import annotations

from typing import Any

from .._support.archive import Record, can_hold
from .._support.errors import ModelError
from .authoring.text import TextFunction, parse
from .definition.derived import Derived
from .definition.domains import Between, Domain, NonNegative, Positive, Real
from .definition.family import family_names, folder_of
from .definition.formula import BUILT_IN, Formula
from .definition.model import Model
from .erlang import erlang_mixture
from .lookup import get

_DOMAINS = {(domain.lo, domain.hi, domain.closed): domain for domain in (Positive(), NonNegative(), Real())}


def model_record(model: Model) -> Record:
    """Where the model's function comes from, and all that was done to it since."""
    if isinstance(model, Derived):
        return {"family": model.family, "base": model_record(model.base), "arguments": model._arguments()}
    formula = model.formula
    settings = {name: formula.settings[name] for name in model._changed}
    return {
        "source": _source(formula),
        "name": formula.name,
        "horizon": formula.horizon,
        "from_zero": formula.from_zero,
        "fixed": model.fixed,
        "settings": {name: value for name, value in settings.items() if can_hold(value)},
    }


def _source(formula: Formula) -> Record | None:
    """None stands for a function that only the user can supply."""
    function: Any = formula.function
    if orders := getattr(function, "erlang_orders", None):
        return {"erlang_orders": orders}
    if formula.coordinates is not None:
        return None
    if name := next((name for name, known in BUILT_IN.items() if known.function is function), None):
        return {"built_in": name}
    if not isinstance(function, TextFunction):
        return None
    curves = {name: model_record(curve) for name, curve in function.curves.items()}
    if any(curve["source"] is None for curve in curves.values()):
        return None
    domains = {name: formula.domains[function.names[name]] for name in function.declared}
    limits = {name: [domain.lo, domain.hi, domain.closed] for name, domain in domains.items()}
    return {"text": function.text, "domains": limits, "curves": curves}


def model_from(record: Record, given: Model | None = None) -> Model:
    """The model of a record. `given` takes the place of its source, and may have some of the changes already."""
    if "family" in record:
        base = model_from(record["base"], given.base if isinstance(given, Derived) else given)
        return _derived_class(record["family"])(base, *record["arguments"])
    if given is None and record["source"] is None:
        raise ModelError(
            f"The model {record['name']!r} holds Python code, which a file does not keep. Give it again, as in "
            "jaxsrgm.load(path, model=mine)."
        )
    model = given or _from_source(record["source"])
    if record["from_zero"]:
        model = model.from_zero()
    if record["horizon"] != model.formula.horizon:
        model = model.up_to(record["horizon"])
    if record["name"] != model.formula.name:
        model = model.named(record["name"])
    held = {**record["fixed"], **record["settings"]}
    held = {name: value for name, value in held.items() if name not in (*model.fixed, *model._changed)}
    return model.fix(**held) if held else model


def _from_source(source: Record) -> Model:
    if "built_in" in source:
        return get(source["built_in"])
    if "erlang_orders" in source:
        return erlang_mixture(source["erlang_orders"])
    domains = {name: _domain(*limits) for name, limits in source["domains"].items()}
    return parse(source["text"], **domains, **{name: model_from(curve) for name, curve in source["curves"].items()})


def _domain(lo: float, hi: float, closed: bool) -> Domain:
    return _DOMAINS.get((lo, hi, closed)) or Between(lo, hi)


def _derived_class(family: str) -> Any:
    if family in family_names():
        folder_of(family)  # importing it defines the class
    if family not in Derived.of_family:
        raise ModelError(f"This version of jaxsrgm has no family of models named {family!r}.")
    return Derived.of_family[family]
