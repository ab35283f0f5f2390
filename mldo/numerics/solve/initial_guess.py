"""First guesses: rough recipes, simulated so that the solver starts from profiles that obey the model."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from mldo.model.heuristics import Heuristic
from mldo.model.model import Model, Role, Variable, reach, sides
from mldo.numerics.collocation.collocated import Collocated
from mldo.numerics.ensemble.guessed_steps import guessed_controls, has_guessed_profiles
from mldo.numerics.mesh import Mesh, elements_of, full_mesh
from mldo.numerics.recipe import Recipe, Steps
from mldo.numerics.scaling import Scales, magnitudes, scales_of
from mldo.numerics.simulation.chains import chain_scales
from mldo.numerics.simulation.dae import daes_of
from mldo.numerics.simulation.replay import around_leaps, replay
from mldo.numerics.simulation.run import Accuracy, Plan, Run
from mldo.numerics.solve.guessed_start import holding_guesses, with_guesses
from mldo.numerics.solve.state import Guess, SolveState

# The solver closes recycles itself.
_ROUGH = Accuracy(tolerance=1e-4, steadiness=1e-2, most_batches=3, looks_closely=False, is_patient=False)
_LEVELS = (0.5, 0.8, 0.2)  # of the first starts, as shares of each range: the middle, then high and low
_RANDOM_LEVELS = 0.02, 0.98  # on a bound, an interior-point method has no room
_WIDE = 20  # a positive range whose ends differ by this factor is taken by orders of magnitude
_DECADES = 2  # over which an open range is tried
_SPREAD_DECADES = 6, 4  # for every second random start: of an open range, and below the top of one from zero
_PAST_ZERO = 2.2  # times the way from a bound to zero, so that the middle level is near zero but not on it
_UNBOUNDED_SPAN, _UNBOUNDED_ZERO = 10, 0.49  # likewise without bounds: zero is often a saddle or a pole
_WILD = 0.5  # an overshoot of a bound, relative to the bound, from which the solver seldom recovers
_SPIKE = 2  # times what the samples showed of a state: such a peak between them needs elements of its own
_GENTLER, _MOST_TAMINGS = 0.1, 3  # each try turns a recipe down by a decade
_RETIMINGS = 3  # a guess in the time and the end of a phase with `until` each depend on the other
_SHORTER, _MOST_SLOWINGS = 4, 20  # together they cut a phase by twelve decades
_REACHED = 0.01  # of the way to an `until`
_SPENT, _ALIVE = 1e-4, 0.05  # the share of their moving that states do in the second half of a phase


def rough_recipe(model: Model, start: int, seed: int) -> Recipe:
    """Constant controls: first mid-range, then high and low, then at random."""
    random = np.random.default_rng([seed, start])
    shares: dict[str, float] = {}

    def value(variable: Variable, is_control: bool) -> float:
        if variable.guess is not None and (start in (0, 1) or variable.is_guess_firm):
            return min(max(variable.guess, variable.lower), variable.upper)
        if start < len(_LEVELS):  # strong controls go with short durations and small charges
            share = _LEVELS[start] if is_control or not model.phases else 1 - _LEVELS[start]
        else:
            share = shares.setdefault(variable.name, random.uniform(*_RANDOM_LEVELS))
        if start and not model.phases:
            share = random.uniform(*_RANDOM_LEVELS)
        return _pick(variable, share, spread=start > len(_LEVELS) and start % 2 == 0)

    decisions = {name: value(decision, False) for name, decision in model.decisions.items()}
    controls = {
        p.name: {name: Steps.constant(value(u, True)) for name, u in p.controls.items()} for p in model.phases
    }
    return Recipe(decisions, controls)


def first_recipe(state: SolveState, mesh: Mesh) -> tuple[Recipe, Mesh]:
    """The first rough recipe with the guesses that vary in time, and `mesh` with the steps that they need."""
    model, recipe = state.model, rough_recipe(state.model, 0, state.seed)
    if not has_guessed_profiles(model):
        return recipe, mesh
    recipe = with_guesses(model, recipe)
    for _ in range(_RETIMINGS if any(phase.until for phase in model.phases) else 0):
        ended = simulated_guess(state, recipe, mesh).run.recipe.decisions
        recipe = with_guesses(model, replace(recipe, decisions=ended))
    return recipe, holding_guesses(model, mesh, recipe) if state.settings.refine else full_mesh(
        model, state.settings
    )


def _pick(variable: Variable, share: float, spread: bool) -> float:
    """A value `share` of the way through the range."""
    lower, upper = variable.lower, variable.upper
    if math.isfinite(upper - lower):
        if lower > 0 and upper > _WIDE * lower:
            return lower * (upper / lower) ** share
        if spread and lower == 0:
            return upper * 10 ** (_SPREAD_DECADES[1] * (share - 1))
        return lower + (upper - lower) * share
    size = 10 ** ((_SPREAD_DECADES[0] if spread else _DECADES) * (share - 0.5))
    if math.isfinite(lower) or math.isfinite(upper):
        bound, sign = (lower, 1) if math.isfinite(lower) else (upper, -1)
        if sign * bound < 0 and not spread:  # zero is inside the range
            return bound + sign * abs(bound) * _PAST_ZERO * share
        return bound + sign * size * max(abs(bound), variable.unit.factor)
    if spread:  # a late digit of the random share serves as a coin
        return variable.unit.to_si(size if int(share * 10**3) % 2 else -size)
    return variable.unit.to_si(_UNBOUNDED_SPAN * (share - _UNBOUNDED_ZERO))


def completed(model: Model, given: Recipe, seed: int) -> Recipe:
    """`given`, from a similar model, within this one's bounds and with rough values for what it lacks."""
    recipe = rough_recipe(model, 0, seed)
    for name, decision in model.decisions.items():
        value = given.decisions.get(name, recipe.decisions[name])
        recipe.decisions[name] = min(max(value, decision.lower), decision.upper)
    if any(guessed_controls(p).keys() - given.controls.get(p.name, {}).keys() for p in model.phases):
        recipe = with_guesses(model, recipe)
    for phase in model.phases:
        for name, control in phase.controls.items():
            if steps := given.controls.get(phase.name, {}).get(name):
                values = steps.values.clip(control.lower, control.upper)
                recipe.controls[phase.name][name] = Steps(steps.edges, values)
    return recipe


def simulated_guess(state: SolveState, recipe: Recipe, mesh: Mesh, is_rough: bool = True) -> Guess:
    """The run of `recipe`, with states cut off at their bounds. A rough recipe gets its durations from
    `until`, and is changed if it is over too soon or runs away."""
    model = state.model
    ends = [i for i, phase in enumerate(model.phases) if phase.until and phase.duration_variable and is_rough]

    def simulated(recipe: Recipe, scales: Scales = state.scales, accuracy: Accuracy = _ROUGH) -> Run:
        # Following traces is dear, and those of an arbitrary recipe tell nothing.
        accuracy = replace(accuracy, follows_traces=not is_rough)
        run = replay(model, Plan.of(recipe, ends), accuracy, elements=elements_of(mesh), scales=scales)
        state.log.spend(run.work)
        return run

    run, shrunk = simulated(recipe), {}
    for index in ends:
        if (turned := _turned_round(run, index, recipe)) and _has_ended(other := simulated(turned), index):
            run, recipe = other, turned
    if is_rough and (slowed := _unspent(state, run, lambda slower: simulated(slower, {}))):
        shrunk = {n: value for n, value in slowed.recipe.decisions.items() if 0 < value < recipe.decisions[n]}
        run, recipe = slowed, slowed.recipe
    if is_rough:
        run = _tamed(state, run, recipe, simulated)
    if any(around_leaps(run)):
        closer, sizes = (
            simulated(run.recipe, run.scales, replace(_ROUGH, looks_closely=True)),
            magnitudes(run),
        )
        if any(size > _SPIKE * sizes.get(name, math.inf) for name, size in magnitudes(closer).items()):
            run = closer
    for track, (name, bounded) in product(run.tracks, model.states.items()):
        track.values[name] = np.nan_to_num(track.values[name]).clip(bounded.lower, bounded.upper)
    scales = scales_of(model, run) | shrunk
    lifted = chain_scales(run, scales)
    return Guess(run, scales | lifted if lifted and state.uses(Heuristic.CHAIN_SCALES) else scales)


def _has_ended(run: Run, index: int) -> bool:
    gaps = run.sample(daes_of(run.model)[index].gap, index)[:, 0]
    return bool(abs(gaps[-1]) <= _REACHED * abs(gaps[0]))


def _turned_round(run: Run, index: int, recipe: Recipe) -> Recipe | None:
    """An `until` without a direction may lie on either side. If a firm guess has missed it, this is the
    recipe with the other end of that control's range."""
    phase = run.model.phases[index]
    firm = [
        each
        for each in phase.controls.values()
        if each.is_guess_firm and math.isfinite(each.upper - each.lower)
    ]
    if not firm or phase.waiting is not None or _has_ended(run, index):
        return None
    own = recipe.controls[phase.name]
    turned = {u.name: replace(own[u.name], values=u.lower + u.upper - own[u.name].values) for u in firm}
    return replace(recipe, controls=recipe.controls | {phase.name: own | turned})


def _is_spent(run: Run, index: int, share: float) -> bool:
    """Whether the states that drive a phase do less than `share` of their moving in its second half."""
    phase, track = run.model.phases[index], run.tracks[index]
    late = track.fractions >= 0.5
    driving = reach([*phase.rates.values(), *sides(phase.residuals)], phase.definitions) & phase.rates.keys()
    moves = [(np.ptp(track.values[name][late]), np.ptp(track.values[name])) for name in driving]
    return any(whole for _, whole in moves) and all(part <= share * whole for part, whole in moves)


def _unspent(state: SolveState, run: Run, simulated: Callable[[Recipe], Run]) -> Run | None:
    """Where a phase is over long before its end, nothing has a slope to follow. This is the run with such
    phases cut short, or with fixed durations the rates turned down; None if there is no need or no way."""
    model, controls = run.model, run.recipe.controls
    if any(np.ptp(controls[p.name][name].values) for p in model.phases for name in guessed_controls(p)):
        return None  # a guessed profile may well be idle for long
    durations = {i: model.decisions[n] for i, p in enumerate(model.phases) if (n := p.duration_variable)}
    free = {i: each for i, each in durations.items() if each.guess is None and not model.phases[i].until}
    spent = [] if run.failure else [i for i in free or range(len(model.phases)) if _is_spent(run, i, _SPENT)]
    # A variable of either sign steers, and sets no rate.
    steers = any(each.lower < 0 for p in model.phases for each in (p.controls | model.decisions).values())
    if not spent or (steers and not free) or not state.uses(Heuristic.SLOW_SPENT_GUESS):
        return None
    for _ in range(_MOST_SLOWINGS):
        decisions, too_long = run.recipe.decisions, [free[index] for index in spent if index in free]
        shorter = {each.name: max(decisions[each.name] / _SHORTER, each.lower) for each in too_long}
        slower = replace(run.recipe, decisions=decisions | shorter) if free else _gentler(model, run.recipe)
        if slower is None or (free and slower.decisions == decisions) or (run := simulated(slower)).failure:
            return None
        if not (spent := [index for index in spent if _is_spent(run, index, _ALIVE)]):
            return run
    return None


def _tamed(state: SolveState, run: Run, recipe: Recipe, simulated: Callable[[Recipe], Run]) -> Run:
    """`run`, or that of a gentler recipe if the states overshoot their bounds much less in it."""
    for _ in range(_MOST_TAMINGS):
        if (overshoot := _overshoot(run)) < _WILD or (gentler := _gentler(run.model, recipe)) is None:
            break
        if not state.uses(Heuristic.TAME_WILD_GUESS):
            break
        recipe, other = gentler, simulated(gentler)
        if _overshoot(other) < overshoot / 2:
            run = other
        elif run.failure is None:
            break
    return run


def _overshoot(run: Run) -> float:
    """How far the states leave their bounds, relative to the bounds; infinite if the run broke down."""
    most = 0.0 if run.failure is None else math.inf
    for name, state in run.model.states.items():
        for bound, sign in ((state.lower, -1), (state.upper, 1)):
            if bound and math.isfinite(bound):
                beyond = max((sign * (track.values[name] - bound)).max() for track in run.tracks)
                most = max(most, beyond / min(abs(bound), state.upper - state.lower or math.inf))
    return most


def _gentler(model: Model, recipe: Recipe) -> Recipe | None:
    """`recipe` with less of whatever may be turned down to zero, such as a feed; None if nothing may."""

    def factor(variable: Variable) -> float:
        is_free = (
            variable.guess is None and not variable.guessed_profile and variable.role is not Role.DURATION
        )
        return _GENTLER if is_free and variable.lower <= 0 < variable.upper else 1.0

    if all(factor(each) == 1 for p in model.phases for each in (p.controls | model.decisions).values()):
        return None
    controls: dict[str, dict[str, Steps]] = {phase.name: {} for phase in model.phases}
    for phase in model.phases:
        for name, steps in recipe.controls[phase.name].items():
            controls[phase.name][name] = Steps(steps.edges, steps.values * factor(phase.controls[name]))
    decisions = {name: recipe.decisions[name] * factor(each) for name, each in model.decisions.items()}
    return Recipe(decisions, controls)


def rough_start(state: SolveState, mesh: Mesh) -> Collocated:
    """The first rough recipe as a point of the program, for one that has no optimum to start from."""
    recipe, mesh = first_recipe(state, mesh)
    guess, nlp = simulated_guess(state, recipe, mesh), state.nlp(mesh)
    return nlp.start_at(nlp.pack(guess.run), guess.scales)
