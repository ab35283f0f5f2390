"""The quantities that span so many decades in a run that the solver loses them, where that matters."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from mldo.expr.tree import Name
from mldo.model.model import Model, Role, reach, sides
from mldo.model.transforms.change_of_variables import Trace
from mldo.model.transforms.singularities import vanishes
from mldo.numerics.scaling import Scales, nominal
from mldo.numerics.simulation.dae import daes_of
from mldo.numerics.simulation.limits import violations
from mldo.numerics.simulation.run import Run
from mldo.numerics.solve.reformulation.reformulation import NOISE, values_in
from mldo.numerics.symbolic.kernels import Array

_FAINT = 1e-4  # of its largest value: the solver's tolerance then leaves a quantity four digits at most
_LOST = 1e-7  # and here, next to none
_TINY_SIDE = 1e-6  # of an equation's response: its sides cannot both be of ordinary size
_STEEPEST = 1e4  # e-folds in a phase; a state that falls faster is on its way through zero
_RESOLUTION = 1e-8  # of a state's size: the error that the solver may leave in it
_MATTERS = 1e-3  # relative change of a limit or of the cost that such an error makes
_IN_REACH = -0.5  # the relative violation above which a limit bears on the optimum


def static_traces(model: Model, run: Run, scales: Scales) -> dict[str, Trace]:
    """Where an equation is as tiny as an ionic product: its variables and the algebraics, if positive."""
    equalities = [each for each in violations(run, scales) if each.limit.is_equality and each.phase is None]
    tiny = [each.limit for each in equalities if each.size < _TINY_SIDE * each.response]
    if not tiny:
        return {}
    named = reach(sides(tiny), model.definitions)
    return {
        name: Trace(nominal(each), run.static[name])
        for name, each in model.decisions.items()
        if (name in named or each.role is Role.ALGEBRAIC) and 0 <= each.lower < each.upper and not each.grid
    }


def dynamic_traces(model: Model, run: Run, scales: Scales, only_cost: bool) -> dict[str, Trace]:
    """With `only_cost`, the run has passed, but for a cost that is tiny beside its range."""
    states = {name: trace for name in model.states if (trace := _faint_state(model, run, name))}
    wanted = {name for name in states if _matters(run, name, states[name].size, scales, only_cost)}
    if only_cost:  # a state that a control steers to zero has an optimum of zero, and no logarithm
        wanted = {name for name in wanted if _only_decays(model, name, states)}
    else:
        wanted |= {name for name in states if _is_seed(model, run, name)}
    while sources := _sources(model, wanted) & states.keys() - wanted:
        wanted |= sources
    found = {name: trace for name, trace in states.items() if name in wanted}
    return found if only_cost else found | dict(faint_algebraics(model, run, _FAINT))


def _faint_state(model: Model, run: Run, name: str) -> Trace | None:
    """One that stays positive, and falls exponentially to a trace of its peak or grows from one."""
    if name not in run.model.states or model.states[name].upper <= 0:
        return None
    by_phase = [track.values[name] for track in run.tracks]
    values = np.concatenate(by_phase)
    if not (size := float(values.max())) > 0 or values.min() < -NOISE * size:
        return None
    forms_in = next(index for index, own in enumerate(by_phase) if own.max() > 0)
    fades_there = by_phase[forms_in][-1] < _FAINT * size or forms_in == len(by_phase) - 1
    trace = Trace(size, size) if values[0] > 0 else Trace(size, size, forms_in, bool(fades_there))
    is_faint = (values < _FAINT * size) & (np.maximum.accumulate(values) * _FAINT > values)
    if not is_faint.any():
        return trace if _is_seed(model, run, name) else None
    rates = [
        values_in(run, phase.duration * phase.rates[name], index)
        if name in phase.rates
        else 0 * by_phase[index]
        for index, phase in enumerate(model.phases)
    ]
    first = int(is_faint.argmax())
    return (
        trace if abs(np.concatenate(rates)[first]) <= _STEEPEST * max(values[first], NOISE * size) else None
    )


def _is_seed(model: Model, run: Run, name: str) -> bool:
    """Whether a state breeds from a trace of itself, which magnifies any error made there."""
    values = np.concatenate([track.values[name] for track in run.tracks])
    is_grown = (np.minimum.accumulate(values) < _FAINT * values) & (values > _FAINT * values.max())
    grows = values[0] > 0 and is_grown.any()
    return bool(grows) and _only_decays(model, name, [name])


def _only_decays(model: Model, name: str, faint: Collection[str]) -> bool:
    """Whether a state's rate is zero once the `faint` ones are."""
    rates = [(index, phase.rates[name]) for index, phase in enumerate(model.phases) if name in phase.rates]
    return all(vanishes(model, rate, index, faint) for index, rate in rates)


def _sources(model: Model, names: Collection[str]) -> set[str]:
    """What the rates of these states read."""
    by_phase = ([p.rates[name] for name in names if name in p.rates] for p in model.phases)
    return set().union(
        *(reach(rates, p.definitions) for rates, p in zip(by_phase, model.phases, strict=True))
    )


def _shifted(run: Run, name: str, shift: float) -> Run:
    """Once the state has formed. In a vessel that starts empty, any error before that would matter."""
    tracks, has_formed = [], np.zeros(1, dtype=bool)
    for each in run.tracks:
        values = each.values[name]
        has_formed = has_formed[-1] | np.logical_or.accumulate(values * _FAINT > shift)
        tracks.append(replace(each, values=each.values | {name: values + shift * has_formed}))
    shifted = replace(run, tracks=tracks, static=dict(run.static))
    for index, dae in enumerate(daes_of(run.model)):
        if finals := dae.functionals["final"]:
            shifted.static |= zip(finals, shifted.sample(dae.edge["final"], index)[-1].tolist(), strict=True)
    return shifted


def _matters(run: Run, name: str, size: float, scales: Scales, only_cost: bool) -> bool:
    """Whether the cost or a limit notices an error in a state that the solver would not."""
    run, erred = _shifted(run, name, 0.0), _shifted(run, name, _RESOLUTION * size)
    if abs(erred.cost - run.cost) > _MATTERS * abs(run.cost) or math.isinf(run.cost):
        return True
    before = {(each.limit.id, each.phase): each for each in violations(run, scales)}
    for after in () if only_cost else violations(erred, scales):
        was = before.get((after.limit.id, after.phase))
        relative = was.relative if was else 0.0
        has_moved = abs(after.amount - (was.amount if was else 0.0)) > _MATTERS * after.size
        if has_moved and max(relative, after.relative) > _IN_REACH:
            return True
    return False


def faint_algebraics(model: Model, run: Run, share: float = _LOST) -> Iterator[tuple[str, Trace]]:
    """Each positive one that spans many decades matters, as its equation is judged on its own size."""
    profiles: dict[str, list[Array]] = {}
    for index, phase in enumerate(model.phases):
        for name in (name for name, each in phase.algebraics.items() if each.lower >= 0):
            profiles.setdefault(name, []).append(values_in(run, Name(name), index))
    for name, parts in profiles.items():
        if 0 < (values := np.concatenate(parts)).min() < share * values.max():
            yield name, Trace(float(values.max()), float(values[0]))
