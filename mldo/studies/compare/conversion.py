"""Brings the values of several results to the same units."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

from mldo.errors import CaseError
from mldo.expr.unit_parser import parse_unit
from mldo.expr.units import Unit, rounded


@lru_cache(maxsize=256)
def unit_of(text: str) -> Unit:
    """A unit that cannot be read is a dimension of its own, so it matches only itself."""
    try:
        return parse_unit(text)
    except CaseError:
        return Unit(text, 1.0, ((f"?{text}", 1),))


def converter(source: str, target: str) -> Callable[[Any], Any]:
    if source == target:
        return lambda value: value
    old, new = unit_of(source), unit_of(target)
    return lambda value: None if value is None else rounded(new.from_si(old.to_si(value)))


def are_alike(first: str, second: str) -> bool:
    return first == second or unit_of(first).dimension == unit_of(second).dimension


class CommonUnits:
    """Each quantity takes the unit in which it was first met. Two that only share a name keep their own."""

    def __init__(self) -> None:
        self._met: dict[Sequence[str], list[str]] = {}

    def choose(self, unit: str, *quantity: str) -> str:
        met = self._met.setdefault(quantity, [])
        for each in met:
            if are_alike(each, unit):
                return each
        met.append(unit)
        return unit
