"""The `uncertainty` block of a case -> its realizations, each a variant of the case with a probability."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from mldo import limits
from mldo.case.load import Case
from mldo.case.nodes import Text, place
from mldo.errors import CaseError, Faults, Where, suggest
from mldo.expr.tree import Expr, Num
from mldo.expr.units import ONE, Unit
from mldo.model.problem import Problem

_ROUNDING = 1e-3  # lets three times 0.333 pass
_EXACT = 1e-12  # the rounding of a sum of floats


@dataclass(frozen=True)
class Realization:
    name: str
    probability: float
    values: dict[str, float]  # of each uncertain parameter, in SI units
    case: Case


@dataclass(frozen=True)
class Uncertainty:
    first_stage: list[Text]
    realizations: list[Realization]
    units: dict[str, Unit]  # of the uncertain parameters
    mean: Case  # with each of them at its expected value
    search: str


@dataclass(frozen=True)
class _Part:
    """One of the possibilities of one independent source of uncertainty."""

    name: str | None
    probability: float
    values: dict[str, Expr]


def read_uncertainty(problem: Problem, needs_first_stage: bool = True) -> Uncertainty:
    """A parameter that is given by --set is no longer uncertain."""
    case, faults = problem.case, Faults()
    block = case.data["uncertainty"]
    if needs_first_stage and not block.get("first_stage"):
        remedy = (
            "Write `first_stage: all` for one recipe that suits every outcome, or list there the choices, "
            "decisions and controls that are set before the outcome is known."
        )
        faults.add("the uncertainty has no first stage", block.where, remedy)
    sources = _sources(problem, block, faults)
    faults.check()
    if (count := math.prod(map(len, sources))) > limits.OUTCOMES:
        message = f"{count:,} outcomes are more than the limit of {limits.OUTCOMES:,}"
        raise CaseError.single(message, block.where, "Give fewer values, or list named `outcomes`.")
    names = list(dict.fromkeys(name for source in sources for part in source for name in part.values))
    units = {name: problem.parameter_value(name, case)[1] for name in names}
    realizations = []
    for parts in product(*sources):
        with faults.gathering():
            variant = case.setting({name: expr for part in parts for name, expr in part.values.items()})
            values = {name: problem.parameter_value(name, variant)[0] for name in names}
            words = [
                part.name or ", ".join(f"{name} {units[name].format(values[name])}" for name in part.values)
                for part in parts
            ]
            probability = math.prod(part.probability for part in parts)
            realizations.append(Realization(", ".join(words) or "certain", probability, values, variant))
    faults.check()
    weighted = {name: [each.probability * each.values[name] for each in realizations] for name in names}
    mean = case.setting({name: Num(math.fsum(terms), units[name]) for name, terms in weighted.items()})
    first_stage = list(dict.fromkeys(block.get("first_stage") or ()))
    return Uncertainty(first_stage, realizations, units, mean, str(block.get("search") or "full"))


def _sources(problem: Problem, block: Any, faults: Faults) -> list[list[_Part]]:
    known, settled = problem.parameters, problem.case.overrides
    independent = {n: entry for n, entry in (block.get("parameters") or {}).items() if entry is not None}
    named = {name: entry or {} for name, entry in (block.get("outcomes") or {}).items()}
    together = [name for entry in named.values() for name in entry if name != "probability"]
    if not independent and not named:
        faults.add("nothing is uncertain", block.where, "Give `parameters` with their values, or `outcomes`.")
    for name in (*independent, *together):
        if name not in known:
            faults.add(f"'{name}' is not a parameter", place(name), suggest(name, known))
    for name in (name for name in together if name in independent):
        faults.add(f"'{name}' is under both `parameters` and `outcomes`", place(name), "Keep one.")
    sources = []
    if named:
        with faults.gathering():
            sources.append(_named(problem, named, place(block["outcomes"])))
    for name, entry in independent.items():
        values, given = entry.get("values") or [], entry.get("probabilities")
        if not values:
            faults.add(f"'{name}' has no values", place(name), "List the values that it may take.")
        elif given is not None and len(given) != len(values):
            message = f"'{name}' has {len(values)} values and {len(given)} probabilities"
            faults.add(message, place(given, place(name)), "Give one probability for each value.")
        elif name not in settled:
            with faults.gathering():
                shares = _probabilities(problem, given or [None] * len(values), place(given, place(name)))
                sources.append([_Part(None, p, {str(name): v}) for v, p in zip(values, shares, strict=True)])
    # What cannot happen must not rule out a design.
    return [[part for part in source if part.probability > 0] for source in sources]


def _named(
    problem: Problem, named: Mapping[Text, Mapping[str, Expr | None]], where: Where | None
) -> list[_Part]:
    shares = _probabilities(problem, [entry.get("probability") for entry in named.values()], where)
    ignored = {"probability", *problem.case.overrides}
    values = [{str(n): v for n, v in entry.items() if v and n not in ignored} for entry in named.values()]
    return list(map(_Part, map(str, named), shares, values))


def _probabilities(problem: Problem, given: Sequence[Expr | None], where: Where | None) -> list[float]:
    """Those that are left out share what remains."""
    stated = {
        i: problem.constants.checked(expr, ONE, "a probability") for i, expr in enumerate(given) if expr
    }
    for index, value in stated.items():
        if not 0 <= value <= 1:
            remedy = "Give a number from 0 to 1, or a percentage such as 20 %."
            raise CaseError.single(
                f"a probability cannot be {value:g}", getattr(given[index], "where", where), remedy
            )
    total, missing = math.fsum(stated.values()), len(given) - len(stated)
    if missing and total > 1 - _EXACT:
        raise CaseError.single(
            "no probability is left for the outcomes without one", where, "Give each its own."
        )
    if not missing and abs(total - 1) > _ROUNDING + _EXACT:
        raise CaseError.single(f"the probabilities add up to {total:g}", where, "Make them add up to 1.")
    return [
        stated.get(i, (1 - total) / max(missing, 1)) / (1 if missing else total) for i in range(len(given))
    ]
