"""Shows the solver where a table is not smooth.

The rows of a table of time are mesh edges. Any other short table is written with `max` and `if`, which the
solver rounds and the replay treats as events. A dense one is rounded as a whole.
"""

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

from mldo import limits
from mldo.errors import CaseError
from mldo.expr.intervals import UNBOUNDED, Interval
from mldo.expr.tables import MOST_KINKS, Lookup, Table
from mldo.expr.tree import ZERO, Call, Expr, Name, Num, rewrite, total
from mldo.model.model import MIDDLE, TIME, Model, TableUse, reach
from mldo.model.ranges import Ranges
from mldo.model.transforms.base import Rewrite, Transform
from mldo.model.transforms.fixed_times import line_in_time, rows_within, with_breaks

_STRAIGHT = 1e-9  # of the steepest slope: a row at which it changes by less is no kink
_ROUNDING = 1e-12  # relative: an argument this near a row has reached it, in whatever unit it was given


class Tables(Transform):
    def apply(self, model: Model) -> Rewrite | None:
        lowering = _Lowering(model)
        lowered = model.mapped(lowering.lowered)
        phases = tuple(
            replace(phase, profiles={n: lowering.lowered(e, index) for n, e in phase.profiles.items()})
            for index, phase in enumerate(lowered.phases)
        )
        outputs = {
            n: replace(each, expr=lowering.lowered(each.expr, None)) for n, each in model.outputs.items()
        }
        if not lowering.done:
            return None
        phases = tuple(with_breaks(phase, lowering.breaks[index]) for index, phase in enumerate(phases))
        uses = (TableUse(op.table, argument, phase) for op, argument, phase in lowering.done)
        return Rewrite(
            replace(lowered, phases=phases, outputs=outputs, table_uses=(*model.table_uses, *uses))
        )


class _Lowering:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.done: dict[tuple[Lookup, Expr, int | None], Expr] = {}
        self.breaks: dict[int, list[float]] = defaultdict(list)

    def lowered(self, expr: Expr, phase: int | None) -> Expr:
        def rule(node: Expr) -> Expr | None:
            if not isinstance(node, Call) or not isinstance(node.op, Lookup):
                return None
            if (key := (node.op, node.args[0], phase)) not in self.done:
                self.done[key] = self._lookup(node, node.op.table, phase)
            return self.done[key]

        return rewrite(expr, rule)

    def _lookup(self, node: Call, table: Table, index: int | None) -> Expr:
        model, written = self.model, node.args[0]
        phase = None if index is None else model.phases[index]
        if index is not None and (line := line_in_time(model, model.phases[index], written)):
            fractions, is_whole = rows_within(table, *line)
            self.breaks[index] += fractions
            if not is_whole or not table.jumps or table.shape == "smooth":
                return node
            if not fractions:
                return Num(table.value(line[0] + line[1] / 2))
            return replace(node, args=(Num(line[0]) + Num(line[1]) * Name(MIDDLE),))
        argument, names = self.lowered(written, index), reach([written], phase.definitions if phase else {})
        names = reach(map(Name, names), model.definitions)
        if (
            names
            <= model.parameters.keys()
            | model.definitions.keys()
            | (phase.definitions if phase else {}).keys()
        ):
            return replace(node, args=(argument,))
        # A run may break the bounds of a state, and must then still follow the table.
        is_free = names & {TIME, *model.states, *model.functionals, *(phase.algebraics if phase else ())}
        return _written_out(node, table, argument, UNBOUNDED if is_free else Ranges(model, phase).of(written))


def _written_out(node: Call, table: Table, x: Expr, within: Interval) -> Expr:
    lower, upper = within

    def apply(op: str, *args: Expr) -> Expr:
        return Call(op, args, node.where)

    if table.jumps and table.shape != "smooth":
        changes = [(at, b[0] - a[0]) for at, (a, b) in zip(table.x, pairwise(table.pieces), strict=True)]
        changes = [(at - _ROUNDING * abs(at), change) for at, change in changes if change]
        steps = [(at, change) for at, change in changes if lower < at <= upper]
        if len(steps) <= limits.MOVING_STEPS:
            before = table.pieces[0][0] + sum(change for at, change in changes if at <= lower)
            terms = (apply("if", apply(">=", x, Num(at)), Num(change), ZERO) for at, change in steps)
            return total([Num(before), *terms])
        message = f"'{node}' has {len(steps):,} jumps, above the limit of {limits.MOVING_STEPS}"
        remedy = "Use fewer rows or a smoother shape. For a table of time, fixed durations lift the limit."
        raise CaseError.single(message, node.where, remedy)
    if table.shape == "linear":
        kinks = [(at, b[1] - a[1]) for at, (a, b) in zip(table.x, pairwise(table.pieces), strict=True)]
        least = _STRAIGHT * max(abs(piece[1]) for piece in table.pieces)
        met = [(at, turn) for at, turn in kinks if abs(turn) > least and lower < at < upper]
        if len(met) <= MOST_KINKS:
            origin, slope = max(lower, table.x[0]), sum(turn for at, turn in kinks if at <= lower)
            terms = (Num(turn) * apply("max", x - Num(at), ZERO) for at, turn in met)
            return total([Num(table.value(origin)), Num(slope) * (x - Num(origin)), *terms])
    if table.order:
        return replace(node, args=(x,))
    x = apply("max", x, Num(table.x[0])) if lower < table.x[0] else x
    x = apply("min", x, Num(table.x[-1])) if upper > table.x[-1] else x
    return apply(replace(table, holds=False).op, x)
