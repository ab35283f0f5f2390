"""Unit sizes: given, pinned or decided, and whether the unit has to be paid for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mldo.case.constants import Constants
from mldo.case.nodes import Text
from mldo.errors import CaseError
from mldo.expr.parser import parse
from mldo.expr.tree import Expr, Num
from mldo.expr.unit_parser import parse_unit
from mldo.expr.units import Unit
from mldo.plant.structure.equipment import Equipment

VOLUME = parse_unit("m3")
_SAME = 1 + 1e-9


def sized_unit(pin: str) -> str | None:
    """The unit whose size a pin sets. Pins are the user's own text, and are read before any model exists."""
    unit, dot, setting = pin.rpartition(".")
    return unit if dot and setting == "size" else None


@dataclass(frozen=True)
class Sizing:
    """`existing` is what the plant has for free. `known` is the size unless the search decides it."""

    given: Any  # an expression, or the entry of a decision
    unit: Unit
    existing: float
    known: float | None
    smallest_new: float = 0.0
    largest: float = math.inf

    @property
    def is_decision(self) -> bool:
        return isinstance(self.given, dict)

    @property
    def may_be_enlarged(self) -> bool:
        return self.known is None and self.existing > 0 and self.is_decision

    def is_bought(self, used: bool, enlarged: bool) -> bool:
        if self.known is not None:
            return self.known > self.existing * _SAME
        return enlarged if self.may_be_enlarged else used and (self.is_decision or not self.existing)

    def decision(self, bought: bool, constants: Constants) -> dict[str, Any]:
        """The entry of the size as a decision, narrowed to what the structure leaves open."""
        if self.known is not None or not bought:
            size = Num(self.existing if self.known is None else self.known, self.unit)
            return {"bounds": [size, size], "settled": True}
        if values := self.given.get("values"):
            larger = [value for value in values if self.si(value, constants) > self.existing * _SAME]
            return {**self.given, "values": larger, "like": VOLUME}
        upper = (self.given.get("bounds") or [None, None])[1]
        return {**self.given, "bounds": [Num(self.smallest_new, self.unit), upper], "like": VOLUME}

    def si(self, expr: Expr, constants: Constants) -> float:
        if self.given.get("unit"):
            return constants.in_unit(expr, self.unit, "a size")
        return constants.checked(expr, VOLUME, "a size")


def read_sizing(unit: Equipment, pins: Mapping[str, Text], constants: Constants) -> Sizing | None:
    given = unit.entry.get("size")
    if given is None:
        return None
    stated = unit.entry.get("existing_size")
    existing = 0.0 if stated is None else constants.checked(stated, VOLUME, "existing_size")
    if isinstance(given, Expr):
        if not constants.covers(given):
            return Sizing(given, VOLUME, math.inf if stated is None else existing, None)
        size = constants.checked(given, VOLUME, f"the size of {unit.name}")
        if size < 0:
            raise CaseError.single("a size cannot be negative", given.where, "Give a positive volume.")
        return Sizing(
            given, constants.shown(constants.measure(given)), size if stated is None else existing, size
        )

    listed = [e for e in (*(given.get("values") or ()), *(given.get("bounds") or ())) if e is not None]
    measure = next((m for expr in listed if (m := constants.measure(expr))), None)
    shown = given.get("unit") or (constants.shown(measure) if measure else VOLUME)
    si = Sizing(given, shown, existing, None).si
    step = si(given["step"], constants) if given.get("step") else shown.factor * bool(given.get("integer"))
    values = [si(value, constants) for value in given.get("values") or ()]
    lower, upper = (
        default if bound is None else si(bound, constants)
        for bound, default in zip(given.get("bounds") or (None, None), (0.0, math.inf), strict=True)
    )
    if lower > upper:
        raise CaseError.single("the bounds are reversed", given["bounds"].where, "Write [lower, upper].")
    largest = max(values, default=upper)
    smallest_new = max(lower, existing)
    if step > 0 and smallest_new <= existing * _SAME:
        smallest_new = lower + step * (math.floor((existing - lower) / step + 1e-9) + 1)
    known = existing if max(smallest_new, existing * _SAME) > largest * _SAME or largest <= existing else None
    if (pin := pins.get(f"{unit.name}.size")) is not None:
        known = constants.in_unit(parse(pin, pin.where), shown, "a size")
        on_grid = not step or abs((known - lower) / step - round((known - lower) / step)) < 1e-6
        allowed = (
            any(math.isclose(known, v) for v in values) if values else lower <= known * _SAME and on_grid
        )
        if not math.isclose(known, existing) and not (allowed and existing < known <= largest * _SAME):
            remedy = f"Give one of its allowed sizes, or {shown.format(existing)} to buy nothing."
            raise CaseError.single(
                f"{unit.name} cannot have the size {shown.format(known)}", pin.where, remedy
            )
    # A power of the size has an infinite slope at zero.
    return Sizing(given, shown, existing, known, smallest_new or 1e-6 * min(largest, shown.factor), largest)
