"""Goes over to another form of the model, as soon as a run shows that the solver needs it."""

from collections.abc import Callable, Collection
from dataclasses import replace
from enum import Enum
from typing import TypeVar

from mldo.model.heuristics import Heuristic
from mldo.model.model import Model
from mldo.model.transforms.change_of_variables import Change, Trace
from mldo.model.transforms.singularities import Kind, Singularity, vanishes
from mldo.numerics.collocation.collocated import Collocated
from mldo.numerics.scaling import Scales
from mldo.numerics.simulation.run import Run
from mldo.numerics.solve.reformulation.jams import jammed_kinks
from mldo.numerics.solve.reformulation.reformulation import Reformulation
from mldo.numerics.solve.reformulation.rough_spots import (
    rough_spots,
    running_dry,
    shrunk_kinks,
    singularities_of,
)
from mldo.numerics.solve.reformulation.traces import dynamic_traces, faint_algebraics, static_traces
from mldo.numerics.solve.state import SolveState
from mldo.numerics.solve.verification import as_run

T = TypeVar("T")


class Trouble(Enum):
    """What is known besides the run. The more trouble, the more is looked for."""

    NONE = "it is a guess, or where one start has ended"
    TINY_COST = "it has passed, but its cost is tiny beside its range"
    FAILURE = "it has not passed, or all starts have failed"
    DEAD_END = "nothing shows why they have failed"


_EDGES = Kind.SWITCH, Kind.ROOT, Kind.ROWS  # these need no trouble to be rounded


class Reformulated(Exception):
    """The work so far is on a form of the model that will not do; it begins again from `state`."""

    def __init__(self, state: SolveState) -> None:
        self.state = state


def has_edges(model: Model) -> bool:
    """Whether a run without trouble may show anything."""
    is_positive = any(each.lower == 0 for phase in model.phases for each in phase.algebraics.values())
    return is_positive or any(singularities_of(model, _EDGES))


def reformulated(state: SolveState, run: Run, scales: Scales, trouble: Trouble) -> SolveState | None:
    """None if `run` shows nothing that the present form has not dealt with."""
    form = state.reformulation or Reformulation(state.model)
    written, changes = form.written, dict[str, Change]()
    is_dead_end = trouble is Trouble.DEAD_END
    spots = rough_spots(written, run, scales, tuple(Kind) if is_dead_end else _EDGES, is_dead_end)
    for spot in spots:
        dry = running_dry(written, run, spot)
        if dry and state.uses(Heuristic.POWER_OF_DRY_STATES):
            changes[dry[0]] = dry[1]
    traces: dict[str, Trace] = {}
    if not written.phases and state.first_guess:  # later points have sides that are tiny by chance
        traces = static_traces(written, state.first_guess.run, state.first_guess.scales)
    elif trouble in (Trouble.FAILURE, Trouble.TINY_COST) and run.failure is None:
        traces = dynamic_traces(written, run, scales, only_cost=trouble is Trouble.TINY_COST)
    elif trouble is Trouble.NONE and run.failure is None:
        traces = dict(faint_algebraics(written, run))
    if traces.keys() - form.changes.keys() and state.uses(Heuristic.LOGARITHMS_OF_TRACES):
        changes = traces | changes
    changes |= form.changes
    spots = {spot: size for spot, size in spots.items() if not _is_changed(written, spot, changes)}
    if spots.keys() - form.smoothed.keys() and not (is_dead_end or state.uses(Heuristic.EARLY_SMOOTHING)):
        spots = {}
    changed = replace(form, smoothed=spots | dict(form.smoothed), changes=changes)
    if trouble is Trouble.FAILURE and run.failure is None:
        changed = replace(changed, smoothed={**changed.smoothed, **shrunk_kinks(form.smoothed, run)})
    return None if changed == form else state.reformulated(changed, changed.applied(run))


def _is_changed(written: Model, spot: Singularity, changes: Collection[str]) -> bool:
    """A root of a changed variable never comes to zero."""
    is_root = spot.kind is Kind.ROOT and bool(changes)
    return is_root and vanishes(written, spot.gap, spot.phase, changes)


def adapt(state: SolveState, run: Run, scales: Scales, trouble: Trouble) -> None:
    """Raises Reformulated, within `adapting` only."""
    if state.adapts and (changed := reformulated(state, run, scales, trouble)):
        raise Reformulated(changed)


def adapt_to_jam(state: SolveState, solution: Collocated) -> None:
    """As `adapt`, after a solve that may have failed on a kink."""
    guess, form = state.first_guess, state.reformulation or Reformulation(state.model)
    if solution.converged or solution.is_infeasible or not state.adapts or guess is None:
        return
    if set(singularities_of(form.written, (Kind.KINK,))) <= form.jammed:
        return
    kinks = jammed_kinks(form.written, as_run(solution), replace(guess.run, scales=guess.scales))
    if kinks.keys() - form.jammed and state.uses(Heuristic.RELAX_JAMMED_KINKS):
        form = replace(form, smoothed=kinks | dict(form.smoothed), jammed=form.jammed | kinks.keys())
        raise Reformulated(state.reformulated(form, form.applied(guess.run)))


def adapting(attempt: Callable[[SolveState], T], state: SolveState) -> T:
    """Each new form deals with more than the one before, so this ends."""
    while True:
        try:
            return attempt(replace(state, adapts=True))
        except Reformulated as restart:
            state = restart.state
