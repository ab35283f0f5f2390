"""Proposes plain recipes for a plant, each with less of a change than the one before."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mldo.numerics.nlp.nlp import Columns
from mldo.numerics.recipe import Recipe, Steps, Trajectory
from mldo.numerics.solve.plain.digits import MOST_LEEWAY, rounded
from mldo.numerics.solve.plain.draft import Draft
from mldo.numerics.solve.plain.judging import Judge, Judged
from mldo.numerics.solve.plain.response import Response, mesh_of
from mldo.numerics.solve.plain.shapes import plain_forms

_NEAR_BOUND = 1e-3, 1e-5  # of its scale: the barrier keeps a value the further off, the less it matters
_FEWEST_DIGITS = 3, 4, 6  # the next is tried where the slopes have misjudged what rounding does
# Of what all changes may cost; the rest is for the difference between collocation and the replay.
_FOR_BOUNDS, _FOR_SHAPES, _FOR_DIGITS, _FOR_ALL = 0.15, 0.85, 0.15, 0.95
_UNSEEN = 0.2  # of what rounding may cost: left for what the slopes do not see
_STRAIGHT = 1e-12  # of its values: a ramp's corners are only rounding


def proposals(judge: Judge, own: Judged) -> Iterator[Trajectory]:
    """There are none if the plant's response is not to be had."""
    if (mesh := mesh_of(judge, own.run.recipe)) is None:
        return
    response = Response(judge, own, mesh)
    if (effect := response.linearized()) is None:
        return
    is_free = np.zeros(len(effect.settings), dtype=bool)
    for variable, indices, _ in response.slots:
        is_free[indices] = variable.grid is None and variable.lower < variable.upper
    free = [slot for slot in response.slots if is_free[slot.indices[0]]]
    allowed, start = judge.allowed_cost, Draft(response, effect, np.eye(len(is_free))[:, is_free])
    ceiling = own.run.cost + _FOR_BOUNDS * allowed
    # The replay finds limits broken by the error of the mesh. That is mended if it is cheap, or else let be.
    if not (clean := _tried(_on_bounds(start, free, _NEAR_BOUND[0]), start, ceiling)):
        clean = _one_by_one(replace(start, effect=response.excuse(effect)), free, ceiling)
    last, ceiling = effect.settings, own.run.cost + _FOR_SHAPES * allowed
    for attempt, fewest in enumerate(_FEWEST_DIGITS):
        is_last = fewest == _FEWEST_DIGITS[-1]
        draft = clean if is_last else _shaped(clean, free, ceiling, is_bold=not attempt)
        most = min(draft.effect.cost + _FOR_DIGITS * allowed, own.run.cost + _FOR_ALL * allowed)
        draft = _with_few_digits(draft, _FEWEST_DIGITS[attempt:], most)
        if not np.array_equal(draft.settings, last):
            last, found = draft.settings, response.trajectory(draft.effect)
            yield replace(found, recipe=_with_whole_ramps(found.recipe))


def _tried(changed: Draft, draft: Draft, ceiling: float, worth: float = 1.0) -> Draft | None:
    spare = worth * max(ceiling - draft.effect.cost, 0.0)
    return changed.confirmed(draft.effect.cost + spare, spare)


def _on_bounds(draft: Draft, slots: list[Columns], nearness: float) -> Draft:
    bounds = np.full(len(draft.settings), np.nan)
    for variable, indices, _ in slots:
        for bound in (variable.lower, variable.upper):
            is_near = np.abs(draft.settings[indices] - bound) <= nearness * draft.response.scales[indices]
            bounds[indices[is_near]] = bound
    near = np.flatnonzero(np.isfinite(bounds))
    return draft.with_values(near, bounds[near])


def _one_by_one(draft: Draft, slots: list[Columns], ceiling: float) -> Draft:
    """Puts on their bounds those that it does not harm: a trace of a feed may matter."""
    for nearness in _NEAR_BOUND:
        if together := _tried(_on_bounds(draft, slots, nearness), draft, ceiling):
            return together
    for slot in slots:
        changed = _on_bounds(draft, [slot], _NEAR_BOUND[-1])
        if changed.levels.shape != draft.levels.shape:
            draft = _tried(changed, draft, ceiling) or draft
    return draft


def _shaped(draft: Draft, slots: list[Columns], ceiling: float, is_bold: bool) -> Draft:
    """Gives each control the first of its plain forms that will do. Unless `is_bold`, one that comes up
    against another limit will not: it may cross that between the points of the mesh."""
    for slot in (each for each in slots if each.phase is not None):
        for form, worth in plain_forms(draft, slot):
            if np.array_equal(form.settings, draft.settings):  # what follows would be less natural
                draft = form
                break
            is_safe = is_bold or not form.meets_new_limit(draft)
            if is_safe and (found := _tried(form, draft, ceiling, worth)):
                draft = found
                break
    return draft


def _with_few_digits(draft: Draft, fewest: Sequence[int], ceiling: float) -> Draft:
    for digits in fewest:
        short = rounded(draft, digits, (1 - _UNSEEN) * (ceiling - draft.effect.cost))
        if np.array_equal(short.settings, draft.settings):
            break
        if (effect := draft.response.exact(short.effect)) and effect.cost <= ceiling:
            short = replace(short, effect=effect, leeway=MOST_LEEWAY)
            if short.keeps_limits:
                return short
    return draft


def _with_whole_ramps(recipe: Recipe) -> Recipe:
    """A straight ramp needs no values but its ends."""

    def whole(steps: Steps) -> Steps:
        edges, values = steps.edges, steps.values
        if len(edges) != len(values) or values[0] == values[-1]:
            return steps
        ramp = Steps(edges[[0, -1]], values[[0, -1]])
        return ramp if np.abs(ramp.at(edges) - values).max() <= _STRAIGHT * np.abs(values).max() else steps

    controls = {
        phase: {n: whole(steps) for n, steps in own.items()} for phase, own in recipe.controls.items()
    }
    return Recipe(recipe.decisions, controls)
