"""Elastic programming: finds the limits that conflict, or else a feasible point to start from."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from mldo.expr.tree import Name
from mldo.model.controls.switched import own_constraints, switch_limits, switched_controls, without_limits
from mldo.model.controls.switching import SwitchLimit
from mldo.model.heuristics import Heuristic
from mldo.model.model import Model, Output, Role
from mldo.model.transforms.elastic import Elastic
from mldo.numerics.collocation.sensitivity import Binding, binding_limits
from mldo.numerics.outcome import Conflict, Outcome, Status
from mldo.numerics.recipe import Recipe
from mldo.numerics.scaling import Scales
from mldo.numerics.simulation.limits import violations, worst
from mldo.numerics.simulation.replay import replay
from mldo.numerics.simulation.run import Accuracy, Plan
from mldo.numerics.solve.initial_guess import completed
from mldo.numerics.solve.multistart import from_given_recipe, from_nearby
from mldo.numerics.solve.reformulation.adapting import adapting
from mldo.numerics.solve.state import Answer, Solve, SolveState, Unbounded
from mldo.numerics.solve.verification import CONSTRAINT_SHARE

_STATIC_TOLERANCE = 1e-6  # of the least violation in a static model, which has no error of discretization
_GIVING = 1e-7  # relative; a smaller slack is the barrier's own
_MINOR = 1e-3  # of the heaviest price: a limit with less has no real part in the conflict
_EASED = 1e-2  # of the violation: a limit on switching that accounts for less has no real part in it
_STRETCHES = 20, 100, 500, 2500  # times its first guess: the caps on an open duration, before it gets none
_WAITS = 10, 100, 1e3, 1e4  # likewise, for simulations that look beyond a plateau
# Of the violation, what more time gains: next to nothing, or so little that if it has halved from one cap to
# the next, all further gains together cannot remove the violation.
_NO_GAIN, _SMALL_GAIN = 1e-4, 0.1
_MOST_EXPLAINED = 6  # conflicts; each may take a solve, and more do not help the reader
_UNDECIDED = (
    "no allowed values of the discrete decisions were found feasible, but the search was cut short and some "
    "may exist. Give them bounds, or a higher `--effort`."
)


@dataclass(frozen=True)
class _Least:
    """The least violation of `model`'s limits, as a solve of its elastic `form` has found it."""

    model: Model
    elastic: Elastic
    form: Model
    closest: Answer
    violation: float
    allowed: float
    caps: dict[str, float]  # on the durations that have no limit of their own

    @property
    def is_conflict(self) -> bool:
        return self.closest.holds and self.violation > self.allowed

    @property
    def gain_of_time(self) -> float:
        """The share of the violation that is lost for a relative stretch of the caps."""
        bound = (each for each in binding_limits(self.closest.solution) if self.is_cap(each))
        return sum(abs(each.price) * each.bounded.upper for each in bound if each.bounded) / self.violation

    def is_cap(self, binding: Binding) -> bool:
        return binding.bounded is not None and binding.bounded.name in self.caps and not binding.limit.flipped


def _stretched(model: Model, scales: Scales, stretch: float) -> dict[str, float]:
    """The durations that have no limit of their own, at a multiple of those in a first guess."""
    endless = (
        each for each in model.decisions.values() if each.role is Role.DURATION and math.isinf(each.upper)
    )
    return {each.name: stretch * max(scales[each.name], each.lower) for each in endless}


def solve_elastic(state: SolveState, first_solve: Solve) -> SolveState:
    if (least := _with_time_enough(state, first_solve)) is None:
        return state
    closest, violation = least.closest, least.violation
    if not least.is_conflict:
        return _from_feasible(state, closest) if state.uses(Heuristic.FEASIBLE_START) else state
    if closest.open_bound is not None and closest.cost - closest.open_bound >= violation - least.allowed:
        return replace(state, conclusion=Outcome(Status.FAILED, _UNDECIDED))
    if (patient := _after_waiting(state, least)) and state.uses(Heuristic.WAIT_OUT_PLATEAU):
        variant = replace(state.afresh(patient, "long wait"), cutoff=state.cutoff, integers=state.integers)
        answer = first_solve(variant).answer
        return state if answer is None else state.with_answer(answer)
    conflicts = tuple(_conflicts(state, least))
    for limit in _hindering(state, least.form, closest.cost - _EASED * violation, first_solve):
        conflicts += (Conflict(limit.text, str(limit.where) if limit.where else None, "", 0.0, None),)
    reason = "no recipe meets these limits together: " + "; ".join(map(_described, conflicts))
    conclusion = Outcome(Status.INFEASIBLE, reason, violation=violation, conflicts=conflicts)
    return replace(state, conclusion=conclusion)


def _with_time_enough(state: SolveState, first_solve: Solve) -> _Least | None:
    """With no objective to hold it, a duration without a limit would go so far that no mesh resolves its
    phase. So it gets a cap, which is raised until more time promises too little to remove the violation."""
    guess, gain_before = state.first_guess, 0.0
    assert guess is not None
    has_endless = bool(_stretched(state.written, guess.scales, 1))
    for stretch in _STRETCHES if has_endless and state.uses(Heuristic.CAP_OPEN_DURATIONS) else ():
        caps = _stretched(state.written, guess.scales, stretch)
        if (least := _least_violation(state, first_solve, caps)) is None:
            break
        if not least.is_conflict or least.gain_of_time < max(_NO_GAIN, min(_SMALL_GAIN, gain_before / 2)):
            return least
        gain_before = least.gain_of_time
    return _least_violation(state, first_solve, {})


def _after_waiting(state: SolveState, least: _Least) -> Model | None:
    """The model with a far longer guess of one open duration, if the closest recipe then keeps the limits.
    Before a batch nucleates or a reaction ignites, a little more time gains nothing at all."""
    model, guess = state.written, state.first_guess
    assert guess is not None
    closest = completed(model, least.closest.final.run.recipe, state.seed)
    for stretch in _WAITS:
        for name, duration in _stretched(model, guess.scales, stretch).items():
            recipe = replace(closest, decisions=closest.decisions | {name: duration})
            run = replay(model, Plan.of(recipe), Accuracy.of(state.settings))
            if run.failure is None and worst(violations(run, run.scales)) < _EASED * least.violation:
                guessed = replace(model.decisions[name], guess=duration)
                return replace(model, decisions=model.decisions | {name: guessed})
    return None


def _least_violation(state: SolveState, first_solve: Solve, caps: dict[str, float]) -> _Least | None:
    model, guess = state.written, state.first_guess
    assert guess is not None
    capped = {name: replace(model.decisions[name], upper=cap) for name, cap in caps.items()}
    model = replace(model, decisions=model.decisions | capped) if caps else model
    sizes = {violation.limit.id: violation.size for violation in violations(guess.run, guess.scales)}
    for name, each in model.states.items():
        sizes |= {each.bound(is_upper).id: guess.scales[name] for is_upper in (False, True)}
    for own in own_constraints(model):
        sizes.pop(own, None)
    elastic, most = Elastic(sizes), math.inf if model.phases else _STATIC_TOLERANCE
    allowed, loosened = min(CONSTRAINT_SHARE * state.settings.tolerance, most), elastic.apply(model).model
    # Where even the relaxation is infeasible, a tree would only tell by how much.
    is_relaxed_first = not state.explains and any(each.grid for each in model.variables)
    for form in (loosened.continuous(), loosened) if is_relaxed_first else (loosened,):
        if (closest := first_solve(state.afresh(form, "elastic")).answer) is None:
            return None
        violation = sum(elastic.given(limit, closest.final.run.recipe.decisions) for limit in sizes)
        if (least := _Least(model, elastic, form, closest, violation, allowed, caps)).is_conflict:
            break
    return least


def _hindering(state: SolveState, form: Model, eased: float, first_solve: Solve) -> list[SwitchLimit]:
    """The limits on switching that have a part in a conflict. They have no prices to tell by, so the elastic
    `form` is solved without them, to see whether its cost falls to `eased`."""

    def hinder(dropped: list[SwitchLimit]) -> bool:
        freed = without_limits(form, dropped)
        answer = first_solve(state.afresh(freed, "freer switching")).answer
        return answer is None or not answer.holds or min(answer.cost, answer.open_bound or math.inf) < eased

    limits = switch_limits(form)
    if not state.explains or not 0 < len(limits) <= _MOST_EXPLAINED:
        return limits
    alone = [limit for limit in limits if hinder([limit])]
    return alone or (limits if len(limits) > 1 and hinder(limits) else [])


def _from_feasible(state: SolveState, closest: Answer) -> SolveState:
    if any(switched_controls(state.model)):  # the tree may not find these switches again
        state = replace(state, start=closest.final.run.recipe)
    if state.reformulation is None and closest.as_written is None:
        return from_nearby(state, closest.solution)
    return adapting(from_given_recipe, replace(state, start=closest.final.run.recipe))


def _conflicts(state: SolveState, least: _Least) -> Iterator[Conflict]:
    """The limits that the least violation rests on, those that give first."""
    model, elastic, recipe = least.model, least.elastic, least.closest.final.run.recipe
    bindings = [each for each in binding_limits(least.closest.solution) if not least.is_cap(each)]
    real = {each.limit.id: each for each in bindings if each.weight > _MINOR * bindings[0].weight}
    given = {limit: elastic.given(limit, recipe.decisions) for limit in real}
    for key in sorted(real, key=lambda key: given[key] < _GIVING)[:_MOST_EXPLAINED]:
        limit, unit = real[key].limit, real[key].limit.unit.difference()
        gives = unit.from_si(given[key] * elastic.sizes[key]) if given[key] >= _GIVING else 0.0
        alone = _alone(state, model, real[key], elastic, recipe) if state.explains else None
        yield Conflict(limit.text, limit.place, unit.text, gives, alone and unit.from_si(alone))


def _alone(
    state: SolveState, model: Model, binding: Binding, elastic: Elastic, start: Recipe
) -> float | None:
    """How far one limit would have to give if no other did; None if that is not enough, or not known."""
    limit, variable, is_upper = binding.limit, binding.bounded, not binding.limit.flipped
    own = Elastic({key: size for key, size in elastic.sizes.items() if key == limit.id and variable is None})
    model = own.apply(model).model
    if variable is not None:
        if variable.name not in model.decisions or not (is_upper or variable.lower):
            return None
        lowest = 0.0 if variable.lower > 0 else -math.inf
        opened = replace(variable, upper=math.inf) if is_upper else replace(variable, lower=lowest)
        objective, sense = Output(Name(variable.name), variable.unit), "minimize" if is_upper else "maximize"
        decisions = model.decisions | {variable.name: opened}
        model = replace(model, decisions=decisions, objective=objective, sense=sense)
    try:
        alone = replace(state.afresh(model, f"{limit.text} alone"), start=start)
        answer = adapting(from_given_recipe, alone).answer
    except Unbounded:
        return None
    if answer is None or not answer.holds:
        return None
    reached = answer.final.run.recipe.decisions
    if variable is None:
        return own.given(limit.id, reached) * own.sizes.get(limit.id, 0.0)
    return abs(reached[variable.name] - (variable.upper if is_upper else variable.lower))


def _described(conflict: Conflict) -> str:
    text = f"'{conflict.limit}'" + (f" ({conflict.where})" if conflict.where else "")
    amount = conflict.gives_alone or conflict.gives
    return f"{text}, which would have to give by {amount:.6g} {conflict.unit}".strip() if amount else text
