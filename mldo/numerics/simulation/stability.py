"""How much a model magnifies errors along a trajectory."""

import math

import numpy as np

from mldo.numerics.simulation.dae import daes_of
from mldo.numerics.simulation.run import Run
from mldo.numerics.symbolic.kernels import finite

_LOOKS = 16  # in each phase
_HOPELESS, _LARGEST = math.log(1e10), 700  # e-folds: that outgrow a replay's accuracy, and that overflow


def hopeless_factor(run: Run) -> float | None:
    """By which errors grow along `run`, if that dooms every replay. Growth from a trace magnifies them no
    faster than the states themselves."""
    growth = _amplification(run)
    sizes = (np.abs(track.values[name]) for track in run.tracks for name in run.model.states)
    own = max((np.log(each[-1] / each.min()) for each in sizes if each.min() > 0), default=0.0)
    return math.exp(min(growth, _LARGEST)) if growth - own > _HOPELESS else None


def _amplification(run: Run) -> float:
    """In e-folds: the integral of the largest growth rate of the linearized states. A phase with algebraics
    counts as neutral."""
    total = 0.0
    for index, (dae, track) in enumerate(zip(daes_of(run.model), run.tracks, strict=True)):
        if dae.algebraics or not dae.states:
            continue
        kernel, count = dae.formula.kernel, len(dae.states)
        rows = np.searchsorted(track.fractions, (np.arange(_LOOKS) + 0.5) / _LOOKS).clip(
            0, len(track.fractions) - 1
        )
        slopes = np.zeros(
            (_LOOKS, kernel.size_out, kernel.size_in + 1)
        )  # the last for states that none reads
        slopes[:, *kernel.jacobian[1:]] = finite(kernel.jacobian_at(run.points(dae.formula, index, rows)))
        columns = [
            dae.formula.inputs.index(name) if name in dae.formula.inputs else -1 for name in dae.states
        ]
        total += float(np.linalg.eigvals(slopes[:, :count, columns]).real.max(axis=1).mean())
    return total
