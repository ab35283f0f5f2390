"""Damped Newton steps within bounds, and with them consistent values for the algebraics of a phase."""

import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice

import numpy as np

from mldo.expr.tree import Name
from mldo.model.model import Model, Phase, Relation, Variable, excesses
from mldo.numerics.symbolic.formulas import formula
from mldo.numerics.symbolic.kernels import Array

_LONGEST_STEP = 0.25  # of a variable's range: a longer one tends to jump to another root
_TO_BOUND = 0.999  # the share of the way to a bound that one step may go
_HALVINGS = 30  # of a step that makes things much worse; by then it is lost in rounding
_WORSENING = 2  # that a step may cause: insisting on a gain stalls on functions as curved as pH
_ROUNDING = 1e-14  # relative, in the terms of an equation
_CONSISTENT = 1e-10  # relative; well below the integrator's own tolerance
_MOST_ITERATIONS = 200  # halving a distance each time, that spans 60 decades
# Starts, each as a share of a closed range and a size for an open one: the middle, then ever more extreme.
_STARTS = ((0.5, 1), (0.1, 1e-3), (0.9, 1e3), (0.3, -1), (0.01, 1e-7), (0.7, 1e6), (1e-6, 1e-12))

# At a point and for its residuals: the inverse of the Jacobian, and the steps that are mere noise.
Linearize = Callable[[Array, Array], tuple[Array, Array]]


@np.errstate(all="ignore")
def damped_newton(
    residuals_at: Callable[[Array], Array],
    linearize: Linearize,
    start: Array,
    variables: Sequence[Variable],
    tolerance: float,
    most_iterations: int = _MOST_ITERATIONS,
) -> tuple[Array, bool]:
    """The last point, and whether it is a root. Steps are judged by Deuflhard's natural monotonicity."""
    lower, upper = np.array([(each.lower, each.upper) for each in variables]).T
    point, residuals = start, residuals_at(start)
    for _ in range(most_iterations):
        try:
            inverse, noise = linearize(point, residuals)
        except np.linalg.LinAlgError:
            break
        step = -inverse @ residuals
        sizes = np.maximum(np.maximum(np.abs(point), np.abs(point + step)), sys.float_info.min)
        if not np.isfinite(step).all():
            break
        if (np.abs(step) <= tolerance * sizes + noise).all():
            return (point + step).clip(lower, upper), True
        room = np.where(step > 0, upper - point, point - lower)
        room = np.minimum(_TO_BOUND * room, _LONGEST_STEP * (upper - lower))
        if not (limited := np.sign(step) * np.minimum(np.abs(step), room)).any():
            break
        for damping in 0.5 ** np.arange(_HALVINGS):
            residuals = residuals_at(point + damping * limited)
            if np.linalg.norm(inverse @ residuals / sizes) <= _WORSENING * np.linalg.norm(step / sizes):
                break
        point = point + damping * limited
    return point, False


class AlgebraicSolver:
    """For equations and as many unknowns, in a phase or static."""

    def __init__(
        self, model: Model, equations: Iterable[Relation], names: Iterable[str], phase: Phase | None
    ):
        self.names = list(names)
        # The unknowns are listed too, so that each is an input of the formula.
        self.formula = formula(model, [*excesses(equations), *map(Name, self.names)], phase, guarded=True)
        self._positions = [self.formula.inputs.index(name) for name in self.names]

    def solve(
        self,
        known: Mapping[str, float],
        variables: Sequence[Variable],
        guess: Array | None,
        stays: bool = False,
    ) -> Array | None:
        """A root within the bounds, from `guess` or failing that, unless it `stays`, from several starts."""
        kernel, count = self.formula.kernel, len(self.names)
        inputs = np.array([[known.get(name, 0.0) for name in self.formula.inputs]])

        def at(point: Array) -> Array:
            inputs[0, self._positions] = point
            return inputs

        def linearize(point: Array, residuals: Array) -> tuple[Array, Array]:
            jacobian = np.zeros((kernel.size_out, kernel.size_in))
            jacobian[kernel.jacobian[1:]] = kernel.jacobian_at(at(point))[0]
            inverse = np.linalg.inv(jacobian[:count, self._positions])
            return inverse, _ROUNDING * np.abs(inverse) @ (np.abs(jacobian[:count]) @ np.abs(inputs[0]))

        for start in islice(_starts(variables, guess), 1 if stays else None):
            root, found = damped_newton(
                lambda z: kernel.at(at(z))[0, :count], linearize, start, variables, _CONSISTENT
            )
            if found:
                return root
        return None


def _starts(variables: Sequence[Variable], guess: Array | None) -> Iterator[Array]:
    if guess is not None:
        yield guess.clip([each.lower for each in variables], [each.upper for each in variables])
    for number, (share, size) in enumerate(_STARTS):
        yield np.array([_start(v, share, size) if v.guess is None or number else v.guess for v in variables])


def _start(variable: Variable, share: float, size: float) -> float:
    lower, upper = variable.lower, variable.upper
    if math.isfinite(upper - lower):
        return lower + share * (upper - lower)
    for bound, sign in ((lower, 1), (upper, -1)):
        if math.isfinite(bound):
            return bound + sign * abs(size) * max(abs(bound), variable.unit.factor)
    return variable.unit.to_si(size)
