"""The `measured_ranges` of a case."""

from dataclasses import dataclass

from mldo.case.constants import Constants
from mldo.case.merge import SYMBOL_SECTIONS
from mldo.case.nodes import Entries, place
from mldo.errors import CaseError, Faults, suggest
from mldo.expr.tree import names_in
from mldo.expr.units import Unit


@dataclass(frozen=True)
class MeasuredRange:
    """The values of one condition, such as the temperature, in the lab data behind a parameter."""

    parameter: str
    carriers: frozenset[str]  # it, and the parameters that follow from it
    name: str
    lowest: float
    highest: float
    unit: Unit


def read_measured_ranges(data: Entries, constants: Constants) -> tuple[MeasuredRange, ...]:
    """A design may lack what the lab had, so a condition that it does not know is no fault."""
    faults, found = Faults(), []
    for parameter, conditions in (data.get("measured_ranges") or {}).items():
        is_declared = any(parameter in (data.get(section) or ()) for section in SYMBOL_SECTIONS)
        if not is_declared and not data.get("disjunctions"):  # or another alternative may have it
            faults.add(
                f"'{parameter}' is not a parameter",
                place(parameter),
                suggest(parameter, constants.parameters),
            )
        carriers = _carriers(str(parameter), constants)
        for name, bounds in (conditions or {}).items():
            with faults.gathering():
                if not bounds or None in bounds:
                    raise CaseError.single(
                        f"the range of '{name}' is open", place(name), "Give both its ends."
                    )
                unit, label = constants.shown(constants.measure(bounds[1])), f"the range of '{name}'"
                lowest, highest = sorted(constants.checked(end, unit, label) for end in bounds)
                found.append(MeasuredRange(str(parameter), carriers, str(name), lowest, highest, unit))
    faults.check()
    return tuple(found)


def _carriers(parameter: str, constants: Constants) -> frozenset[str]:
    found, stated = {parameter}, constants.parameters.items()
    while new := {name for name, expr in stated if expr and not found.isdisjoint(names_in(expr))} - found:
        found |= new
    return frozenset(found)
