"""Finds the peaks that the optimization presses down, and the troughs that it presses up.

Such a one is the least bound on its profile, which takes a path constraint and has no kink. A wrong
finding only loosens the program, and its answer then fails the replay, which takes the true peak.
"""

from collections import defaultdict
from dataclasses import replace

from mldo.expr.functions import EXTREMES
from mldo.expr.tree import Call, Expr, Name
from mldo.model.heuristics import Heuristic
from mldo.model.model import Model, Relation, sides
from mldo.model.ranges import Ranges
from mldo.model.transforms.base import Rewrite, Transform

_RISING = ("+", "max", "min", "exp", "log", "log10", "log2", "sqrt", "tanh", "atan", "sinh", "asinh", "erf")


class PressedPeaks(Transform):
    """With `in_doubt`, also those that it may press either way, as it does the base of a square."""

    heuristic = Heuristic.PEAKS_AS_BOUNDS

    def __init__(self, in_doubt: bool = False) -> None:
        self.in_doubt = in_doubt

    def apply(self, model: Model) -> Rewrite | None:
        if not (extremes := {n: each for n, each in model.functionals.items() if each.kind in EXTREMES}):
            return None
        found = Pressures(model).on
        pressed = {
            name: replace(each, is_pressed=True)
            for name, each in extremes.items()
            if not each.is_pressed
            and found[name]
            and found[name] <= {each.sign, each.sign * (not self.in_doubt)}
        }
        return Rewrite(replace(model, functionals=model.functionals | pressed)) if pressed else None


class Pressures:
    """`on` has each functional that the optimization reads: 1 if a higher value is worse in some place, -1
    if a lower one is, and 0 if either may be."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.on: dict[str, set[int]] = defaultdict(set)
        self._seen: set[tuple[str, int, int | None]] = set()
        self._ranges = {
            index: Ranges(model, phase) for index, phase in [(None, None), *enumerate(model.phases)]
        }
        if model.objective:
            self._press(model.objective.expr, model.goal.sign, None)
        self._limit(model.constraints, None)
        for index, phase in enumerate(model.phases):
            self._limit(phase.constraints, index)
            for expr in (
                *phase.rates.values(),
                *sides(phase.residuals),
                phase.duration,
                *phase.starts.values(),
            ):
                self._press(expr, 0, index)

    def _limit(self, relations: tuple[Relation, ...], phase: int | None) -> None:
        for relation in relations:
            self._press(relation.excess, 0 if relation.is_equality else 1, phase)

    def _press(self, expr: Expr, sign: int, phase: int | None) -> None:
        if isinstance(expr, Call):
            for arg, slope in zip(expr.args, self._slopes(expr, phase), strict=True):
                self._press(arg, sign * slope, phase)
        elif isinstance(expr, Name) and (expr.name, sign, phase) not in self._seen:
            model, name = self.model, expr.name
            self._seen.add((name, sign, phase))
            if phase is not None and name in model.phases[phase].definitions:
                self._press(model.phases[phase].definitions[name], sign, phase)
            elif name in model.definitions:
                self._press(model.definitions[name], sign, None)
            elif functional := model.functionals.get(name):
                self.on[name].add(sign)
                for part, within in functional.parts:
                    self._press(part, 0 if part is functional.instant else sign, within)

    def _slopes(self, node: Call, phase: int | None) -> list[int]:
        """The sign of the slope in each argument; 0 if it has none."""
        if node.op in _RISING or node.op == "neg":
            return [-1 if node.op == "neg" else 1] * len(node.args)
        if node.op == "if":
            return [0, 1, 1]
        if node.op not in ("*", "/", "^"):
            return [0] * len(node.args)
        first, second = (self._sign(arg, phase) for arg in node.args)
        if node.op != "^":
            return [second, first if node.op == "*" else -first]
        least, most = self._ranges[phase].of(node.args[1])
        is_fractional = least == most and least % 1 != 0  # its base is then never negative
        return [second if is_fractional or self._ranges[phase].of(node.args[0])[0] >= 0 else 0, 0]

    def _sign(self, expr: Expr, phase: int | None) -> int:
        """A factor without any bounds, such as a count of batches, is taken for positive."""
        lower, upper = self._ranges[phase].of(expr)
        return 1 if lower >= 0 or upper - lower == float("inf") and upper > 0 else -1 if upper <= 0 else 0
