"""What happens at a time that the parameters alone fix: it becomes an edge of every mesh."""

import heapq
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mldo.errors import CaseError
from mldo.expr.evaluate import NotANumber, evaluate
from mldo.expr.tables import Table
from mldo.expr.tree import Expr
from mldo.model.controls.switched import value_at
from mldo.model.model import TIME, Functional, Model, Phase, reach
from mldo.model.transforms.base import Rewrite, Transform
from mldo.model.transforms.peaks import Pressures

SAME_INSTANT = 1e-11  # of a phase
_ALL_ROWS, _MOST_ROWS = 200, 1000  # in a phase: up to the first count each is an edge, even on a smooth curve
_MISFIT = 1e-3  # of a table's range: rows nearer than this to the line between two others need no edge
_PROBES = 0.0, 0.37, 0.81, 1.0  # fractions at which an argument must lie on a line


class FixedInstants(Transform):
    """For each at() that the optimization reads. Refuses a time that no phase can have."""

    def apply(self, model: Model) -> Rewrite | None:
        placed = {
            n: found for n, f in model.functionals.items() if f.instant and (found := _placed(model, f))
        }
        if not placed:
            return None
        read, phases = Pressures(model).on, list(model.phases)
        placed = {name: each for name, each in placed.items() if name in read}
        for each in placed.values():
            assert each.fraction is not None
            phases[each.phases[0]] = with_breaks(phases[each.phases[0]], [each.fraction])
        return Rewrite(replace(model, phases=tuple(phases), functionals=model.functionals | placed))


def with_breaks(phase: Phase, fractions: Sequence[float]) -> Phase:
    breaks = [0.0]
    for fraction in sorted([*phase.breaks, *fractions]):
        if breaks[-1] + SAME_INSTANT < fraction < 1 - SAME_INSTANT:
            breaks.append(fraction)
    return replace(phase, breaks=tuple(breaks[1:]))


def _placed(model: Model, functional: Functional) -> Functional | None:
    """None if the time or a phase around it moves."""
    assert functional.instant is not None
    time, show = value_at(model, functional.instant, {}), model.time_unit.format
    for index, expr in reversed(list(zip(functional.phases, functional.exprs, strict=True))):
        phase = model.phases[index]
        start, duration = (value_at(model, each, {}) for each in (phase.start, phase.duration))
        if time < max(start - SAME_INSTANT * abs(start), 0.0) or time < 0:
            continue
        if not math.isfinite(time + start + duration) or not duration:
            return None
        if (fraction := (time - start) / duration) <= 1 + SAME_INSTANT:
            return replace(functional, exprs=(expr,), phases=(index,), fraction=min(max(fraction, 0.0), 1.0))
        remedy = f"The phase '{phase.name}' ends at {show(start + duration)}; give an earlier time."
        break
    else:
        remedy = f"The phase '{phase.name}' is the first in which it has one; give a later time."
    raise CaseError.single(f"{functional.text} has no value at {show(time)}", functional.where, remedy)


def line_in_time(model: Model, phase: Phase, expr: Expr) -> tuple[float, float] | None:
    """The value of `expr` at the start of the phase and its rise to the end, if it is a fixed line."""
    definitions = model.definitions | phase.definitions
    if reach([expr], definitions) - definitions.keys() - model.parameters.keys() != {TIME}:
        return None
    start, duration = (value_at(model, each, {}) for each in (phase.start, phase.duration))
    if math.isnan(start + duration):
        return None

    def at(fraction: float) -> float:
        known = model.parameters | {TIME: start + duration * fraction}

        def value_of(name: str) -> float:
            if name not in known:
                known[name] = evaluate(definitions[name], value_of)
            return known[name]

        return evaluate(expr, value_of)

    try:
        values = np.array([at(fraction) for fraction in _PROBES])
    except NotANumber:
        return None
    first, rise = float(values[0]), float(values[-1] - values[0])
    is_line = np.allclose(values - first, rise * np.array(_PROBES), rtol=0, atol=SAME_INSTANT * abs(rise))
    return (first, rise) if is_line else None


def rows_within(table: Table, first: float, rise: float) -> tuple[list[float], bool]:
    """The fractions of a phase at which it passes rows of `table`, and whether those are all that matter.
    Of a dense table, only the rows that give it its shape."""
    x, y = np.array(table.x), np.array(table.y)
    fractions = (x - first) / rise if rise else np.zeros(len(x))
    is_inside = (fractions > SAME_INSTANT) & (fractions < 1 - SAME_INSTANT)
    if table.shape == "constant":
        is_inside &= np.diff(y, prepend=y[0]) != 0
    rows = np.flatnonzero(is_inside)
    if is_whole := len(rows) <= (_MOST_ROWS if table.jumps else _ALL_ROWS):
        return fractions[rows].tolist(), is_whole
    return fractions[rows[_salient(x[rows], y[rows])]].tolist(), is_whole


def _salient(x: np.ndarray, y: np.ndarray) -> list[int]:
    """Douglas and Peucker's simplification, with the worst misfit first."""

    def worst(first: int, last: int) -> tuple[float, int, int, int]:
        own, ends = slice(first, last + 1), [first, last]
        misfits = np.abs(y[own] - np.interp(x[own], x[ends], y[ends]))
        return -float(misfits.max()), first, first + int(misfits.argmax()), last

    kept, pieces, allowed = [0, len(x) - 1], [worst(0, len(x) - 1)], _MISFIT * np.ptp(y)
    while len(kept) < _MOST_ROWS and -pieces[0][0] > allowed:
        _, first, row, last = heapq.heappop(pieces)
        kept.append(row)
        heapq.heappush(pieces, worst(first, row))
        heapq.heappush(pieces, worst(row, last))
    return kept
