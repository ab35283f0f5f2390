"""The singularities that a run crosses or comes near, and the states that run dry in it."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from mldo.expr.functions import OVER_TIME
from mldo.expr.tree import Name, signed_terms
from mldo.model.model import Model, reach, sides
from mldo.model.ranges import Ranges
from mldo.model.transforms.change_of_variables import RunsDry
from mldo.model.transforms.singularities import Kind, Singularity, singularities_in, vanishes
from mldo.numerics.scaling import Scales, magnitudes
from mldo.numerics.simulation.run import Run
from mldo.numerics.solve.reformulation.reformulation import values_in
from mldo.numerics.symbolic.compiled import Compiled, compile_model
from mldo.numerics.symbolic.formulas import Formula, formula
from mldo.numerics.symbolic.kernels import Array, finite, median

# Of its size: a gap that comes this near zero is in the solver's way. Others must be crossed.
_NEAR = {Kind.KINK: 0.0, Kind.ROOT: 1e-3, Kind.POLE: 1e-6, Kind.SWITCH: 0.0}
_SHRUNK = 1e-2  # of its size: the solver's tolerance then lets a relaxed kink cheat
_PROBES = np.array([1e-16, 1e-18])  # of a state's size: where the order of its rate is measured
_ORDERS = 0.01, 0.99  # between which a state runs dry in a time that its power can follow
_SAME_ORDER, _ELSEWHERE = 1e-3, 1.1  # it must agree between phases, and with all else larger by this factor


def _listed(compiled: Compiled) -> list[Singularity]:
    """Those in what the optimization reads."""
    model, wanted = compiled.model, compiled.solved_functionals
    static = [compiled.cost, *sides(model.constraints)]
    static += [expr for name in wanted for expr, phase in model.functionals[name].parts if phase is None]
    found: list[Singularity] = []
    for phase in compiled.phases:
        own = phase.phase
        exprs = [*own.rates.values(), *sides([*own.residuals, *own.constraints])]
        exprs += [expr for kind in OVER_TIME for expr in phase.functionals(kind, wanted).values()]
        found += singularities_in(exprs, own.definitions, phase.index)
        static += [own.duration, *own.starts.values(), *map(Name, sorted(phase.uses(exprs)))]
    return list(dict.fromkeys([*found, *singularities_in(static, model.definitions, None)]))


def singularities_of(model: Model, kinds: tuple[Kind, ...]) -> Iterator[Singularity]:
    """But for those that the bounds keep clear of, and whole powers."""
    compiled = compile_model(model)
    for each in compiled.derived.get(Singularity, lambda: _listed(compiled)):
        if each.kind in kinds:
            ranges = Ranges(model, None if each.phase is None else model.phases[each.phase])
            lower, upper = ranges.of(each.gap)
            least, most = ranges.of(each.node.args[1]) if each.node.op == "^" else (0.5, 0.5)
            if each.kind is Kind.POLE and any(
                sign * ranges.of(term)[0] > 0 for sign, term in signed_terms(each.gap)
            ):
                continue  # a constant keeps it off zero
            if (
                (lower <= 0 <= upper or each.kind is Kind.ROWS)
                and lower < upper
                and least > 0
                and (least < most or least % 1)
            ):
                yield each


def _response(run: Run, gap: Formula, phase: int | None, scales: Scales) -> float:
    """How far a gap moves for typical changes of the continuous variables."""
    discrete = {each.name for each in run.model.variables if each.grid}
    slopes = median(finite(np.abs(gap.kernel.jacobian_at(run.points(gap, phase)))))
    names = [gap.control_of(gap.inputs[i]) for i in gap.kernel.jacobian[2]]
    return float(slopes @ [0.0 if name in discrete else scales.get(name) or 1.0 for name in names])


def rough_spots(
    written: Model, run: Run, scales: Scales, kinds: tuple[Kind, ...], of_all: bool = False
) -> dict[Singularity, float]:
    """With the size of each gap. `of_all` also takes those that the run stays clear of, but for quotients,
    and the static switches, which seldom trouble the solver."""
    model, found = run.model, {}
    for each in singularities_of(written, kinds):
        if each.phase is None and each.kind is Kind.SWITCH and not of_all:
            continue
        gap = formula(model, [each.gap], None if each.phase is None else model.phases[each.phase])
        if not (response := _response(run, gap, each.phase, scales)):
            continue
        values = finite(run.sample(gap, each.phase)[:, 0])
        size = (
            0.0 if each.phase is None else np.ptp(values) if each.kind is Kind.SWITCH else abs(values).max()
        )
        size = float(size if size > _NEAR[Kind.POLE] * response else response)
        if (
            each.kind is Kind.ROWS
            or _is_met(each.kind, values / size)
            or (of_all and each.kind is not Kind.POLE)
        ):
            found[each] = size
    return found


def shrunk_kinks(sizes: Mapping[Singularity, float], run: Run) -> dict[Singularity, float]:
    """Those whose variables are far smaller in `run` than where their `sizes` were taken, as in a vessel
    that the optimum leaves nearly empty, with their new sizes."""
    model, scales, found = run.model, magnitudes(run), {}
    for each, size in sizes.items():
        if each.kind is Kind.KINK and each.phase is not None:
            gap = formula(model, [each.gap], model.phases[each.phase])
            if 0 < (response := _response(run, gap, each.phase, scales)) < _SHRUNK * size:
                found[each] = response
    return found


def _is_met(kind: Kind, gaps: Array) -> bool:
    """A profile that starts on a root and rises does no harm, as no collocation point lies at the start."""
    if kind is Kind.ROOT:
        has_been_clear = np.maximum.accumulate(gaps) > _NEAR[kind] if len(gaps) > 1 else True
        return bool((gaps < _NEAR[kind] * has_been_clear).any())
    return bool(gaps.min() < 0 < gaps.max() or np.abs(gaps).min() < _NEAR[kind])


def nears_kink(run: Run) -> bool:
    """Whether some profile does. Beyond a `max` with a constant, the solver sees no slope at all."""
    for each in singularities_of(run.model, (Kind.KINK,)):
        if (
            each.phase is not None
            and np.ptp(gaps := values_in(run, each.gap, each.phase)) > np.abs(gaps).min()
        ):
            return True
    return False


def crossed_switch(run: Run) -> Singularity | None:
    """One on a state, which gives the solver no slope to see it by."""
    for each in singularities_of(run.model, (Kind.SWITCH,)):
        if each.phase is not None:
            phase = run.model.phases[each.phase]
            if reach([each.gap], phase.definitions) & {*run.model.states, *phase.algebraics}:
                gaps = values_in(run, each.gap, each.phase)
                if gaps.min() < 0 < gaps.max():
                    return each
    return None


def running_dry(written: Model, run: Run, root: Singularity) -> tuple[str, RunsDry] | None:
    """The state under `root`, if it starts full, has no source, and falls at one order below 1."""
    if root.kind is not Kind.ROOT or root.phase is None or run.model is not written:
        return None
    for name in written.phases[root.phase].rates:
        if vanishes(written, root.gap, root.phase, [name]) and run.tracks[0].values[name][0] > 0:
            size = max(float(track.values[name].max()) for track in run.tracks)
            rated = [index for index, phase in enumerate(written.phases) if name in phase.rates]
            orders = [_order(run, name, index, size) for index in rated]
            is_reset = any(name in phase.starts for phase in written.phases[1:])
            if _ORDERS[0] < orders[0] < _ORDERS[1] and np.ptp(orders) < _SAME_ORDER and not is_reset:
                return name, RunsDry(size, orders[0])
    return None


def _order(run: Run, name: str, index: int, size: float) -> float:
    """Of a state's rate as the state nears zero; NaN if it has a source, or the order is a decision."""
    model, phase = run.model, run.model.phases[index]
    if not vanishes(model, phase.rates[name], index, [name]):
        return math.nan
    rate = formula(model, [phase.rates[name]], phase)
    points = np.repeat(run.points(rate, index, slice(1)), 2 * len(_PROBES), axis=0)
    points[len(_PROBES) :, : len(rate.variables)] *= _ELSEWHERE
    points[:, rate.inputs.index(name)] = size * np.tile(_PROBES, 2)
    rates = rate.kernel.at(points).reshape(2, len(_PROBES))
    with np.errstate(all="ignore"):
        here, elsewhere = np.log(rates[:, 0] / rates[:, 1]) / math.log(_PROBES[0] / _PROBES[1])
    return round(float(here), 6) if rates[0, 0] < 0 and abs(here - elsewhere) < _SAME_ORDER else math.nan
