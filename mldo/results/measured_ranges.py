"""The temperatures and concentrations at which a parameter acts: in the lab, and in a design."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from mldo.errors import listing
from mldo.expr.indices import base_of, split_indices
from mldo.expr.tree import Expr, Name, signed_terms
from mldo.expr.units import TEMPERATURE, Unit
from mldo.model.model import Model, Phase, reach
from mldo.numerics.simulation.run import Run
from mldo.numerics.solve.reformulation.reformulation import values_in
from mldo.numerics.symbolic.kernels import Array, Mask, finite

_TEMPERATURE = "T"  # as the kinetics call it
_FRINGE = 2e-3  # of a reaction in the lab, at each end of a range: as while a flask is still warming
_TELLING = 0.02  # of a reaction in a design: so much beyond a range is worth a note
_KELVIN_SLACK, _SLACK = 1.0, 0.05  # beyond a range: in K, and of the highest value for all else


@dataclass(frozen=True)
class _Rate:
    """One term of the balances in one phase, and the conditions that it has by their names in a case."""

    phase: int
    expr: Expr
    reads: set[str]
    conditions: dict[str, Expr]
    unit: str | None
    is_reaction: bool


@dataclass(frozen=True)
class _Exposure:
    values: Array
    weights: Array  # how much reacts at each of them


def _rates(model: Model) -> Iterator[_Rate]:
    for index, phase in enumerate(model.phases):
        for unit, expr, is_reaction in _acting(model, phase):
            reads = reach([expr], phase.definitions, model.definitions)
            conditions: dict[str, Expr] = {name: Name(name) for name in sorted(reads)}
            if unit is not None:
                conditions = {n: each for n, each in conditions.items() if n in model.parameters}
                conditions |= _conditions_in(unit, phase, reads if is_reaction else set())
            elif _TEMPERATURE not in conditions and "temperature" in conditions:
                conditions[_TEMPERATURE] = conditions.pop("temperature")
            yield _Rate(index, expr, reads, conditions, unit, is_reaction)


def _acting(model: Model, phase: Phase) -> Iterator[tuple[str | None, Expr, bool]]:
    """The terms of the balances, and the reactions of a plant; each with its unit."""
    units = model.layout.units if model.layout else {}
    for name in phase.definitions:
        unit, _, kind = base_of(name).rpartition(".")
        if kind == "rate" and unit in units:
            yield unit, Name(name), True
    for state, rate in phase.rates.items():
        owner = state.partition(".")[0]
        yield from ((owner if owner in units else None, term, False) for term in _terms([rate], phase))


def _reading(rates: Sequence[_Rate], parameters: Collection[str]) -> list[_Rate]:
    """Where they are in a reaction, the balances only repeat that."""
    found = [rate for rate in rates if not rate.reads.isdisjoint(parameters)]
    return [rate for rate in found if rate.is_reaction] or found


def _conditions_in(unit: str, phase: Phase, reads: set[str]) -> dict[str, Expr]:
    conditions: dict[str, Expr] = {
        split_indices(name)[1][0]: Name(name)
        for name in sorted(reads)
        if base_of(name) == f"{unit}.concentration"
    }
    if (name := f"{unit}.temperature") in reads or name in phase.profiles:
        conditions[_TEMPERATURE] = phase.profiles.get(name, Name(name))
    return conditions


def _terms(exprs: list[Expr], phase: Phase) -> list[Expr]:
    """Of sums, also those behind a name."""
    found, seen = dict[Expr, None](), set[str]()
    while exprs:
        for _, term in signed_terms(exprs.pop()):
            if not isinstance(term, Name) or term.name not in phase.definitions:
                found[term] = None
            elif term.name not in seen:
                seen.add(term.name)
                exprs.append(phase.definitions[term.name])
    return list(found)


def _exposure(run: Run, rates: Sequence[_Rate], name: str, within: Mapping[int, Mask]) -> _Exposure:
    values, weights = [], []
    for rate in rates:
        phase, fractions = run.model.phases[rate.phase], run.tracks[rate.phase].fractions
        spans = np.gradient(fractions) * values_in(run, phase.duration, None)[0]
        values.append(values_in(run, rate.conditions[name], rate.phase))
        weights.append(
            finite(np.abs(values_in(run, rate.expr, rate.phase)) * spans) * within.get(rate.phase, 1)
        )
    acts = (np.concatenate(weights) > 0) & np.isfinite(np.concatenate(values))
    return _Exposure(np.concatenate(values)[acts], np.concatenate(weights)[acts])


def lab_ranges(
    run: Run, parameters: Collection[str], varied: Collection[str], sampled: Mapping[int, Mask]
) -> dict[str, dict[str, tuple[float, float]]]:
    """For each parameter that is in a rate. `varied` are the parameters that count as conditions,
    and `sampled` tells by phase which samples lie before the last reading."""
    model, found = run.model, defaultdict[str, dict[str, tuple[float, float]]](dict)
    varying = {
        *model.states,
        *varied,
        _TEMPERATURE,
        *(n for p in model.phases for n in (*p.controls, *p.algebraics)),
    }
    rates = list(_rates(model))
    for parameter in parameters:
        own = _reading(rates, [parameter])
        for name in own[0].conditions if own else ():
            if (name in varying or own[0].conditions[name] != Name(name)) and all(
                name in rate.conditions for rate in own
            ):
                exposure = _exposure(run, own, name, sampled)
                if len(order := np.argsort(exposure.values)):
                    shares = np.cumsum(exposure.weights[order]) / exposure.weights.sum()
                    lowest, highest = exposure.values[order][np.searchsorted(shares, [_FRINGE, 1 - _FRINGE])]
                    found[parameter][name] = float(lowest), float(highest)
    return dict(found)


def unit_of_condition(model: Model, name: str) -> Unit | None:
    """That of a profile, by the name that `lab_ranges` gives it."""
    for unit in model.layout.units if model.layout else ():
        own = f"{unit}.temperature" if name == _TEMPERATURE else f"{unit}.concentration[{name}]"
        if own in model.profiles:
            return model.profiles[own].unit
    profile = model.profiles.get(name) or (name == _TEMPERATURE and model.profiles.get("temperature"))
    return profile.unit if profile else None


def extrapolation_notes(run: Run) -> list[str]:
    """Parameters that have the same to be said of them share a note."""
    found = defaultdict[tuple[str, str], list[str]](list)
    rates = list(_rates(run.model)) if run.model.measured_ranges else []
    for measured in run.model.measured_ranges:
        own = [rate for rate in _reading(rates, measured.carriers) if measured.name in rate.conditions]
        is_temperature = measured.unit.dimension == TEMPERATURE or measured.name == _TEMPERATURE
        show = partial(measured.unit.format, digits=4)
        slack = _KELVIN_SLACK if is_temperature else _SLACK * max(abs(measured.lowest), abs(measured.highest))
        for unit in dict.fromkeys(rate.unit for rate in own):
            exposure = _exposure(run, [rate for rate in own if rate.unit == unit], measured.name, {})
            values, least = exposure.values, _TELLING * exposure.weights.sum()
            is_low = exposure.weights[values < measured.lowest - slack].sum() > least
            # Heat may set off what the lab never saw, however little is left to react.
            is_high = exposure.weights[values > measured.highest + slack].sum() > least * (not is_temperature)
            reached = [f"down to {show(values.min())}"] if is_low else []
            reached += [f"up to {show(values.max())}"] if is_high else []
            if reached:
                lab = f"{measured.name} from {show(measured.lowest)} to {show(measured.highest)}"
                found[lab, " and ".join(reached) + (f" in {unit}" if unit else "")].append(measured.parameter)
    return [
        f"The lab data behind {listing(names)} have {lab}, but this recipe takes it {design}. "
        "The model is extrapolated there."
        for (lab, design), names in found.items()
    ]
