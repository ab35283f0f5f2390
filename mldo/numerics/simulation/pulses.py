"""Finds pulses in time that fall between the samples of an element. Collocation and the integrator would
both step over them, and so agree on a wrong answer."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np

from mldo.cache import Recent
from mldo.expr.functions import EXTREMES
from mldo.expr.tree import Call, walk
from mldo.model.model import MIDDLE, TIME, sides
from mldo.numerics.mesh import Edges, union
from mldo.numerics.symbolic.compiled import CompiledPhase
from mldo.numerics.symbolic.formulas import FRACTION, Formula
from mldo.numerics.symbolic.kernels import Array, finite

_SCAN = np.linspace(0, 1, 2**15 + 1)  # takes about a millisecond
_PEAK = 0.3  # of a signal's range: how far it may pass its values at both ends of an element
_FEWEST = 4  # points of the scan in an element that is still searched
_ROUNDS = 8  # each finds one peak in each element, so they resolve some hundred
_NARROW = 0.25  # of its element: such a pulse also gets edges at its flanks
_TAILS = 2  # widths of a pulse to either side, beyond which a bell curve has died away
_REMEMBERED = 8  # scans: the starts, batches and passes of one solve mostly repeat them
_PLAIN = ("+", "neg", "*")  # these make no pulse of their own


class Pulses:
    """`signals` are the parts of a phase's expressions that depend on the time, and on no other profile."""

    def __init__(self, signals: Formula) -> None:
        self.signals = signals
        self._found: Recent[Edges] = Recent(_REMEMBERED)

    def edges(self, edges: Edges, static: Mapping[str, float]) -> Edges:
        """What `edges` lack around each pulse, at these durations and decisions."""
        inputs = tuple(static.get(name, 0.0) for name in self.signals.inputs)
        return self._found.get((inputs, edges), lambda: self._scan(inputs, edges))

    def _scan(self, inputs: tuple[float, ...], given: Edges) -> Edges:
        points = np.tile(inputs, (len(_SCAN), 1))
        points[:, self.signals.inputs.index(FRACTION)] = _SCAN
        signals, edges = list(finite(self.signals.kernel.at(points)).T), given
        # Two switches in quick succession make a pulse, though neither does alone.
        if switches := [signal for signal in signals if np.isin(signal, (0, 1)).all()]:
            signals.append(np.r_[0, np.cumsum(np.diff(switches, axis=1).any(axis=0)) % 2])
        for _ in range(_ROUNDS):
            if not (cuts := [cut for signal in signals for cut in _around_peaks(signal, edges)]):
                break
            edges = union(edges, tuple(cuts))
        return tuple(sorted(set(edges) - set(given)))


def pulses_of(compiled: CompiledPhase) -> Pulses | None:
    """None for a phase that can have none."""
    phase, model = compiled.phase, compiled.model
    exprs = [*phase.rates.values(), *sides([*phase.residuals, *phase.constraints])]
    exprs += [
        e for kind in ("integral", *EXTREMES) for e in compiled.functionals(kind, model.functionals).values()
    ]
    if TIME not in (used := compiled.uses(exprs)):
        return None
    exprs += [expr for name, expr in phase.definitions.items() if name in used]
    profiles = {*model.states, *phase.algebraics, *phase.controls, MIDDLE}
    nodes = [n for expr in exprs for n in walk(expr) if isinstance(n, Call) and n.op not in _PLAIN]
    timed = [node for node in nodes if TIME in (names := compiled.uses([node])) and not names & profiles]
    return Pulses(compiled.formula(timed)) if timed else None


def _around_peaks(signal: Array, edges: Edges) -> Iterator[float]:
    """In each element, a cut at the highest peak or trough; a narrow one gets more at its sides."""
    least = _PEAK * np.ptp(signal)
    for begin, end in pairwise(edges):
        first, last = np.searchsorted(_SCAN, [begin, end])
        if last - first < _FEWEST:
            continue
        own = signal[first:last]
        heights = np.maximum(own - max(own[0], own[-1]), min(own[0], own[-1]) - own)
        if heights[peak := int(heights.argmax())] > least:
            outside = np.flatnonzero(heights < heights[peak] / 2)
            left, right = _SCAN[first + outside[np.searchsorted(outside, peak) + np.array([-1, 0])]]
            width, around = right - left, [(left + right) / 2]
            if width < _NARROW * (end - begin):
                around += [left - _TAILS * width, left, right, right + _TAILS * width]
            yield from (float(cut) for cut in around if begin < cut < end)
