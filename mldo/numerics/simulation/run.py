"""What goes into a simulation, and what comes out."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from mldo.model.model import Model, Relation
from mldo.model.settings import Settings
from mldo.numerics.mesh import Edges
from mldo.numerics.recipe import Recipe, Steps, TimedSteps, Trajectory
from mldo.numerics.scaling import Scales
from mldo.numerics.symbolic.compiled import compile_model
from mldo.numerics.symbolic.formulas import FRACTION, Formula
from mldo.numerics.symbolic.kernels import Array, Indices

# Where each element is sampled: closely after a control has jumped, at the three Radau and three Legendre
# points, and between them.
SAMPLES = np.array([0.0, 0.03, 0.1127016654, 0.1550510257, 0.32, 0.5, 0.6449489743, 0.77, 0.8872983346, 1.0])
_OF_TOLERANCE = 1e-4  # the integrator's share of the case's tolerance: its errors add up over many steps
_TIGHTEST = 1e-12  # below this, rounding keeps the integrator from meeting its tolerance
_SETTLED = 10  # integrator tolerances, within which an end is found or a recycle is steady
MOST_BATCHES = 300  # with extrapolation, a recycle that has a steady state reaches it long before


@dataclass(frozen=True)
class Accuracy:
    tolerance: float  # of the integrator
    steadiness: float  # the relative change from one batch to the next at which a recycle is steady
    most_batches: int = MOST_BATCHES
    looks_closely: bool = True  # whether to add samples where a state leaps
    follows_traces: bool = True  # whether a state that is far below its scale is measured against itself
    is_patient: bool = True  # whether to wait on for an `until` when nothing seems to move any more
    near_end: float = 0.0  # relative: a given duration that ends so near its `until` is kept
    sharpens_outputs: bool = True  # whether to add samples also at a peak that only an output reads

    @classmethod
    def of(cls, settings: Settings, strictness: float = 1) -> Self:
        tolerance = max(settings.tolerance * _OF_TOLERANCE / strictness, _TIGHTEST)
        return cls(tolerance, _SETTLED * tolerance)

    @property
    def of_ends(self) -> float:
        return _SETTLED * self.tolerance

    @property
    def of_peaks(self) -> float:
        return _SETTLED**2 * self.tolerance


@dataclass(frozen=True)
class Plan:
    """A recipe, and what is left to be found while it runs. For that, `decisions` hold first guesses."""

    decisions: dict[str, float]
    controls: Mapping[str, Mapping[str, Steps | TimedSteps]]  # by phase
    ends: Collection[int] = ()  # the phases that last until their condition holds
    implied: Mapping[str, Relation] = field(default_factory=dict)  # decisions, by the equations that fix them

    @classmethod
    def of(cls, recipe: Recipe, ends: Collection[int] = ()) -> Self:
        return cls(recipe.decisions, recipe.controls, ends)


@dataclass(frozen=True)
class Failure:
    phase: int
    fraction: float
    reason: str
    values: dict[str, float]  # everything known at the last good instant


@dataclass(kw_only=True)
class Run(Trajectory):
    """Tracks hold `SAMPLES` of each element, with the controls. After a `failure` they stay flat."""

    model: Model
    static: dict[str, float]  # parameters, decisions and functionals
    assumed: dict[str, float]  # the values of the functionals that were needed before they were known
    scales: Scales  # by which the integrator measured its errors
    pulse_edges: list[Edges] = field(default_factory=list)  # by phase: what the given elements lacked
    failure: Failure | None = None
    batches: int = 1
    is_steady: bool = True
    work: float = 0.0  # of all the batches and passes that led to it, in the measure of `SolveLog`

    @property
    def cost(self) -> float:
        return float(self.sample(compile_model(self.model).objective)[0, 0])

    def edges(self, phase: int) -> Edges:
        return (*self.tracks[phase].fractions[:: len(SAMPLES)].tolist(), 1.0)

    def instant(self, phase: int, sample: int | np.integer) -> dict[str, float]:
        """Everything known at one sample."""
        track = self.tracks[phase]
        profiles = {name: float(values[sample]) for name, values in (track.values | track.stepwise).items()}
        return self.static | profiles | {FRACTION: float(track.fractions[sample])}

    def sample(
        self, formula: Formula, phase: int | None = None, rows: slice | Indices = slice(None)
    ) -> Array:
        """A formula's outputs at each sample of a phase; one row if it is static."""
        return formula.kernel.at(self.points(formula, phase, rows))

    def points(
        self, formula: Formula, phase: int | None = None, rows: slice | Indices = slice(None)
    ) -> Array:
        if phase is None:
            return np.array([[self.static[name] for name in formula.inputs]])
        track = self.tracks[phase]
        points = np.empty((len(track.fractions[rows]), len(formula.inputs)))
        for position, name in enumerate(formula.inputs):
            values = track.fractions if name == FRACTION else track.values.get(name, track.stepwise.get(name))
            points[:, position] = self.static[name] if values is None else values[rows]
        return points
