"""Reads the parts of a problem from their JSON form."""

from collections.abc import Mapping
from dataclasses import MISSING, fields
from difflib import get_close_matches
from typing import Any, cast

from .checks import shown
from .parts import (
    Cost,
    LinearTerminal,
    PiecewiseCost,
    PiecewiseTerminal,
    QuadraticCost,
    QuadraticTerminal,
    Storage,
    TariffCost,
    Terminal,
)

_PARTS = ("storage", "cost", "terminal")
_COSTS = {"tariff": TariffCost, "piecewise": PiecewiseCost, "quadratic": QuadraticCost}
_TERMINALS = {
    "linear": LinearTerminal,
    "quadratic": QuadraticTerminal,
    "piecewise": PiecewiseTerminal,
}


def parse(case: object) -> tuple[Storage, Cost, Terminal]:
    """The three parts of a problem with one store."""
    if isinstance(case, Mapping) and "storages" in case and "storage" not in case:
        raise ValueError("storages is for several stores: use SharedProblem.from_dict")
    given = parts(case, _PARTS)
    return storage(given["storage"]), cost(given["cost"]), terminal(given["terminal"])


def parts(case: object, names: tuple[str, ...]) -> dict[str, Any]:
    """A case's parts. An unknown key is refused, since a misspelt one would change the answer."""
    given = _object(case, "a problem")
    _check_keys(given, "", names, (*names, "id", "expect"))
    return given


def storage(value: object) -> Storage:
    return cast(Storage, _part(Storage, _object(value, "storage"), "storage"))


def cost(value: object) -> Cost:
    return cast(Cost, _part_of_kind(_COSTS, value, "cost"))


def terminal(value: object) -> Terminal:
    return cast(Terminal, _part_of_kind(_TERMINALS, value, "terminal"))


def _object(value: object, name: str) -> dict[Any, Any]:
    if type(value) is not dict and not isinstance(value, Mapping):
        raise ValueError(f"{name} must be an object with named fields, not {shown(value)}")
    return dict(value)


def _part_of_kind(kinds: Mapping[str, type], value: object, name: str) -> Any:
    given = _object(value, name)
    kind = given.pop("kind", None)
    if not isinstance(kind, str) or kind not in kinds:
        raise ValueError(f"{name}.kind must be one of {', '.join(kinds)}, not {shown(kind)}")
    return _part(kinds[kind], given, name)


def _part(part: type, given: dict[Any, Any], name: str) -> Any:
    try:
        return part(**given)
    except TypeError:
        _check_keys(given, f"{name}.", *_keys(part))
        raise


def _keys(part: type) -> tuple[tuple[str, ...], tuple[str, ...]]:
    needed = tuple(field.name for field in fields(part) if field.default is MISSING)
    return needed, tuple(field.name for field in fields(part))


def _check_keys(
    given: dict[Any, Any], prefix: str, needed: tuple[str, ...], known: tuple[str, ...]
) -> None:
    for key in given:
        if key not in known:
            name = key[:40] if isinstance(key, str) else shown(key)
            close = get_close_matches(name.lower(), known, n=1)
            cure = f"did you mean {close[0]}?" if close else f"use {', '.join(known)}"
            raise ValueError(f"{prefix}{name} is not a field: {cure}")
    for key in needed:
        if key not in given:
            raise ValueError(f"{prefix}{key} is missing")
