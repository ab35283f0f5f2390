"""The `measured_ranges` of a case."""

from mldo.case.constants import Constants
from mldo.case.nodes import Entries, place
from mldo.errors import CaseError, Faults, suggest
from mldo.expr.tree import Name
from mldo.model.model import MeasuredRange, Model, reach


def read_measured_ranges(data: Entries, constants: Constants, model: Model) -> tuple[MeasuredRange, ...]:
    """A design may lack what the lab had, so a condition that it does not know is no fault."""
    faults, found = Faults(), []
    stated = {name: expr for name, expr in constants.parameters.items() if expr is not None}
    for parameter, conditions in (data.get("measured_ranges") or {}).items():
        if parameter not in constants and parameter not in model.decisions and not data.get("disjunctions"):
            faults.add(f"'{parameter}' is not a parameter", place(parameter), suggest(parameter, stated))
        carriers = frozenset(
            [parameter, *(name for name in stated if parameter in reach([Name(name)], stated))]
        )
        for name, bounds in (conditions or {}).items():
            with faults.gathering():
                if not bounds or None in bounds:
                    raise CaseError.single(
                        f"the range of '{name}' is open", place(name), "Give both its ends."
                    )
                unit = constants.shown(constants.measure(bounds[1]))
                lowest, highest = sorted(
                    constants.checked(end, unit, f"the range of '{name}'") for end in bounds
                )
                found.append(MeasuredRange(str(parameter), carriers, str(name), lowest, highest, unit))
    faults.check()
    return tuple(found)
