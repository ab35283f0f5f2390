"""Parametric continuation: solves a structure from its solutions for other parameter values."""

from dataclasses import replace

from mldo.numerics.collocation.collocated import Collocated
from mldo.numerics.collocation.saved import SavedSolution, restored
from mldo.numerics.mesh import element_count, full_mesh
from mldo.numerics.nlp.integers import IntegerSearch
from mldo.numerics.nlp.solving import resolve, solve
from mldo.numerics.solve.multistart import SAME_OPTIMUM, coarse_optima
from mldo.numerics.solve.refine_loop import finish
from mldo.numerics.solve.state import SolveState

_SMALL = 200  # values of the states; such a program is solved too quickly for a short cut to pay


def coarse_solve(state: SolveState) -> Collocated | None:
    """One fresh start on the coarse mesh. It leaves no trace in how the structure is then solved."""
    model, settings = state.model, state.settings
    if element_count(full_mesh(model, settings)) * settings.order * len(model.states) < _SMALL:
        return None
    return next(iter(coarse_optima(state.afresh(model, "coarse solve"), 1)[1]), None)


def resumed(state: SolveState, kept: SavedSolution) -> Collocated | None:
    """Where a saved solution leads in this model."""
    start = restored(kept, state.model, state.settings, state.log)
    solution = start and resolve(start, start.box, "leap")
    return solution if solution and solution.converged else None


def from_warm_start(state: SolveState) -> SolveState:
    """Only if a fresh start and all the rivals end in one optimum. A failure leaves no trace."""
    assert state.warm_start is not None
    kept, fresh = state.warm_start.solution, coarse_solve(state)
    if fresh is None or not all(_is_same(rival, fresh) for rival in state.warm_start.rivals):
        return state
    if (relaxed := resumed(state, kept)) is None:
        return state
    warm = replace(state, scales=kept.scales, positivity_bounds=kept.positivity_bounds, integers=_integers)
    warm = finish(replace(warm, adapts=False), relaxed)
    return state if warm.is_open else warm


def _is_same(rival: Collocated, fresh: Collocated) -> bool:
    if rival.nlp.mesh != fresh.nlp.mesh:
        rival = solve(fresh.nlp.start_at(fresh.nlp.pack(rival.trajectory), fresh.scales), "near")
    return rival.converged and abs(rival.cost - fresh.cost) <= SAME_OPTIMUM * fresh.cost_size


def _integers(relaxed: Collocated, cutoff: float) -> Collocated | None:
    """The neighbours are a look for other local optima, and this solution has passed such a test."""
    return IntegerSearch(relaxed, cutoff, "leap").run(tries_neighbours=False)


def verified_relaxation(state: SolveState) -> Collocated | None:
    """The relaxed solution, on the mesh that verification asked for."""
    relaxed, answer = state.relaxed, state.answer
    if relaxed and answer and answer.solution.nlp.mesh != relaxed.nlp.mesh:
        relaxed = resolve(answer.solution, answer.solution.nlp.box)
    return relaxed if relaxed and relaxed.converged else None
