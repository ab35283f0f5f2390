"""Rounds a model's singularities by a radius, which the solve then shrinks.

A kink becomes a hyperbola, which gives its flat side a slope. A switch becomes a tanh, a fractional power an
odd function with a finite slope, a quotient one that is zero at 0/0, and a dense table its moving average.

Newton steps overshoot a rounded kink that the optimum sits on. Such a one becomes relaxed complementarity
(Scholtes, 2001): |x| is p + n, with x = p - n and p n at most a small number. Where the optimum presses |x|
down, that is exact at any radius.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace

from mldo.expr.tables import Lookup, Table
from mldo.expr.tree import UNITY, ZERO, Call, Expr, Name, Num, call, rewrite, walk
from mldo.model.model import Model, Relation, Role, Variable
from mldo.model.transforms.base import RADIUS, WIDEST_RADIUS, Rewrite, Transform
from mldo.model.transforms.singularities import Blender, Kind, Singularity, singularities_at

_HALF, _TWO = Num(0.5), Num(2.0)
_KINK_WIDTH = 10  # radii; a narrow corner lets the solver turn only a few points at a time
_SWITCH_WIDTH = 3  # radii; a steeper switch falls between the points of a coarse mesh, and gives no slope
_ROWS_WIDTH = 3  # radii of a table's range, to either side


def _averaged(table: Table, x: Expr) -> Expr:
    reach = Num(_ROWS_WIDTH * (table.x[-1] - table.x[0])) * Name(RADIUS)
    return (call(table.area.op, x + reach) - call(table.area.op, x - reach)) / (_TWO * reach)


class Smoothing(Transform):
    """`sizes` has the singularities to round, each with how far its gap typically moves. The
    kinks among them that are `jammed` are relaxed instead."""

    def __init__(self, sizes: Mapping[Singularity, float], jammed: Collection[Singularity] = ()) -> None:
        self.sizes, self.jammed = sizes, jammed
        # By phase, or None for static ones: the parts p and n, and the relations that come with them.
        self._parts: dict[int | None, dict[str, Variable]] = defaultdict(dict)
        self._ties: dict[int | None, list[Relation]] = defaultdict(list)
        self._blenders: dict[int | None, Blender] = {}
        self._lifted: dict[Singularity, Expr] = {}
        self._layers: dict[Singularity, Expr] = {}
        self._branches: set[Expr] = set()  # what stands under a static `if`

    def apply(self, model: Model) -> Rewrite | None:
        if not self.sizes:
            return None
        for table in (self._parts, self._ties, self._lifted, self._layers):
            table.clear()
        for phase, definitions in [(None, {}), *enumerate(each.definitions for each in model.phases)]:
            self._blenders[phase] = Blender(self.sizes, phase, model.definitions | definitions, self._weight)
        model = model.mapped(self._smoothed)
        phases = tuple(
            replace(
                phase,
                algebraics=phase.algebraics | self._parts[index],
                residuals=(*phase.residuals, *self._ties[index]),
                layers=tuple(layer for switch, layer in self._layers.items() if switch.phase == index),
            )
            for index, phase in enumerate(model.phases)
        )
        decisions, constraints = model.decisions | self._parts[None], (*model.constraints, *self._ties[None])
        model = replace(model, parameters=model.parameters | {RADIUS: WIDEST_RADIUS})
        return Rewrite(replace(model, phases=phases, decisions=decisions, constraints=constraints))

    def _radius(self, singularity: Singularity) -> Expr:
        return Num(self.sizes[singularity]) * Name(RADIUS)

    @staticmethod
    def _rounded(relative: Expr, radius: Expr) -> Expr:
        """Its absolute value. It is of order one, clear of the guard that the integrator puts on roots."""
        return call("sqrt", relative * relative + radius * radius)

    def _weight(self, switch: Singularity, gap: Expr) -> Expr:
        layer = self._layers[switch] = gap / (Num(_SWITCH_WIDTH) * self._radius(switch))
        return _HALF + _HALF * call("tanh", layer)

    def _smoothed(self, expr: Expr, phase: int | None) -> Expr:
        def inner(arg: Expr) -> Expr:
            return self._smoothed(arg, phase)

        def rule(node: Expr) -> Expr | None:
            if not isinstance(node, Call):
                return None
            if node.op == "if" and phase is None:
                self._branches.update(walk(node))
            if blended := self._blenders[phase].rule(node, inner):
                return blended
            if self.sizes.keys().isdisjoint(found := singularities_at(node, phase)):
                return None
            args = [inner(arg) for arg in node.args]
            if found[0].kind is Kind.KINK:
                return self._kink(node.op, args, found)
            if isinstance(node.op, Lookup):
                return _averaged(node.op.table, args[0])
            radius = self._radius(found[0])
            if found[0].kind is Kind.POLE:
                return args[0] * args[1] / (args[1] ** _TWO + radius**_TWO)
            if phase is None and node not in self._branches:  # beyond the root, the model has no value
                self._tie(found[0], radius * Name(RADIUS), args[0])
            order = args[1] if node.op == "^" else _HALF
            size = Num(self.sizes[found[0]])
            return (
                args[0]
                / size
                * call("exp", order * Num(math.log(size.value)))
                * self._rounded(args[0] / size, Name(RADIUS)) ** (order - UNITY)
            )

        return rewrite(expr, rule)

    def _kink(self, op: str, args: list[Expr], kinks: list[Singularity]) -> Expr:
        if op == "abs":
            return self._abs(kinks[0], args[0])
        result = args[0]
        for kink, other in zip(kinks, args[1:], strict=True):  # max(a, b) = (a + b + |a - b|) / 2
            if kink in self.sizes:
                gap = self._abs(kink, result - other)
                result = _HALF * (result + other + (gap if op == "max" else -gap))
            else:
                result = call(op, result, other)
        return result

    def _abs(self, kink: Singularity, gap: Expr) -> Expr:
        if kink not in self.jammed:
            size = Num(self.sizes[kink])
            return size * self._rounded(gap / size, _TWO * Name(RADIUS))
        if kink not in self._lifted:
            size, parts = Num(self.sizes[kink]), self._parts[kink.phase]
            above, below = (Name(f"@{sign}{len(parts)} in {kink.phase}") for sign in "+-")
            parts |= {
                part.name: Variable(part.name, lower=0.0, role=Role.GENERATED, scale=1.0)
                for part in (above, below)
            }
            room = (Num(_KINK_WIDTH) * Name(RADIUS)) ** _TWO
            self._tie(kink, size * (above - below), gap, True, call("max", gap / size, ZERO))
            self._tie(kink, above * below, room, False, call("max", -gap / size, ZERO))
            self._lifted[kink] = size * (above + below)
        return self._lifted[kink]

    def _tie(
        self, at: Singularity, left: Expr, right: Expr, is_equality: bool = False, solved: Expr | None = None
    ) -> None:
        tie = Relation(left, right, is_equality, f"the rounding of {at.node}", at.node.where)
        self._ties[at.phase].append(replace(tie, solved=solved, is_generated=True))
