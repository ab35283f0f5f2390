"""One phase as a DAE for an error-controlled Rosenbrock integrator, and the formulas around it."""

from collections.abc import Callable, Collection, Hashable, Mapping
from functools import cached_property
from typing import TypeVar

import casadi as ca
import numpy as np

from mldo.expr.functions import FUNCTIONALS
from mldo.model.model import Model, excesses
from mldo.numerics.simulation.newton import AlgebraicSolver
from mldo.numerics.simulation.pulses import Pulses, pulses_of
from mldo.numerics.symbolic.compiled import CompiledPhase, compile_model
from mldo.numerics.symbolic.formulas import Formula, formula
from mldo.numerics.symbolic.kernels import Array, Buffered

T = TypeVar("T")
_AT_EDGES = ("initial", "final")

_ABSOLUTE_SHARE = 1e-2  # of the tolerance, in scaled variables: values far below their scale still count
UNKNOWN_SIZE = 1e30  # as the scale of an integral, it leaves that out of the error control


class PhaseDae:
    """What it takes to simulate a phase, for the functionals that are `wanted`."""

    def __init__(self, compiled: CompiledPhase, wanted: Collection[str]) -> None:
        phase = compiled.phase
        self.compiled = compiled
        self.functionals = {kind: compiled.functionals(kind, wanted) for kind in FUNCTIONALS}
        self.edge = {kind: compiled.formula([*self.functionals[kind].values()]) for kind in _AT_EDGES}
        self.starts = formula(compiled.model, list(phase.starts.values()))
        self.states, self.integrals = list(phase.rates), list(self.functionals["integral"])
        self.unknowns = [*phase.rates, *phase.algebraics]
        terms = [phase.duration * e for e in (*phase.rates.values(), *self.functionals["integral"].values())]
        self.formula = compiled.formula([*terms, *excesses(phase.residuals)], guarded=True)
        self.given = [name for name in self.formula.inputs if name not in self.unknowns]
        self._places = tuple(map([*self.unknowns, *self.given].index, self.formula.inputs))
        self.algebraics = AlgebraicSolver(compiled) if phase.algebraics else None

    @cached_property
    def timing(self) -> Formula:
        return formula(self.compiled.model, [self.compiled.phase.start, self.compiled.phase.duration])

    @cached_property
    def gap(self) -> Formula:
        """Zero where the phase's `until` comes true."""
        return self.compiled.formula(excesses(self.compiled.phase.until[:1]))

    @cached_property
    def pulses(self) -> Pulses | None:
        return pulses_of(self.compiled)

    def sizes(self, scales: Mapping[str, float]) -> Array:
        """Of the unknowns, then the integrals."""
        return np.array([scales.get(name) or UNKNOWN_SIZE for name in (*self.unknowns, *self.integrals)])

    def built(self, key: Hashable, build: Callable[[], T]) -> T:
        """What is built from `system` serves all phases and structures with the same equations."""
        key = key, self._places, len(self.states), len(self.unknowns)
        shared = self.formula.kernel.attachments
        if key not in shared:
            shared[key] = build()
        return shared[key]

    def system(self, given: ca.SX, stretch: ca.SX | float = 1.0) -> tuple[dict[str, ca.SX], ca.SX]:
        """The equations in CasADi's terms, in scaled variables, and the symbols for `sizes`. The time runs
        over `stretch` of the phase as it goes from 0 to 1."""
        nx, unknowns, nq = len(self.states), len(self.unknowns), len(self.integrals)
        x, z = ca.SX.sym("x", max(nx, 1)), ca.SX.sym("z", unknowns - nx)  # CasADi needs one state at least
        sizes = ca.SX.sym("sizes", unknowns + nq)
        values = ca.vertcat(ca.vertcat(x[:nx, 0], z) * sizes[:unknowns, 0], given)
        outputs = self.formula.kernel.value(ca.vertcat(ca.SX(0, 1), *(values[i] for i in self._places)))
        ode = stretch * outputs[:nx, 0] / sizes[:nx, 0] if nx else ca.SX(0)
        quad = stretch * outputs[nx : nx + nq, 0] / sizes[unknowns:, 0]
        return {"x": x, "z": z, "ode": ode, "quad": quad, "alg": outputs[nx + nq :, 0]}, sizes


def rosenbrock(
    system: dict[str, ca.SX], times: Array, tolerance: float, most_steps: int, **more: list[int]
) -> Buffered:
    options = {"reltol": tolerance, "abstol": _ABSOLUTE_SHARE * tolerance, "max_num_steps": most_steps}
    options |= {"show_eval_warnings": False}
    return Buffered(ca.integrator("dae", "rosenbrock", system, 0, times.tolist(), options | more))


def daes_of(model: Model, reported: bool = False) -> list[PhaseDae]:
    """With `reported`, also for the functionals that the optimization does not need."""
    compiled = compile_model(model)
    wanted = tuple(model.functionals if reported else compiled.solved_functionals)
    return compiled.derived.get(("daes", wanted), lambda: [PhaseDae(p, wanted) for p in compiled.phases])
