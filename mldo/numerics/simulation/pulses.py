"""Finds pulses in time that fall between the points of a mesh. Collocation and the integrator would both
step over them, and so agree on a wrong answer."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mldo.expr.tree import Call, walk
from mldo.model.model import TIME, sides
from mldo.numerics.collocation.mesh import Edges, Mesh, PhaseMesh, union
from mldo.numerics.simulation.batch import Run
from mldo.numerics.symbolic.compiled import Compiled, CompiledPhase
from mldo.numerics.symbolic.formulas import FRACTION, Formula
from mldo.numerics.symbolic.kernels import Array

_SCAN = np.linspace(0, 1, 2**15 + 1)
_PEAK = 0.3  # of a signal's range: how far it may pass its values at both ends of an element
_FEWEST = 4  # points of the scan in an element
_ROUNDS = 8
_PLAIN = ("+", "neg", "*", "expect")  # these make no pulse of their own


def _signals(compiled: CompiledPhase) -> Formula | None:
    """The parts of a phase's expressions that depend on the time, and on no other profile."""
    phase, model = compiled.phase, compiled.model
    exprs = [*phase.rates.values(), *sides([*phase.residuals, *phase.constraints])]
    exprs += compiled.functionals("integral", model.functionals).values()
    if TIME not in (used := compiled.uses(exprs)):
        return None
    exprs += [expr for name, expr in phase.definitions.items() if name in used]
    profiles = {*model.states, *phase.algebraics, *phase.controls}
    nodes = [
        node for expr in exprs for node in walk(expr) if isinstance(node, Call) and node.op not in _PLAIN
    ]
    timed = [node for node in nodes if TIME in (names := compiled.uses([node])) and not names & profiles]
    return compiled.formula(timed) if timed else None


def resolving(mesh: Mesh, compiled: Compiled, run: Run) -> Mesh:
    """`mesh`, with edges around each pulse that it misses at the durations and decisions of `run`."""
    formulas = compiled.derived.get("signals", lambda: [_signals(phase) for phase in compiled.phases])
    resolved = []
    for placed, formula in zip(mesh, formulas, strict=True):
        edges = placed.elements
        if formula is not None:
            points = np.tile([run.static.get(name, 0.0) for name in formula.inputs], (len(_SCAN), 1))
            points[:, formula.inputs.index(FRACTION)] = _SCAN
            signals = list(np.nan_to_num(formula.kernel.at(points), posinf=0.0, neginf=0.0).T)
            # Two switches in quick succession make a pulse, though neither does alone.
            switches = [signal for signal in signals if np.isin(signal, (0, 1)).all()]
            if switches:
                signals.append(np.r_[0, np.cumsum(np.diff(switches, axis=1).any(axis=0)) % 2])
            for _ in range(_ROUNDS):
                if not (cuts := [cut for signal in signals for cut in _around_peaks(signal, edges)]):
                    break
                edges = union(edges, tuple(cuts))
        resolved.append(PhaseMesh(edges, placed.steps))
    return tuple(resolved)


def _around_peaks(signal: Array, edges: Edges) -> Sequence[float]:
    """In each element, a cut at the highest peak or trough; a narrow one gets more at its sides."""
    cuts, least = [], _PEAK * np.ptp(signal)
    for begin, end in zip(edges, edges[1:], strict=False):
        first, last = np.searchsorted(_SCAN, [begin, end])
        if last - first < _FEWEST:
            continue
        own = signal[first:last]
        heights = np.maximum(own - max(own[0], own[-1]), min(own[0], own[-1]) - own)
        if heights[peak := int(heights.argmax())] > least:
            outside = np.flatnonzero(heights < heights[peak] / 2)
            left, right = _SCAN[first + outside[np.searchsorted(outside, peak) + np.array([-1, 0])]]
            width, around = right - left, [(left + right) / 2]
            if width < (end - begin) / 4:
                around += [left - 2 * width, left, right, right + 2 * width]
            cuts += [float(cut) for cut in around if begin < cut < end]
    return cuts
