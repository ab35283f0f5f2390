"""The parameters under `fit.estimate`, and the case in which they are decisions."""

from collections.abc import Collection
from dataclasses import dataclass

from mldo.case.constants import Constants
from mldo.case.merge import merge
from mldo.case.nodes import Entries, Text, entries_at, place
from mldo.errors import CaseError, Faults, Where, suggest
from mldo.expr.tree import Expr, Name, Num
from mldo.expr.units import Unit
from mldo.model.model import reach
from mldo.model.problem import Problem


@dataclass(frozen=True)
class Estimated:
    """Values are in SI units."""

    name: str
    unit: Unit
    lower: float
    upper: float
    stated: float
    each_experiment: bool
    where: Where | None


def read_estimates(problem: Problem, constants: Constants) -> dict[str, Estimated]:
    """Those that the structure with these `constants` has. One that --set gives is no longer unknown."""
    case, faults, found = problem.case, Faults(), {}
    block = case.data["fit"].get("estimate") or {}
    for name, entry in block.items():
        if name not in problem.parameters:
            remedy = suggest(name, problem.parameters, "Declare it under `parameters`, with any value.")
            faults.add(f"'{name}' is not a parameter", place(name), remedy)
        elif name in constants and name not in case.overrides:
            with faults.gathering():
                stated, measure = constants.quantity(Name(str(name), place(name)))
                unit = constants.shown(measure)
                bounds = [
                    constants.in_unit(each, unit, f"this bound of '{name}'") for each in _bounds(name, entry)
                ]
                if bounds[0] >= bounds[1]:
                    message = f"the lower bound of '{name}' is not below the upper one"
                    remedy = "Write [lower, upper]. To hold a parameter, take it out of `estimate`."
                    raise CaseError.single(message, place(entry["bounds"], place(name)), remedy)
                is_own = bool(entry.get("each_experiment"))
                found[str(name)] = Estimated(
                    str(name), unit, bounds[0], bounds[1], stated, is_own, place(name)
                )
    if not faults.found and all(name in case.overrides for name in block):
        remedy = "List the unknown parameters under `estimate`, each with its `bounds`."
        faults.add("there is nothing to estimate", place(block, place(case.data["fit"])), remedy)
    faults.check()
    return found


def _bounds(name: Text, entry: Entries | None) -> list[Expr]:
    bounds = list(filter(None, (entry.get("bounds") if entry else None) or ()))
    if len(bounds) < 2:
        remedy = "Give `bounds: [lower, upper]`. They may be many decades apart."
        where = place(entry.get("bounds") if entry else None, place(name))
        raise CaseError.single(f"'{name}' needs both its bounds", where, remedy)
    return bounds


def with_unknowns(data: Entries, constants: Constants, estimated: Collection[Estimated]) -> Entries:
    """Parameters may be worked into a model as numbers, so the unknowns become decisions, and the parameters
    that follow from them definitions."""
    stated, overrides = data.get("parameters") or {}, constants.overrides
    unknown = {each.name for each in estimated}
    values = {name: overrides.get(name, expr) for name, expr in stated.items() if name not in unknown}
    definitions = {name: expr for name, expr in values.items() if reach([expr], values) & unknown}
    parameters = {}
    for name in overrides.keys() & values.keys() - definitions.keys():  # its stated value is still evaluated
        value, measure = constants.quantity(Name(name))
        parameters[name] = Num(value, constants.shown(measure))
    decisions = {
        each.name: {"bounds": [Num(each.lower, each.unit), Num(each.upper, each.unit)], "where": each.where}
        for each in estimated
    }
    fragment = {"parameters": parameters, "decisions": decisions, "definitions": definitions}
    return merge(
        data, entries_at(data.where, {key: entries_at(data.where, v) for key, v in fragment.items()})
    )
