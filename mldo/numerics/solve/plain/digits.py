"""Rounds the values of a recipe one after another; those that are left make up for each."""

import math
from dataclasses import replace

import numpy as np

from mldo.model.model import Role, Variable
from mldo.numerics.nlp.nlp import Columns
from mldo.numerics.solve.plain.draft import Draft

_MOST_DIGITS = 12  # as results have
_FEW_DIGITS, _NOISE = 3, 1e-6  # a value that is relatively this near one of so few digits is meant as that
MOST_LEEWAY = 5.0  # times the slack of a limit; rounding takes up to 3, and the rest is for what slopes miss


def _around(variable: Variable, value: float, digits: int) -> list[float]:
    """The round numbers on either side, in the user's unit and within the bounds; the nearer first."""
    if not (shown := variable.unit.from_si(value)):
        return [value]
    # A temperature near 0 degC is no more exact than one of 10 degC.
    size = max(abs(shown), 10.0 * bool(variable.unit.offset))
    decimals = digits - 1 - math.floor(math.log10(size))
    nearest = round(shown, decimals)
    other = round(nearest + math.copysign(10.0**-decimals, shown - nearest), decimals)
    return [min(max(variable.unit.to_si(each), variable.lower), variable.upper) for each in (nearest, other)]


def nearest_round(variable: Variable, value: float, digits: int) -> float:
    return _around(variable, value, digits)[0]


def rounded(draft: Draft, fewest: int, most_cost: float) -> Draft:
    """By the slopes alone. Each value may spend twice its share of what is left up to `most_cost`."""
    values = [(slot.variable, own) for slot in _in_order(draft) for own in slot.indices.tolist()]
    for variable, own in values:  # before a correction can spoil them
        if draft.levels[own].max(initial=0.0) == 1:
            short = nearest_round(variable, value := float(draft.settings[own]), _FEW_DIGITS)
            is_round = abs(short - value) <= _NOISE * abs(value - variable.unit.offset)
            if is_round and (held := draft.with_level_held(own, short)).keeps_limits:
                draft = held
    for variable, own in values:
        if draft.levels[own].max(initial=0.0) == 1:
            left = draft.levels.shape[1]
            spare = max(most_cost - draft.effect.cost, 0.0) * 2 / (left + 1)
            # The last values have none to make up for them, and the others have used up the slack.
            draft = replace(draft, leeway=1 + (MOST_LEEWAY - 1) * 0.5**left)
            draft = _shortest(draft, variable, own, fewest, draft.effect.cost + spare)
    return draft


def _in_order(draft: Draft) -> list[Columns]:
    """The first get the fewest digits. Nobody sets the length of a phase that ends on a condition."""
    found = {phase.duration_variable for phase in draft.response.nlp.model.phases if phase.until}
    slots = [each for each in draft.response.slots if each.variable.role is not Role.GENERATED]
    return sorted(slots, key=lambda each: each.variable.name in found)


def _shortest(draft: Draft, variable: Variable, own: int, fewest: int, most_cost: float) -> Draft:
    value = float(draft.settings[own])
    if np.isclose(0.0, value, rtol=0, atol=10.0**-_MOST_DIGITS * draft.response.scales[own]):
        value = 0.0
    for digits in range(fewest, _MOST_DIGITS):
        for each in _around(variable, value, digits):
            if (held := draft.with_level_held(own, each).corrected()) and held.effect.cost <= most_cost:
                return held
    return draft.with_level_held(own, float(draft.settings[own]))
