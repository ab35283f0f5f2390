"""One structure that is a mixed-integer linear program: HiGHS searches it, and its answer is verified."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mldo.execution import Stopped, should_stop
from mldo.model.model import Grid, Model, Variable
from mldo.model.problem import deep_recursion
from mldo.numerics.nlp.nlp import Box, Nlp
from mldo.numerics.outcome import PRUNED, STOPPED, Outcome, Status
from mldo.numerics.recipe import Recipe
from mldo.numerics.solve.fallbacks import solve_model
from mldo.numerics.solve.initial_guess import rough_start
from mldo.numerics.solve.state import SolveState
from mldo.numerics.symbolic.kernels import Array
from mldo.search.exact.curvature import is_linear
from mldo.search.exact.master import Master
from mldo.search.exact.milp import Milp
from mldo.search.exact.rounds import Rounds
from mldo.search.exact.tangents import balanced_scales, tangents_at
from mldo.search.jobs import Candidate, Job, candidate_of, solve_structure
from mldo.search.shortfall import Shortfall

_NEAR_TIE = 5  # tolerances: a structure this near the cutoff is solved, so that a tie shows
_FEW_POINTS = 1000  # of the discrete decisions; among more, finding the least violation may take long
_MOST_NAMED = 5  # decisions in a reason, to keep it to a line


def is_milp(model: Model) -> bool:
    with deep_recursion():
        return bool(_discrete(model)) and is_linear(model)


def solve_any(job: Job) -> Candidate:
    """By the solver that suits the structure."""
    if not is_milp((state := job.state()).model):
        return solve_structure(job)
    with deep_recursion():
        return candidate_of(job.structure, state, solve_milp(state))


def solve_milp(state: SolveState) -> Outcome:
    """It is `stopped`, with any `open_bound`, unless it is the optimum within the tolerance."""
    tried: list[Outcome] = []
    undecided: list[float] = []

    def attempt(point: Array, bound: float) -> float:
        tried.append(outcome := solve_fixed(state, root.nlp.unpack(point).recipe))
        undecided.extend([] if outcome.verified or outcome.status is Status.INFEASIBLE else [bound])
        return -math.inf if outcome.is_unbounded else outcome.cost

    try:
        root = replace(rough_start(state, ()), cost=-math.inf)
    except Stopped:
        return STOPPED
    cutoff = state.cutoff + _NEAR_TIE * state.settings.tolerance * abs(state.cutoff)
    rounds, shortfall = Rounds(Master(root), cutoff), None
    with suppress(Stopped):
        shortfall = rounds.run(attempt)
    if rounds.bound == -math.inf < rounds.best and not should_stop():  # it may be unbounded, or HiGHS failed
        plain = solve_model(state)[0]
        tried.append(solve_fixed(state, plain.recipe) if plain.verified and plain.recipe else plain)
    best = min(tried, key=lambda each: (not each.is_unbounded, each.cost), default=STOPPED)
    bound = min([rounds.bound, best.cost, *undecided])
    if best.is_unbounded:
        return best
    is_complete = not (shortfall or undecided or should_stop())
    if best.verified and (is_complete or best.cost - bound <= best.verified.margin):
        return replace(best, open_bound=None if is_complete else bound)
    if is_complete:
        return PRUNED if math.isfinite(state.cutoff) else _infeasible(state)
    return _cut_short(
        best, "the run was stopped" if should_stop() else shortfall or Shortfall.UNDECIDED, bound
    )


def _cut_short(best: Outcome, reason: str, bound: float) -> Outcome:
    kept, known = best if best.verified else STOPPED, bound if math.isfinite(bound) else None
    return replace(kept, status=Status.STOPPED, reason=str(reason), open_bound=known)


def solve_fixed(state: SolveState, recipe: Recipe) -> Outcome:
    """From `recipe`, and with its discrete decisions as parameters: a row such as x <= 1e9 y is then judged
    on the size of what is left of it."""
    model, fixed = state.model, {}
    for name, (decision, grid) in _discrete(model).items():
        fixed[name] = grid.nearest(min(max(recipe.decisions[name], decision.lower), decision.upper))
    free = {name: decision for name, decision in model.decisions.items() if name not in fixed}
    narrowed = replace(model, decisions=free, parameters=model.parameters | fixed)
    outcome, _ = solve_model(replace(state, model=narrowed, start=recipe, cutoff=math.inf, explains=False))
    if outcome.recipe is None:
        return outcome
    values = outcome.recipe.decisions | fixed
    in_order = {name: values[name] for name in model.decisions if name in values}
    return replace(outcome, recipe=replace(outcome.recipe, decisions=in_order))


def _discrete(model: Model) -> dict[str, tuple[Variable, Grid]]:
    return {name: (v, v.grid) for name, v in model.decisions.items() if v.grid and v.lower < v.upper}


def _infeasible(state: SolveState) -> Outcome:
    """HiGHS has shown it; the limits that conflict come from the least violation."""
    model, discrete = state.model, _discrete(state.model)
    counts = (len(grid.values) or (v.upper - v.lower) / grid.step + 1 for v, grid in discrete.values())
    if is_relaxed := math.prod(counts) > _FEW_POINTS:
        model = model.continuous()
    outcome = solve_model(replace(state, model=model))[0]
    if outcome.status is Status.INFEASIBLE:
        return outcome
    if outcome.verified and outcome.recipe and not is_relaxed:  # within the tolerance, or HiGHS was misled
        found = solve_fixed(state, outcome.recipe)
        return found if found.verified else _cut_short(found, Shortfall.UNDECIDED, -math.inf)
    names = [f"'{name}' ({decision.where})" for name, (decision, _) in discrete.items()]
    listed = ", ".join(names) if len(names) <= _MOST_NAMED else f"the {len(names)} discrete decisions"
    between = ", though values between them would" * bool(outcome.verified)
    return Outcome(Status.INFEASIBLE, f"no allowed values of {listed} meet the constraints{between}")


def is_infeasible_within(nlp: Nlp, box: Box) -> bool:
    """Of a linear program. IPOPT may say so wrongly where its factors lie many decades apart."""
    tangents = tangents_at(nlp, np.zeros(len(box.lower)).clip(box.lower, box.upper))
    scales, sizes = balanced_scales(tangents, box, np.ones(len(box.lower)), [])
    program = Milp(box.lower / scales, box.upper / scales)
    for row, terms, zero in tangents.scaled(scales, sizes).rows(np.r_[np.isfinite(box.row_upper), False]):
        program.row(terms, zero + box.row_lower[row], zero)
    return program.is_infeasible()
