"""From a start to the nearest optimum, by Gauss-Newton steps within the bounds and a trust region.

A library's least squares would not do, as the weights and the integrator's tolerance follow the residuals.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mldo.execution import should_stop
from mldo.numerics.fitting.coordinates import Coordinates
from mldo.numerics.fitting.likelihood import STATED, Likelihood, Misfit
from mldo.numerics.fitting.prediction.predictor import Prediction, Predictor
from mldo.numerics.symbolic.kernels import Array, Mask, finite

TOLERANCES = 1e-4, 1e-6, 1e-8, 1e-10  # of the integrator; each needs one of its own
_FIRST_RADIUS, _MOST_RADIUS, _LEAST_RADIUS = 2.0, 5.0, 1e-10  # a longer step ends on a plateau
_POOR, _GOOD = 0.25, 0.75  # the gain of a step, over that which was foreseen
_MOST_BEND = 0.75  # of a step: a larger correction is no longer one of second order
_LEAST_DAMPING = 1e-22  # of the greatest curvature
_AT_BOUND = 1e-3  # in standard deviations of the readings, and of the range
_STEEPEST = 1e100  # a slope whose square does not overflow
_STAGNANT = 4  # steps that together gain less than the precision end a leg
_LEG = 30  # trial steps on one scale, before the other gets its turn


class Aim(NamedTuple):
    precision: float  # of the deviance
    integration: float  # the integrator's tolerance, as a share of the noise
    most_steps: int


SCOUTING, POLISHING, PROFILING = Aim(0.05, 3e-2, 120), Aim(1e-8, 1e-5, 600), Aim(2e-3, 1e-3, 60)


@dataclass(frozen=True)
class Point:
    values: Array
    prediction: Prediction
    misfit: Misfit
    tolerance: float

    @property
    def deviance(self) -> float:
        return self.misfit.deviance

    @property
    def jacobian(self) -> Array:
        """Of the residuals."""
        return finite(self.misfit.weights[:, None] * self.prediction.slopes).clip(-_STEEPEST, _STEEPEST)


@dataclass(eq=False)
class Objective:
    predictor: Predictor
    likelihood: Likelihood
    coordinates: Coordinates
    evaluations: list[int] = field(default_factory=lambda: [0])  # shared with the objectives made from it

    def at(self, values: Array, tolerance: float, with_slopes: bool = True) -> Point:
        self.evaluations[0] += 1
        prediction = self.predictor(values, tolerance, with_slopes)
        return Point(values, prediction, self.likelihood.misfit(prediction.values), tolerance)

    def tolerance_for(self, misfit: Misfit, aim: Aim) -> float:
        """The integrator's error must be far below the noise, and can be large while the misfit is."""
        likelihood = self.likelihood
        noises = [*(misfit.scales / likelihood.sizes)]
        if (stated := likelihood.groups == STATED).any():
            size = (np.abs(likelihood.readings) * likelihood.steadied(likelihood.readings)[1])[stated].max()
            noises.append(max(np.sqrt(np.mean(misfit.residuals[stated] ** 2)), 1.0) / (size or 1.0))
        return next((each for each in TOLERANCES if each <= aim.integration * min(noises)), TOLERANCES[-1])


@np.errstate(all="ignore")
def descend(objective: Objective, start: Point, aim: Aim, held: Mask | None = None) -> tuple[Point, bool]:
    """The best point, and whether it is an optimum. Legs on the logarithmic and the linear scale take turns:
    the first spans decades, and the second reaches zero and leaves it, and follows straight valleys."""
    descent = _Descent(objective, start, aim, np.zeros(len(start.values), bool) if held is None else held)
    settled = 0
    for leg in range(aim.most_steps):
        if descent.steps >= aim.most_steps or should_stop() or math.isinf(descent.point.deviance):
            break
        point, coordinates = descent.point, objective.coordinates
        if leg % 2:
            coordinates = coordinates.linear(point.values, np.linalg.norm(point.jacobian, axis=0))
        has_settled = descent.leg(coordinates)
        has_moved = descent.point.deviance < point.deviance - aim.precision
        settled = has_settled * (1 + settled * (not has_moved))
        if settled == 2:
            return descent.point, True
    return descent.point, False


def onto_bounds(objective: Objective, point: Point) -> Point:
    """A logarithm only creeps toward zero, and stops where the rest of the way makes no difference."""
    coordinates, jacobian = objective.coordinates, point.jacobian
    pushed_to = np.where(point.misfit.residuals @ jacobian > 0, coordinates.lower, coordinates.upper)
    effects = np.linalg.norm(jacobian, axis=0)
    is_there = (np.abs(pushed_to - point.values) * effects < _AT_BOUND) & (
        np.abs(pushed_to - point.values) < _AT_BOUND * (coordinates.upper - coordinates.lower)
    )
    if not (is_there := is_there & (effects > 0) & (pushed_to != point.values)).any():
        return point
    moved = objective.at(np.where(is_there, pushed_to, point.values), point.tolerance)
    return moved if moved.deviance < point.deviance + _AT_BOUND**2 else point


class _Descent:
    def __init__(self, objective: Objective, point: Point, aim: Aim, held: Mask) -> None:
        self.objective, self.point, self.aim, self.held, self.steps = objective, point, aim, held, 0

    def leg(self, coordinates: Coordinates) -> bool:
        """Whether it ends where no step gains anything."""
        objective, aim = self.objective, self.aim
        radius, deviances, model = _FIRST_RADIUS, list[float](), None
        for _ in range(_LEG):
            if model is None:
                self._complete()
                if math.isinf(self.point.deviance) or should_stop():
                    return False
                deviances.append(self.point.deviance)
                model = _Linearized(self.point, coordinates, self.held)
                is_stagnant = (
                    len(deviances) > _STAGNANT and deviances[-_STAGNANT - 1] < deviances[-1] + aim.precision
                )
                if is_stagnant or model.gain(model.step(0.0)) < aim.precision:
                    return True
            step, length, damping = model.step_within(radius)
            foreseen, point = model.gain(step), self.point
            if radius < _LEAST_RADIUS or (foreseen < aim.precision / _LEG and radius < _FIRST_RADIUS):
                return True
            trial = objective.at(model.values(step), point.tolerance, with_slopes=False)
            if math.inf > trial.deviance > point.deviance - _GOOD * foreseen:
                bent = model.step(damping, model.bend(step, trial))
                if np.linalg.norm(model.metric @ (bent - step)) < _MOST_BEND * length:
                    second = objective.at(model.values(bent), point.tolerance, with_slopes=False)
                    trial = min(trial, second, key=lambda each: each.deviance)
            self.steps += 1
            gain = point.deviance - trial.deviance
            if not gain > _POOR * foreseen:
                radius = min(length, radius) / 3
            elif gain > _GOOD * foreseen:
                radius = min(max(radius, 2.5 * length), _MOST_RADIUS)
            if gain > 0:
                self.point, model = trial, None
        self._complete()
        return False

    def _complete(self) -> None:
        """Gives the point its slopes, at the tolerance that its misfit calls for."""
        point = self.point
        tolerance = min(self.objective.tolerance_for(point.misfit, self.aim), point.tolerance)
        if tolerance < point.tolerance or not point.prediction.slopes.size:
            self.point = self.objective.at(point.values, tolerance)
        if math.isinf(self.point.deviance) and tolerance < point.tolerance:  # The replay will judge.
            self.point = self.objective.at(point.values, point.tolerance)


class _Linearized:
    """The residuals around a point, reduced to as many as there are unknowns."""

    def __init__(self, point: Point, coordinates: Coordinates, held: Mask) -> None:
        jacobian = point.jacobian * coordinates.slopes(point.values)
        self.point, self.coordinates = point, coordinates
        self._basis, self.matrix = map(finite, np.linalg.qr(jacobian))
        self.residuals = point.misfit.residuals @ self._basis
        self.origin, self.metric = coordinates.at(point.values), coordinates.centring
        self.room = [bound - self.origin for bound in coordinates.box]
        gradient = self.residuals @ self.matrix
        self.is_free = ~(held | (self.room[0] >= 0) & (gradient > 0) | (self.room[1] <= 0) & (gradient < 0))
        self._gradient = float(np.linalg.norm(gradient[self.is_free]))
        self._least = _LEAST_DAMPING * float(np.sum(self.matrix**2)) + 1e-300

    def gain(self, step: Array) -> float:
        change = self.matrix @ step
        return float(-change @ (2 * self.residuals + change))

    def values(self, step: Array) -> Array:
        return np.where(step == 0, self.point.values, self.coordinates.values(self.origin + step))

    def bend(self, step: Array, trial: Point) -> Array:
        """What the residuals did over a step besides the foreseen. A step that allows for it follows a
        curved valley; this is known as geodesic acceleration."""
        change = self.point.misfit.weights * (trial.prediction.values - self.point.prediction.values)
        return finite(change @ self._basis - self.matrix @ step)

    def step(self, damping: float, bend: Array | float = 0.0) -> Array:
        """The unknown that meets its bound first stays there, and the others go on."""
        matrix = np.vstack([self.matrix, math.sqrt(max(damping, self._least)) * self.metric])
        target = -np.r_[self.residuals + bend, np.zeros(len(self.metric))]
        step, is_free = np.zeros(len(self.origin)), self.is_free.copy()
        while is_free.any():
            more = np.zeros(len(step))
            more[is_free] = np.linalg.lstsq(matrix[:, is_free], target - matrix @ step, rcond=None)[0]
            bounds = np.where(more > 0, self.room[1], self.room[0])
            shares = np.where(more != 0, (bounds - step) / more, np.inf)
            if shares[first := shares.argmin()] >= 1:
                return step + more
            step += max(shares[first], 0.0) * more
            step[first], is_free[first] = np.nextafter(bounds[first], np.sign(more[first]) * np.inf), False
        return step

    def step_within(self, radius: float) -> tuple[Array, float, float]:
        """With its length and its damping, which is bisected until the length is near the radius."""
        low, high, damping = self._least, math.inf, 0.0
        for _ in range(40):
            step = self.step(damping)
            length = float(np.linalg.norm(self.metric @ step))
            if length <= radius and (not damping or length > radius / 2):
                break
            low, high = (max(damping, low), high) if length > radius else (low, damping)
            damping = math.sqrt(low * high) if high < math.inf else max(10 * low, self._gradient / radius)
        return step, length, damping
