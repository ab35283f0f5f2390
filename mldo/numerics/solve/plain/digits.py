"""Rounds the values of a recipe one after another; those that are left make up for each."""

import math
from dataclasses import replace
from itertools import chain

from mldo.model.model import Role, Variable
from mldo.numerics.nlp.nlp import Columns
from mldo.numerics.scaling import nominal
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


def rounded(draft: Draft, fewest: int, spare: float) -> Draft:
    """By the slopes alone. The cost may move by `spare` either way, as a gain would come from the slack in
    the limits. Each value may use twice its share of what is left of that."""
    first_cost = draft.effect.cost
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
            share = max(spare - abs(draft.effect.cost - first_cost), 0.0) * 2 / (left + 1)
            # The last values have none to make up for them, and the others have used up the slack.
            draft = replace(draft, leeway=1 + (MOST_LEEWAY - 1) * 0.5**left)
            draft = _shortest(draft, variable, own, fewest, share)
    return draft


def _in_order(draft: Draft) -> list[Columns]:
    """The first get the fewest digits. Nobody sets the length of a phase that ends on a condition."""
    found = {phase.duration_variable for phase in draft.response.nlp.model.phases if phase.until}
    slots = [each for each in draft.response.slots if each.variable.role is not Role.GENERATED]
    return sorted(slots, key=lambda each: each.variable.name in found)


def _shortest(draft: Draft, variable: Variable, own: int, fewest: int, spare: float) -> Draft:
    value = float(draft.settings[own])
    is_nothing = abs(value) < _NOISE * nominal(variable) and variable.lower <= 0 <= variable.upper
    zero = [0.0] * (is_nothing and variable.role is not Role.DURATION)  # a rate may divide by a duration
    for each in chain(zero, *(_around(variable, value, digits) for digits in range(fewest, _MOST_DIGITS))):
        held = draft.with_level_held(own, each).corrected()
        if held and abs(held.effect.cost - draft.effect.cost) <= spare:
            return held
    return draft.with_level_held(own, value)
