"""Solves one model by an ordered list of strategies, each tried only where those before it leave a need."""

import math
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from mldo.execution import Stopped, should_stop
from mldo.model.heuristics import Heuristic
from mldo.model.model import Model, Phase, sides
from mldo.model.transforms.base import Rewrite
from mldo.model.transforms.peaks import PressedPeaks
from mldo.model.transforms.zero_length_phase import ZeroLengthPhase
from mldo.numerics.collocation.collocated import Collocated
from mldo.numerics.collocation.sensitivity import binding_limits
from mldo.numerics.outcome import Outcome, Status, estimated
from mldo.numerics.solve.conclusion import cut_short, outcome_of
from mldo.numerics.solve.exploration.degenerate import force_production, starved
from mldo.numerics.solve.exploration.hopping import can_explore, explore, screen_for_start
from mldo.numerics.solve.infeasibility import solve_elastic
from mldo.numerics.solve.initial_guess import simulated_guess
from mldo.numerics.solve.multistart import coarse_optima, from_given_recipe, multistart, restart
from mldo.numerics.solve.reformulation.adapting import Trouble, adapting, reformulated
from mldo.numerics.solve.reformulation.rough_spots import nears_kink
from mldo.numerics.solve.state import Solve, SolveState, Unbounded
from mldo.numerics.solve.warm_start import from_user_start, from_warm_start, start_as_it_is
from mldo.numerics.symbolic.formulas import formula

_INSTANT = 1e-4  # of a duration's scale: the optimum has all but skipped such a phase
_POST_MORTEMS = 2  # failed solves whose last recipe is simulated
_SCREENING_STARTS = 3  # where the first finds nothing


@dataclass(frozen=True)
class Strategy:
    name: str
    applies: Callable[[SolveState], bool]
    attempt: Solve


def solve_model(state: SolveState) -> tuple[Outcome, SolveState]:
    state = _attempt(state, FALLBACKS)
    return outcome_of(state), state


def solve_from_start(state: SolveState) -> Outcome:
    """From the user's own start alone, and then around the optimum that it leads to."""
    solved = outcome_of(_attempt(state, _FROM_START))
    with suppress(Stopped):
        given = None if should_stop() or solved.status is Status.PRUNED else start_as_it_is(state)
        if given and not given.is_tied_with(solved):
            return replace(given, starts=solved.starts)
    return solved


def screen_model(state: SolveState) -> Outcome:
    """A quick, unverified estimate on the coarse mesh, with discrete variables relaxed."""
    try:
        state, optima = adapting(partial(coarse_optima, count=1), state)
        if not optima and state.uses(Heuristic.SCREEN_AGAIN):
            state, optima = adapting(partial(coarse_optima, count=_SCREENING_STARTS), state)
    except (Stopped, Unbounded) as error:
        return cut_short(error)
    if not optima:
        return Outcome(Status.SCREENED, "a quick solve on a coarse mesh found nothing feasible")
    return estimated(optima[0].cost, optima[0].trajectory.recipe)


def _attempt(state: SolveState, strategies: Iterable[Strategy]) -> SolveState:
    for strategy in strategies:
        if strategy.applies(state) and state.settings.uses(strategy.name):
            began = time.monotonic()
            try:
                state = adapting(strategy.attempt, state)
            except (Stopped, Unbounded) as error:
                keeps_answer = isinstance(error, Stopped) and state.answer is not None and state.answer.holds
                state = state if keeps_answer else replace(state, conclusion=cut_short(error))
                break
            finally:
                state.log.attempt(strategy.name, state.status, began)
    return state


def _first_solve(state: SolveState) -> SolveState:
    """For a model that a strategy has made, and that is not to be rewritten in its turn."""
    return _attempt(state, (_MULTISTART, _TRACES, _RESTART))


def _find_traces(state: SolveState) -> SolveState:
    """Where the solver has given up, it may have been chasing a limit that it cannot resolve."""
    for failure in state.log.failures[-_POST_MORTEMS:]:
        assert isinstance(failure, Collocated)
        last = simulated_guess(state, failure.trajectory.recipe, failure.nlp.mesh, is_rough=False)
        if changed := reformulated(state, last.run, last.scales, Trouble.FAILURE):
            return adapting(multistart, changed)
    return state


def _smooth_all(state: SolveState) -> SolveState:
    """Also the singularities that no run has come near, and the static ones."""
    guess = state.first_guess
    assert guess is not None
    smoothed = reformulated(state, guess.run, guess.scales, Trouble.DEAD_END)
    return adapting(multistart, smoothed) if smoothed else state


def _bound_peaks(state: SolveState) -> SolveState:
    """The solver jams on a peak that it presses flat. The looser model then has the same optimum."""
    rewrite = PressedPeaks(in_doubt=True).apply(state.written)
    assert rewrite is not None
    variant = replace(
        state.afresh(rewrite.model, "peaks as bounds"), cutoff=state.cutoff, integers=state.integers
    )
    variant = _first_solve(variant)
    return replace(state.with_answer(variant.answer), conclusion=None) if variant.is_solved else state


def _as_written(state: SolveState) -> SolveState:
    return multistart(replace(state.reformulated(None, state.written), adapts=False))


def _skip_phases(state: SolveState) -> SolveState:
    """Also solves with no time for each phase that may need none, and keeps the best."""
    for name, (rewrite, is_likely) in _skippable(state).items():
        variant = state.afresh(rewrite.model, f"without {name}")
        if not is_likely and not _promises_more(variant, state):
            continue
        variant = _attempt(replace(variant, cutoff=state.cutoff, integers=state.integers), FALLBACKS)
        if variant.is_solved and not (state.conclusion and state.conclusion.is_unbounded):
            state = replace(state.with_answer(variant.answer), conclusion=None)
    return state


def _promises_more(variant: SolveState, state: SolveState) -> bool:
    """By one quick solve."""
    assert state.answer is not None
    optima = adapting(partial(coarse_optima, count=1), variant)[1]
    return bool(optima) and optima[0].cost < state.answer.cost


def _skippable(state: SolveState) -> dict[str, tuple[Rewrite, bool]]:
    """Each with whether more than a price speaks for it."""
    return {
        phase.name: (rewrite, is_likely)
        for index, phase in enumerate(state.written.phases)
        if (rewrite := ZeroLengthPhase(index).apply(state.written))
        and ((is_likely := _may_be_skipped(state, index)) or _pays_to_overshoot(state, phase))
    }


def _pays_to_overshoot(state: SolveState, phase: Phase) -> bool:
    """Whether the answer would gain from being past the phase's end point, which only skipping it allows."""
    if state.answer is None or not state.is_solved or (waiting := phase.waiting) is None:
        return False
    price = sum(each.price for each in binding_limits(state.answer.solution) if each.limit.id == waiting.id)
    return price > 0 if waiting.flipped else price < 0


def _may_be_skipped(state: SolveState, index: int) -> bool:
    """Whether its condition holds on entry in the first guess or all but does in the answer, or has a part in
    there being no answer."""
    phase, guess, answer = state.written.phases[index], state.first_guess, state.answer
    if guess is None or (name := phase.duration_variable) is None or (waiting := phase.waiting) is None:
        return False
    if state.conclusion and any(each.limit == waiting.text for each in state.conclusion.conflicts):
        return True
    entering = formula(state.written, sides([waiting]), phase)
    if answer and answer.solution.trajectory.recipe.decisions[name] < _INSTANT * guess.scales[name]:
        return True
    if answer and not answer.final.run.failure:
        left, right = answer.final.run.sample(entering, index, slice(1))[0]
        if math.isclose(left, right, rel_tol=state.settings.tolerance):
            return True
    left, right = guess.run.sample(entering, index, slice(1))[0]
    return bool(left > right)


def _has_nothing(state: SolveState) -> bool:
    return state.is_open and state.answer is None and state.first_guess is not None


def _is_own_optimum(state: SolveState) -> bool:
    """One that was handed on, by a search or a sweep, has been challenged there."""
    return state.is_solved and state.conclusion is None and state.optima > 0 and state.relaxed is not None


def _needs_smoothing(state: SolveState) -> bool:
    guess = state.first_guess
    return state.is_open and guess is not None and (state.has_struggled or nears_kink(guess.run))


def _needs_restart(state: SolveState) -> bool:
    """Not if the solver has been finding the constraints infeasible: elastic programming tests that."""
    return _has_nothing(state) and state.relaxed is None and state.has_struggled


def _is_limited(model: Model) -> bool:
    return bool(model.constraints or model.states or any(phase.constraints for phase in model.phases))


_elastic = partial(solve_elastic, first_solve=_first_solve)
_MULTISTART = Strategy("multistart", lambda s: s.is_open, multistart)
_TRACES = Strategy("traces", lambda s: _has_nothing(s) and bool(s.model.phases), _find_traces)
_RESTART = Strategy("patient restart", _needs_restart, restart)
_EXPLORATION = Strategy("exploration", lambda s: _is_own_optimum(s) and can_explore(s), explore)
_FROM_START = (Strategy("given start", lambda s: s.start is not None, from_user_start), _EXPLORATION)
FALLBACKS = (
    Strategy("warm start", lambda s: s.warm_start is not None, from_warm_start),
    Strategy("given recipe", lambda s: s.is_open and s.start is not None, from_given_recipe),
    _MULTISTART,
    Strategy("smoothed kinks", _needs_smoothing, _smooth_all),
    Strategy(
        "doubtful peaks", lambda s: s.is_open and bool(PressedPeaks(True).apply(s.written)), _bound_peaks
    ),
    _TRACES,
    Strategy("screened starts", lambda s: _has_nothing(s) and can_explore(s), screen_for_start),
    _RESTART,
    Strategy("elastic programming", lambda s: _has_nothing(s) and _is_limited(s.written), _elastic),
    Strategy("as written", lambda s: s.is_open and s.reformulation is not None, _as_written),
    Strategy("forced production", lambda s: _is_own_optimum(s) and starved(s) is not None, force_production),
    _EXPLORATION,
    Strategy("zero-length phases", lambda s: bool(_skippable(s)), _skip_phases),
)
