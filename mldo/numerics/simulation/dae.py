"""One phase as a DAE for an error-controlled Rosenbrock integrator, and the formulas around it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import casadi as ca
import numpy as np

from mldo.expr.functions import OVER_TIME, READINGS
from mldo.expr.tree import Expr, Name
from mldo.model.model import TIME, Model, excesses
from mldo.model.transforms.singularities import Blender, Kind, Singularity, singularities_in
from mldo.numerics.simulation.newton import AlgebraicSolver
from mldo.numerics.simulation.pulses import Pulses, pulses_of
from mldo.numerics.symbolic.compiled import Compiled, CompiledPhase, compile_model
from mldo.numerics.symbolic.formulas import Formula, formula
from mldo.numerics.symbolic.kernels import Array, Buffered

T = TypeVar("T")
_AT_EDGES = ("initial", "final")

_ABSOLUTE_SHARE = 1e-2  # of the tolerance, in scaled variables: values far below their scale still count
# Seconds, as measured on one machine: of a call of the integrator, and of each evaluation of the rates in it,
# with a share for each operation.
_CALL, _RATES, _OPERATION = 6e-5, 1e-6, 1.2e-8
UNKNOWN_SIZE = 1e30  # as the scale of an integral, it leaves that out of the error control


class Mode(NamedTuple):
    """The names of a switch's parts: its weight is `offset` plus `gain` times `gap`."""

    offset: str
    gain: str
    gap: str


class PhaseDae:
    """What it takes to simulate a phase, for the functionals that are `wanted`."""

    def __init__(self, compiled: CompiledPhase, wanted: Collection[str], modes: Sequence[Mode] = ()) -> None:
        phase = compiled.phase
        self.compiled, self.wanted, self.modes = compiled, wanted, modes
        self.functionals = {kind: compiled.functionals(kind, wanted) for kind in OVER_TIME}
        self.edge = {kind: compiled.formula([*self.functionals[kind].values()]) for kind in _AT_EDGES}
        self.read = {name: expr for kind in READINGS for name, expr in self.functionals[kind].items()}
        self.starts = formula(compiled.model, list(phase.starts.values()))
        self.states, self.integrals = list(phase.rates), list(self.functionals["integral"])
        self.unknowns = [*phase.rates, *phase.algebraics]
        terms = [phase.duration * e for e in (*phase.rates.values(), *self.functionals["integral"].values())]
        equations = [
            replace(each, left=Name(name), right=each.solved) if each.solved else each
            for name, each in zip(phase.algebraics, phase.residuals, strict=True)
        ]
        self._exprs = [*terms, *excesses(equations)]
        self.formula = compiled.formula(self._exprs, guarded=True)
        self.operations: int = self.formula.kernel.value.n_instructions()
        self.given = [name for name in self.formula.inputs if name not in self.unknowns]
        self._places = tuple(map([*self.unknowns, *self.given].index, self.formula.inputs))
        implicit = compiled.model, equations, phase.algebraics, phase
        self.algebraics = AlgebraicSolver(*implicit) if phase.algebraics else None

    @cached_property
    def timing(self) -> Formula:
        return formula(self.compiled.model, [self.compiled.phase.start, self.compiled.phase.duration])

    @cached_property
    def readings(self) -> Formula:
        """The expression of each functional that is `read` from the samples."""
        return self.compiled.formula(list(self.read.values()))

    @cached_property
    def places(self) -> Formula:
        """The duration, then the time from the start of the phase to each `at`."""
        model, phase = self.compiled.model, self.compiled.phase
        instants = (model.functionals[name].instant for name in self.functionals["at"])
        return formula(model, [phase.duration, *(each - phase.start for each in instants if each)])

    @cached_property
    def gap(self) -> Formula:
        """Zero where the phase's `until` comes true."""
        return self.compiled.formula(excesses(self.compiled.phase.until[:1]))

    @cached_property
    def pulses(self) -> Pulses | None:
        return pulses_of(self.compiled)

    @cached_property
    def _singularities(self) -> list[Singularity]:
        phase, index = self.compiled.phase, self.compiled.index
        found = singularities_in(self._exprs, phase.definitions, index)
        return list(dict.fromkeys(each for each in found if each.kind in (Kind.SWITCH, Kind.ROOT)))

    @cached_property
    def radicands(self) -> list[Expr]:
        return [each.gap for each in self._singularities if each.kind is Kind.ROOT]

    @cached_property
    def under_roots(self) -> list[str]:
        return list(self.compiled.uses(self.radicands))

    @cached_property
    def switched(self) -> PhaseDae | None:
        """The same phase with the modes of its switches as inputs; None if no state sets one off."""
        return self._switched_by(self.unknowns)

    @cached_property
    def wholly_switched(self) -> PhaseDae | None:
        """As `switched`, also for the switches that the time alone sets off."""
        found = self._switched_by([TIME, *self.unknowns])
        return self.switched if found and self.switched and found.modes == self.switched.modes else found

    def _switched_by(self, names: Collection[str]) -> PhaseDae | None:
        model, index = self.compiled.model, self.compiled.index
        switches = [each for each in self._singularities if each.kind is Kind.SWITCH]
        switches = [each for each in switches if not self.compiled.uses([each.gap]).isdisjoint(names)]
        modes = {each: Mode(*(f"#{part} {i}" for part in Mode._fields)) for i, each in enumerate(switches)}
        if not modes:
            return None
        gaps: dict[str, Expr] = {}

        def weight_of(switch: Singularity, gap: Expr) -> Expr:
            mode = modes[switch]
            gaps[mode.gap] = gap
            return Name(mode.offset) + Name(mode.gain) * Name(mode.gap)

        blended = Blender(modes, index, self.compiled.phase.definitions, weight_of)
        model = model.mapped(lambda expr, phase: blended(expr) if phase == index else expr)
        phases = list(model.phases)
        phases[index] = replace(phases[index], definitions=gaps | phases[index].definitions)
        compiled = Compiled(replace(model, phases=tuple(phases))).phases[index]
        return PhaseDae(compiled, self.wanted, list(modes.values()))

    @cached_property
    def gaps(self) -> Formula:
        return self.compiled.formula([Name(mode.gap) for mode in self.modes], guarded=True)

    def work_of(self, integrator: Buffered) -> float:
        """That of its last call, in the measure of `SolveLog`."""
        return _CALL + integrator.stats()["n_rhs"] * (_RATES + _OPERATION * self.operations)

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

    def element(self) -> dict[str, ca.SX]:
        """The `system` over one element. Its parameters are the sizes, the element's width, and what is
        given at each of its ends."""
        time, width = ca.SX.sym("t"), ca.SX.sym("width")
        first, last = ca.SX.sym("first", len(self.given)), ca.SX.sym("last", len(self.given))
        system, sizes = self.system(first + time * (last - first), width)
        return system | {"t": time, "p": ca.vertcat(sizes, width, first, last)}


def rosenbrock(
    system: dict[str, ca.SX], times: Array, tolerance: float, most_steps: int, **more: object
) -> Buffered:
    options: dict[str, object] = {
        "reltol": tolerance,
        "abstol": _ABSOLUTE_SHARE * tolerance,
        "max_num_steps": most_steps,
    }
    options |= {"show_eval_warnings": False}
    return Buffered(ca.integrator("dae", "rosenbrock", system, 0, times.tolist(), options | more))


def daes_of(model: Model, reported: bool = False) -> list[PhaseDae]:
    """With `reported`, also for the functionals that the optimization does not need."""
    compiled = compile_model(model)
    wanted = tuple(model.functionals if reported else compiled.solved_functionals)
    return compiled.derived.get(("daes", wanted), lambda: [PhaseDae(p, wanted) for p in compiled.phases])
