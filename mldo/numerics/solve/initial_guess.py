"""First guesses: rough recipes, simulated so that the solver starts from profiles that obey the model."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from mldo.model.model import Model, Variable, reach, sides
from mldo.numerics.collocation.mesh import Mesh, PhaseMesh, split, union
from mldo.numerics.nlp.nlp import Scales
from mldo.numerics.recipe import Recipe, Steps
from mldo.numerics.scaling import all_variables, magnitudes, nominal, scales_of
from mldo.numerics.simulation.batch import Run, simulator
from mldo.numerics.simulation.integrator import SAMPLES
from mldo.numerics.symbolic.compiled import Compiled

_TOLERANCE = 1e-4
_RECYCLED_BATCHES = 3
_WILD = 0.5  # overshoot of a bound, relative to the bound
_MOST_TAMINGS = 3
_MOST_SLOWINGS = 20
_LEVELS = (0.5, 0.8, 0.2)  # of the first starts, as shares of each range
_SHARP = 0.05  # an element resolves a profile if a cubic follows it this closely, relative to its scale


def _pick(variable: Variable, share: float, spread: bool) -> float:
    """A value `share` of the way through the range; wide and open ranges are taken by orders of magnitude."""
    lower, upper = variable.lower, variable.upper
    if math.isfinite(upper - lower):
        if lower > 0 and upper > 20 * lower:
            return lower * (upper / lower) ** share
        return lower + (upper - lower) * (10 ** (-4 * (1 - share)) if spread and lower == 0 else share)
    size = 10 ** ((6 if spread else 2) * (share - 0.5))
    if math.isfinite(lower) or math.isfinite(upper):
        bound, sign = (lower, 1) if math.isfinite(lower) else (upper, -1)
        if sign * bound < 0 and not spread:  # zero is inside the range
            return bound + sign * abs(bound) * 2.2 * share
        return bound + sign * size * max(abs(bound), variable.unit.factor)
    return variable.unit.to_si(size * (1 if int(share * 1000) % 2 else -1) if spread else 10 * (share - 0.49))


def rough_recipe(model: Model, start: int, seed: int) -> Recipe:
    """Constant controls: first mid-range, then high and low, then at random."""
    random = np.random.default_rng([seed, start])
    shares: dict[str, float] = {}

    def value(variable: Variable, is_control: bool) -> float:
        if variable.guess is not None and start in (0, 1):
            return min(max(variable.guess, variable.lower), variable.upper)
        if start < len(_LEVELS):
            share = _LEVELS[start] if is_control or not model.phases else 1 - _LEVELS[start]
        else:
            share = shares.setdefault(variable.name, random.uniform(0.02, 0.98))
        if start and not model.phases:
            share = random.uniform(0.02, 0.98)
        return _pick(variable, share, spread=start > len(_LEVELS) and start % 2 == 0)

    return Recipe(
        {name: value(decision, False) for name, decision in model.decisions.items()},
        {
            p.name: {name: Steps.constant(value(u, True)) for name, u in p.controls.items()}
            for p in model.phases
        },
    )


def completed(model: Model, given: Recipe, seed: int) -> Recipe:
    """`given`, from a similar model, within this one's bounds and with rough values for what it lacks."""
    recipe = rough_recipe(model, 0, seed)
    for name, decision in model.decisions.items():
        value = given.decisions.get(name, recipe.decisions[name])
        recipe.decisions[name] = min(max(value, decision.lower), decision.upper)
    for phase in model.phases:
        for name, control in phase.controls.items():
            if steps := given.controls.get(phase.name, {}).get(name):
                recipe.controls[phase.name][name] = replace(
                    steps, values=steps.values.clip(control.lower, control.upper)
                )
    return recipe


def simulated_guess(
    model: Model,
    compiled: Compiled,
    recipe: Recipe,
    mesh: Mesh,
    scales: Scales | None = None,
    is_rough: bool = True,
) -> tuple[Run, Scales]:
    """The run of `recipe`, with states cut off at their bounds, and the scales that it shows. A rough recipe
    gets its durations from `until`, and is turned down while it runs away."""
    run = _simulated(model, compiled, recipe, mesh, scales, is_rough)
    slowed = _unspent(model, compiled, run, mesh) if is_rough else None
    shrunk = {n: v for n, v in slowed.recipe.decisions.items() if v < recipe.decisions[n]} if slowed else {}
    if slowed is not None:
        run, recipe = slowed, slowed.recipe
    for _ in range(_MOST_TAMINGS if is_rough else 0):
        if (worst := _overshoot(model, run)) < _WILD or (tamer := _gentler(model, recipe)) is None:
            break
        recipe, other = tamer, _simulated(model, compiled, tamer, mesh, scales, is_rough)
        if _overshoot(model, other) < worst / 2:
            run = other
        elif run.failure is None:
            break
    for track in run.tracks:
        for name, state in model.states.items():
            track.values[name] = np.nan_to_num(track.values[name]).clip(state.lower, state.upper)
    return run, scales_of(model, run) | {name: value for name, value in shrunk.items() if value > 0}


def _is_spent(model: Model, run: Run, index: int, share: float) -> bool:
    """Whether the states that drive a phase do less than `share` of their moving in its second half."""
    phase, track = model.phases[index], run.tracks[index]
    late = track.fractions >= 0.5
    driving = reach([*phase.rates.values(), *sides(phase.residuals)], phase.definitions) & phase.rates.keys()
    moves = [(np.ptp(track.values[name][late]), np.ptp(track.values[name])) for name in driving]
    return any(whole for _, whole in moves) and all(part <= share * whole for part, whole in moves)


def _unspent(model: Model, compiled: Compiled, run: Run, mesh: Mesh) -> Run | None:
    """Where a phase is over long before its end, nothing has a slope to follow. This is the run with such
    phases cut short, or with fixed durations the rates turned down; None if there is no need or no way."""
    free = {
        index: variable
        for index, phase in enumerate(model.phases)
        if (variable := model.decisions.get(f"duration({phase.name})"))
        and variable.guess is None
        and not phase.until
    }
    if run.failure or not (spent := [i for i in free or range(len(mesh)) if _is_spent(model, run, i, 1e-4)]):
        return None
    for _ in range(_MOST_SLOWINGS):
        recipe = run.recipe
        if free:
            shorter = {
                v.name: max(recipe.decisions[v.name] / 4, v.lower) for i, v in free.items() if i in spent
            }
            slower = replace(recipe, decisions=recipe.decisions | shorter)
            if slower.decisions == recipe.decisions:
                return None
        elif any(v.lower < 0 for p in model.phases for v in (p.controls | model.decisions).values()):
            return None  # a variable of either sign steers, and sets no rate
        else:
            slower = _gentler(model, recipe) or recipe
        if slower is recipe or (run := _simulated(model, compiled, slower, mesh, None, True)).failure:
            return None
        if not (spent := [index for index in spent if _is_spent(model, run, index, 0.05)]):
            return run
    return None


def _simulated(
    model: Model, compiled: Compiled, recipe: Recipe, mesh: Mesh, scales: Scales | None, find_ends: bool
) -> Run:
    ends = [index for index, phase in enumerate(model.phases) if phase.until and find_ends]
    elements = [
        union(placed.elements, *(tuple(s.edges) for s in recipe.controls[phase.name].values()))
        for phase, placed in zip(model.phases, mesh, strict=True)
    ]
    working = scales or {variable.name: 1e-3 * nominal(variable) for variable in all_variables(model)}
    runner = simulator(compiled, everything=False)
    for _ in range(3):
        run, _ = runner.cycle(
            model,
            recipe,
            elements,
            working,
            _TOLERANCE,
            find_ends=ends,
            batches=_RECYCLED_BATCHES,
            within=1e-2,
        )
        sizes = {name: size for name, size in magnitudes(run).items() if size and name in model.states}
        if run.failure is None and any(_is_spent(model, run, i, 1e-4) for i in range(len(mesh))):
            # The samples may have missed a peak, and so show too small a size.
            sizes = {name: max(size, 1e-6 * max(sizes.values())) for name, size in sizes.items()}
        # A state far below its assumed size was integrated without any accuracy.
        if all(size > 1e-3 * working[name] for name, size in sizes.items()):
            break
        working = working | sizes
    return run


def _overshoot(model: Model, run: Run) -> float:
    """How far the states leave their bounds, relative to the bounds; infinite if the run broke down."""
    worst = 0.0 if run.failure is None else math.inf
    for name, state in model.states.items():
        for bound, sign in ((state.lower, -1), (state.upper, 1)):
            if bound and math.isfinite(bound):
                beyond = max((sign * (track.values[name] - bound)).max() for track in run.tracks)
                worst = max(worst, beyond / min(abs(bound), state.upper - state.lower or math.inf))
    return worst


def _gentler(model: Model, recipe: Recipe) -> Recipe | None:
    """`recipe` with a tenth of whatever may be turned down to zero, such as a feed; None if nothing may."""

    def factor(variable: Variable) -> float:
        is_free = variable.guess is None and not variable.name.startswith("duration(")
        return 0.1 if is_free and variable.lower <= 0 < variable.upper else 1.0

    factors = [factor(u) for phase in model.phases for u in phase.controls.values()]
    if min([*factors, *map(factor, model.decisions.values())], default=1.0) == 1:
        return None
    return Recipe(
        {name: recipe.decisions[name] * factor(decision) for name, decision in model.decisions.items()},
        {
            phase.name: {
                name: replace(steps, values=steps.values * factor(phase.controls[name]))
                for name, steps in recipe.controls[phase.name].items()
            }
            for phase in model.phases
        },
    )


def adapted(model: Model, mesh: Mesh, run: Run, scales: Scales) -> Mesh:
    """`mesh`, graded toward the sharp turns that `run` shows."""
    fit = np.vander(SAMPLES, 4)
    misfit = np.eye(len(SAMPLES)) - fit @ np.linalg.pinv(fit)
    graded = []
    for phase, placed, track in zip(model.phases, mesh, run.tracks, strict=True):
        edges = (*track.fractions[:: len(SAMPLES)].tolist(), 1.0)
        cuts = {}
        for name in phase.rates:
            samples = track.values[name].reshape(-1, len(SAMPLES)) / scales[name]
            for element in np.flatnonzero(np.abs(samples @ misfit).max(axis=1) > _SHARP):
                early = np.abs(np.diff(samples[element])).argmax() < 2
                cuts[int(element)] = (0.01, 0.06, 0.25) if early else (0.33, 0.67)
        graded.append(
            PhaseMesh(union(placed.elements, split(edges, dict(cuts))), placed.steps) if cuts else placed
        )
    return tuple(graded)
