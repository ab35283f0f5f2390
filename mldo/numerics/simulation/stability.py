"""How much a model magnifies errors along a trajectory."""

import numpy as np

from mldo.numerics.simulation.dae import daes_of
from mldo.numerics.simulation.run import Run
from mldo.numerics.symbolic.kernels import finite

_LOOKS = 16  # in each phase


def amplification(run: Run) -> float:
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
