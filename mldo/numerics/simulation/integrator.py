"""Error-controlled integration of one phase, and consistent values for its algebraics."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import casadi as ca
import numpy as np

from mldo.expr.tree import Expr, Name
from mldo.model.model import Variable
from mldo.numerics.symbolic.compiled import CompiledPhase, excess
from mldo.numerics.symbolic.formulas import FRACTION, Formula
from mldo.numerics.symbolic.kernels import Array, Buffered

# Where each element is sampled: closely after a control has jumped, at the three Radau and three Legendre
# points, and between them.
SAMPLES = np.array([0.0, 0.03, 0.1127016654, 0.1550510257, 0.32, 0.5, 0.6449489743, 0.77, 0.8872983346, 1.0])


class PhaseIntegrator:
    """Integrates over one element at a time, in scaled variables, with the controls linear in time."""

    def __init__(self, phase: CompiledPhase, integrals: Mapping[str, Expr]) -> None:
        model = phase.phase
        self.states, self.algebraics, self.integrals = (
            list(model.rates),
            list(model.algebraics),
            list(integrals),
        )
        terms = [model.duration * e for e in (*model.rates.values(), *integrals.values())]
        self.formula = phase.formula([*terms, *map(excess, model.residuals)], guarded=True)
        unknown = [*self.states, *self.algebraics]
        self.given = [name for name in self.formula.inputs if name not in unknown]
        self._places = tuple(
            unknown.index(name) if name in unknown else len(unknown) + self.given.index(name)
            for name in self.formula.inputs
        )

    def _function(self, tolerance: float) -> Buffered:
        key = self._places, len(self.states), len(self.algebraics), tolerance
        cache = self.formula.kernel.attachments
        if key not in cache:
            cache[key] = Buffered(self._build(tolerance))
        return cache[key]

    def _build(self, tolerance: float) -> ca.Function:
        nx, nz, nq = len(self.states), len(self.algebraics), len(self.integrals)
        x, z, time = ca.SX.sym("x", max(nx, 1)), ca.SX.sym("z", nz), ca.SX.sym("t")
        scales, width = ca.SX.sym("scales", nx + nz + nq), ca.SX.sym("width")
        first, last = ca.SX.sym("first", len(self.given)), ca.SX.sym("last", len(self.given))
        values = ca.vertcat(ca.vertcat(x[:nx, 0], z) * scales[: nx + nz, 0], first + time * (last - first))
        outputs = self.formula.kernel.value(ca.vertcat(ca.SX(0, 1), *(values[i] for i in self._places)))
        system = {
            "t": time,
            "x": x,
            "z": z,
            "p": ca.vertcat(scales, width, first, last),
            "ode": width * outputs[:nx, 0] / scales[:nx, 0] if nx else ca.SX(0),
            "quad": width * outputs[nx : nx + nq, 0] / scales[nx + nz :, 0],
            "alg": outputs[nx + nq :, 0],
        }
        options = {
            "reltol": tolerance,
            "abstol": tolerance / 100,
            "max_num_steps": 2000,
            "show_eval_warnings": False,
        }
        return ca.integrator("element", "rosenbrock", system, 0, SAMPLES.tolist(), options)

    def element(
        self, unknowns: Array, scales: Array, width: float, given: Array, tolerance: float
    ) -> tuple[Array, Array] | None:
        """From the states and a guess of the algebraics, the samples of both and the integrals; None if the
        integration fails. `given` has a row for each end of the element."""
        nx, nz = len(self.states), len(self.algebraics)
        function = self._function(tolerance)
        scaled = unknowns / scales[: nx + nz]
        try:
            x, z, integrals, *_ = function(
                scaled[:nx] if nx else 0, scaled[nx:], np.r_[scales, width, given.ravel()]
            )
        except RuntimeError:
            return None
        count = len(SAMPLES)
        samples = np.hstack([x.reshape(count, -1)[:, :nx], z.reshape(count, nz)]) * scales[: nx + nz]
        integrals = integrals.reshape(count, -1)[-1] * scales[nx + nz :]
        return (samples, integrals) if np.isfinite(samples).all() and np.isfinite(integrals).all() else None


class AlgebraicSolver:
    """Damped Newton steps within the bounds, from several starts."""

    def __init__(self, phase: CompiledPhase) -> None:
        self.names = list(phase.phase.algebraics)
        # The algebraics are listed too, so that each is an input of the formula.
        exprs = [*map(excess, phase.phase.residuals), *map(Name, self.names)]
        self.formula: Formula = phase.formula(exprs, guarded=True)

    def solve(
        self, known: Mapping[str, float], variables: Sequence[Variable], guess: Array | None
    ) -> Array | None:
        point = np.array(
            [[known.get(name, 0.0) if name != FRACTION else known[name] for name in self.formula.inputs]]
        )
        positions = [self.formula.inputs.index(name) for name in self.names]
        lower, upper = np.array([[v.lower for v in variables], [v.upper for v in variables]])
        for start in _starts(variables, guess):
            point[0, positions] = start
            if self._newton(point, positions, lower, upper):
                return point[0, positions]
        return None

    def _newton(self, point: Array, positions: list[int], lower: Array, upper: Array) -> bool:
        kernel, size = self.formula.kernel, len(positions)
        _, rows, columns = kernel.jacobian
        longest = np.where(np.isfinite(upper - lower), 0.25 * (upper - lower), np.inf)
        for _ in range(200):
            values = point[0, positions]
            jacobian = np.zeros((kernel.size_out, kernel.size_in))
            jacobian[rows, columns] = kernel.jacobian_at(point)[0]
            residuals = kernel.at(point)[0, :size]
            try:
                inverse = np.linalg.inv(jacobian[:size, positions])
            except np.linalg.LinAlgError:
                return False
            step = -inverse @ residuals
            if not np.isfinite(step).all():
                return False
            sizes = np.maximum(np.maximum(np.abs(values), np.abs(values + step)), 1e-300)
            noise = 1e-14 * np.abs(inverse) @ (np.abs(jacobian[:size]) @ np.abs(point[0]))
            if (np.abs(step) <= 1e-10 * sizes + noise).all():
                return True
            # A step may go most of the way to a bound, and is halved while it makes things much worse.
            room = np.where(step > 0, upper - values, values - lower)
            limited = np.sign(step) * np.minimum(np.abs(step), np.minimum(0.999 * room, longest))
            if not limited.any():
                return False
            for damping in 0.5 ** np.arange(30):
                point[0, positions] = values + damping * limited
                following = inverse @ kernel.at(point)[0, :size]
                if np.linalg.norm(following / sizes) <= 2 * np.linalg.norm(step / sizes):
                    break
        return False


def _starts(variables: Sequence[Variable], guess: Array | None) -> Iterator[Array]:
    if guess is not None:
        yield np.array([np.clip(value, v.lower, v.upper) for value, v in zip(guess, variables, strict=True)])
    for share, size in (
        (0.5, 1),
        (0.1, 1e-3),
        (0.9, 1e3),
        (0.3, -1),
        (0.01, 1e-7),
        (0.7, 1e6),
        (1e-6, 1e-12),
    ):
        start = []
        for v in variables:
            if v.guess is not None and share == 0.5:
                start.append(v.guess)
            elif np.isfinite(v.upper - v.lower):
                start.append(v.lower + share * (v.upper - v.lower))
            elif np.isfinite(v.lower) or np.isfinite(v.upper):
                bound, sign = (v.lower, 1) if np.isfinite(v.lower) else (v.upper, -1)
                start.append(bound + sign * abs(size) * max(abs(bound), v.unit.factor))
            else:
                start.append(v.unit.to_si(size))
        yield np.array(start)
