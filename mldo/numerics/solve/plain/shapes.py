"""The plain forms that a control may take in a phase, the most natural first."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mldo.expr.units import TEMPERATURE
from mldo.model.model import Variable
from mldo.numerics.mesh import middles
from mldo.numerics.nlp.nlp import Columns
from mldo.numerics.solve.plain.digits import nearest_round
from mldo.numerics.solve.plain.draft import Draft
from mldo.numerics.symbolic.kernels import Array

_ROUND = 2  # digits of a steady value that is free to be chosen
_ALIKE = 0.03, 0.003  # of its scale: steps that differ by less may be one
_LUKEWARM = 1.0  # K above the contents, within which a setting in whole degrees does not count as heating
# What a change is worth, as a share of the cost that is left to spend. Heat that serves next to nothing is a
# hazard, a profile is work for the operator, and an odd value is only a blemish.
_NO_HEATING, _STEADIER, _NEATER = 1.0, 0.3, 0.03


class Form(NamedTuple):
    draft: Draft
    worth: float  # the share that it may spend of what is left


def plain_forms(draft: Draft, slot: Columns) -> Iterator[Form]:
    control, values = slot.variable, draft.settings[slot.indices]
    if not values.any():  # it is shut
        return
    edges, contents = _edges(draft, slot), _contents(draft, slot)
    mean = float(np.diff(edges) @ (middles(values) if control.linear else values))
    for natural in _natural(draft, slot, mean, contents):
        value = natural.settings[slot.indices[0]]
        stops_heating = contents is not None and value < contents + _LUKEWARM < mean
        yield Form(natural, _NO_HEATING if stops_heating else _NEATER)
    yield Form(draft.with_values(slot.indices, nearest_round(control, mean, _ROUND)), _NEATER)
    if not np.ptp(values):
        return
    yield Form(draft.with_values(slot.indices, mean, np.ones((len(values), 1))), _STEADIER)
    scale = draft.response.scales[slot.indices[0]]
    if control.linear and len(values) > 2:
        yield from (Form(ramp, _STEADIER) for ramp in _ramps(draft, slot, edges))
    tried = {len(_runs(values, 0.0)), 1}
    for share in _ALIKE:
        if len(runs := _runs(values, share * scale)) not in tried:
            tried.add(len(runs))
            yield Form(_merged(draft, slot, runs, edges), _NEATER)


def _natural(draft: Draft, slot: Columns, mean: float, contents: float | None) -> Iterator[Draft]:
    control, (before, after) = slot.variable, _neighbours(draft, slot)
    # A jacket that is left on would go on heating or chilling a batch that only waits or drains.
    acts = contents is not None and before is not None and abs(draft.settings[before] - contents) > _LUKEWARM
    yield from _tied(draft, slot, None if acts else before)
    if contents is not None:
        whole = control.unit.to_si(round(control.unit.from_si(contents)))
        yield draft.with_values(slot.indices, min(max(whole, control.lower), control.upper))
    yield from _tied(draft, slot, before if acts else None)
    if control.lower <= 0 <= control.upper and control.unit.dimension != TEMPERATURE:
        yield draft.with_values(slot.indices, 0.0)
    # A bound that it does not touch is as arbitrary as any other value.
    touched = [bound for bound in _touched(control, draft.settings[slot.indices]) if bound]
    for bound in sorted(touched, key=lambda bound: abs(bound - mean)):
        yield draft.with_values(slot.indices, bound)
    yield from _tied(draft, slot, after if before is None else None)


def _edges(draft: Draft, slot: Columns) -> Array:
    assert slot.phase is not None
    return np.array(draft.response.nlp.layout.phases[slot.phase].step_edges(slot.variable.name))


def _neighbours(draft: Draft, slot: Columns) -> tuple[int | None, int | None]:
    """The control's last setting before this phase and its first after it."""
    own = [each for each in draft.response.slots if each.variable.name == slot.variable.name]
    place = [each.phase for each in own].index(slot.phase)
    before = int(own[place - 1].indices[-1]) if place else None
    return before, int(own[place + 1].indices[0]) if place + 1 < len(own) else None


def _tied(draft: Draft, slot: Columns, leader: int | None) -> Iterator[Draft]:
    if leader is not None and slot.variable.lower <= draft.settings[leader] <= slot.variable.upper:
        yield draft.tied(slot.indices, leader)


def _contents(draft: Draft, slot: Columns) -> float | None:
    """For the setting of a temperature: the one that its unit has as the phase begins. Of several, that is
    a state, or else the first that the unit reports."""
    profiles = draft.response.nlp.model.profiles
    setting = profiles.get(slot.variable.name)
    if slot.phase is None or not (setting and setting.owner and setting.unit.dimension == TEMPERATURE):
        return None
    found = [
        (profiles[name].role != "state", start)
        for name, start in draft.response.starts(draft.effect, slot.phase).items()
        if (profiles[name].owner, profiles[name].unit.dimension) == (setting.owner, TEMPERATURE)
        if profiles[name].role != "control" and np.isfinite(start)
    ]
    return min(found, key=lambda each: each[0])[1] if found else None


def _touched(control: Variable, values: Array) -> list[float]:
    return [bound for bound in (control.lower, control.upper) if (values == bound).any()]


def _ramps(draft: Draft, slot: Columns, edges: Array) -> Iterator[Draft]:
    """Between its own ends, and the one that fits best."""
    values, shares = draft.settings[slot.indices], np.column_stack([1 - edges, edges])
    fitted = np.linalg.lstsq(shares, values, rcond=None)[0].clip(slot.variable.lower, slot.variable.upper)
    for ends in (values[[0, -1]], fitted):
        yield draft.with_values(slot.indices, shares @ ends, shares)


def _runs(values: Array, alike: float) -> list[slice]:
    starts = [0]
    for index in range(1, len(values)):
        if np.ptp(values[starts[-1] : index + 1]) > alike:
            starts.append(index)
    return [slice(start, end) for start, end in zip(starts, [*starts[1:], len(values)], strict=True)]


def _merged(draft: Draft, slot: Columns, runs: list[slice], edges: Array) -> Draft:
    """A run that touches a bound goes to it; any other keeps its integral."""
    control = slot.variable
    weights = np.diff(np.r_[0, middles(edges), 1] if control.linear else edges)
    for run in (each for each in runs if each.stop - each.start > 1):
        indices, values = slot.indices[run], draft.settings[slot.indices[run]]
        if touched := _touched(control, values):
            draft = draft.with_values(indices, touched[0])
        else:
            mean = float(weights[run] @ values / weights[run].sum())
            draft = draft.with_values(indices, mean, np.ones((len(values), 1)))
    return draft
