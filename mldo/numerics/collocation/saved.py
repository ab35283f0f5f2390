"""A solution apart from its program, so that it can travel to another task and start a solve there."""

import base64
import math
from dataclasses import dataclass

import numpy as np

from mldo.model.model import Model
from mldo.model.settings import Settings
from mldo.numerics.collocation.collocated import Collocated, CollocationNlp
from mldo.numerics.mesh import Mesh, full_mesh
from mldo.numerics.nlp.nlp import SolveLog
from mldo.numerics.scaling import Scales


@dataclass(frozen=True)
class SavedSolution:
    shape: str
    mesh: Mesh
    positivity_bounds: dict[str, float]
    scales: Scales
    arrays: tuple[str, ...]  # packed, since a sweep's journal holds many


def saved(solution: Collocated) -> SavedSolution:
    nlp = solution.nlp
    arrays = solution.point, solution.bound_multipliers, solution.row_multipliers, solution.row_scales
    packed = tuple(base64.b64encode(array.astype("<f8").tobytes()).decode() for array in arrays)
    shape = _shape(nlp.model, nlp.settings)
    return SavedSolution(shape, nlp.mesh, nlp.positivity_bounds, solution.scales, packed)


def restored(kept: SavedSolution, model: Model, settings: Settings, log: SolveLog) -> Collocated | None:
    """A start for `model`; None if its program has another shape."""
    if kept.shape != _shape(model, settings):
        return None
    nlp = CollocationNlp(model, kept.mesh, settings, log, kept.positivity_bounds)
    point, bounds, rows, row_scales = (
        np.frombuffer(base64.b64decode(text), "<f8").astype(float) for text in kept.arrays
    )
    if (len(point), len(rows)) != (nlp.program.variable_count, nlp.program.row_count):
        return None
    return Collocated(nlp, nlp.box, "Not_Solved", point, math.inf, bounds, rows, kept.scales, row_scales)


def _shape(model: Model, settings: Settings) -> str:
    """Parameters may set numbers of steps or of collocation points, which changes the program."""
    return repr((full_mesh(model, settings), settings, list(model.decisions), list(model.states)))
