"""Goes over to another form of the model, as soon as a run shows that the solver needs it."""

from collections.abc import Callable, Collection
from dataclasses import replace
from enum import Enum
from typing import TypeVar

from mldo.model.heuristics import Heuristic
from mldo.model.model import Model
from mldo.model.transforms.change_of_variables import Change, vanishes
from mldo.model.transforms.singularities import Kind, Singularity
from mldo.numerics.collocation.collocated import Collocated
from mldo.numerics.recipe import Track
from mldo.numerics.scaling import Scales
from mldo.numerics.simulation.run import Run
from mldo.numerics.solve.reformulation.reformulation import Reformulation
from mldo.numerics.solve.reformulation.rough_spots import rough_spots, running_dry, singularities_of
from mldo.numerics.solve.reformulation.traces import dynamic_traces, static_traces
from mldo.numerics.solve.state import SolveState

T = TypeVar("T")


class Trouble(Enum):
    """What is known besides the run. The more trouble, the more is looked for."""

    NONE = "it is a guess"
    TINY_COST = "it has passed, but its cost is tiny beside its range"
    FAILURE = "the solver has failed at its recipe, or it has not passed"
    JAM = "it is no simulation, but the points at which the solver has given up"
    DEAD_END = "all starts have failed"


_LOOKED_FOR = {Trouble.JAM: (Kind.KINK,), Trouble.DEAD_END: tuple(Kind)}


class Reformulated(Exception):
    """The work so far is on a form of the model that will not do; it begins again from `state`."""

    def __init__(self, state: SolveState) -> None:
        self.state = state


def reformulated(state: SolveState, run: Run, scales: Scales, trouble: Trouble) -> SolveState | None:
    """None if `run` shows nothing that the present form has not dealt with."""
    form = state.reformulation or Reformulation(state.model)
    written, changes = form.written, dict[str, Change]()
    kinds = _LOOKED_FOR.get(trouble, (Kind.SWITCH, Kind.ROOT))
    spots = rough_spots(written, run, scales, kinds, of_all=trouble is Trouble.DEAD_END)
    for spot in spots:
        dry = running_dry(written, run, spot)
        if dry and state.uses(Heuristic.POWER_OF_DRY_STATES):
            changes[dry[0]] = dry[1]
    traces = static_traces(written, run, scales) if not written.phases and trouble is not Trouble.JAM else {}
    if written.phases and trouble not in (Trouble.NONE, Trouble.JAM):
        traces = dynamic_traces(written, run, scales, only_cost=trouble is Trouble.TINY_COST)
    if traces.keys() - form.changes.keys() and state.uses(Heuristic.LOGARITHMS_OF_TRACES):
        changes = traces | changes
    changes |= form.changes
    spots = {spot: size for spot, size in spots.items() if not _is_changed(written, spot, changes)}
    if spots.keys() - form.smoothed.keys() and trouble is not Trouble.DEAD_END:
        spots = spots if state.uses(Heuristic.EARLY_SMOOTHING) else {}
    if spots.keys() <= form.smoothed.keys() and changes.keys() <= form.changes.keys():
        return None
    form = Reformulation(written, spots | dict(form.smoothed), changes)
    return state.reformulated(form, form.applied(run))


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
    if solution.converged or solution.is_infeasible or not state.adapts:
        return
    if not any(singularities_of(state.written, (Kind.KINK,))):
        return
    model, solved = state.model, solution.trajectory
    tracks = [
        Track(track.fractions, track.values | {n: u.at(track.fractions) for n, u in controls.items()})
        for track, controls in zip(solved.tracks, solved.recipe.controls.values(), strict=True)
    ]
    static = model.parameters | solved.recipe.decisions | solved.functionals
    points = Run(solved.recipe, tracks, model=model, static=static, assumed={}, scales=solution.scales)
    adapt(state, points, solution.scales, Trouble.JAM)


def adapting(attempt: Callable[[SolveState], T], state: SolveState) -> T:
    """Each new form deals with more than the one before, so this ends."""
    while True:
        try:
            return attempt(replace(state, adapts=True))
        except Reformulated as restart:
            state = restart.state
