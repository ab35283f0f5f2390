"""What the declarations of a case tell of an expression before its model is built: its unit and its range."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice, product
from typing import Any

from mldo import limits
from mldo.case.constants import Constants
from mldo.errors import CaseError
from mldo.expr.dimensions import DimensionCheck, Measure
from mldo.expr.evaluate import NotANumber, evaluate
from mldo.expr.functions import function_of
from mldo.expr.tree import Call, Expr, Name, names_in, unchecked, walk
from mldo.expr.units import Unit

_FRACTIONS = (0.5, 1e-6, 1 - 1e-6)  # of a decision's range: its middle, and just inside each end
_MOST_POINTS = len(_FRACTIONS) ** 6
_OPEN_RANGE = 10.0  # stands for a range without an upper bound; a mass yield is of the order of 1


class Quantities(DimensionCheck):
    """`definitions` and `variables` hold expressions and declarations by name. A fault in them is left for
    the model to report, and here only makes the answer unknown."""

    def __init__(
        self,
        constants: Constants,
        definitions: Mapping[str, Any],
        variables: Mapping[str, Any],
        decisions: Mapping[str, Any],
    ) -> None:
        self.constants, self.written = constants, constants.written
        self.definitions, self.variables, self.decisions = definitions, variables, decisions
        self._measures: dict[str, Measure | None] = {}
        self._depth = 0

    def measure_of(self, expr: Expr) -> Measure | None:
        try:
            return self.measure(expr)
        except CaseError:
            return None

    def unit_of(self, expr: Expr) -> Unit | None:
        measure = self.measure_of(expr)
        return measure.unit if measure else None

    def measure(self, expr: Expr, scaled: bool = False) -> Measure | None:
        if isinstance(expr, Call) and not function_of(expr.op) and expr.op != "expect":
            return self.measure(expr.args[0]) if expr.op in ("initial", "final") else None
        return super().measure(expr, scaled)

    def of_name(self, name: Name) -> Measure | None:
        if name.name not in self._measures and self._depth <= limits.DEFINITION_DEPTH:
            self._measures[name.name] = None  # which ends a circle
            self._depth += 1
            self._measures[name.name] = self._declared(name)
            self._depth -= 1
        return self._measures.get(name.name)

    def _declared(self, name: Name) -> Measure | None:
        if (definition := self.definitions.get(name.name)) is not None:
            return self.measure_of(definition)
        if name.name in self.variables:
            return self._of_entry(self.variables[name.name] or {})
        try:
            return self.constants.of_name(name) if name.name in self.constants else None
        except CaseError:
            return None

    def _of_entry(self, entry: Mapping[str, Any]) -> Measure | None:
        if entry.get("unit"):
            return Measure.of(entry["unit"])
        if isinstance(initial := entry.get("initial"), dict):
            return self._of_entry({**entry, "initial": None, **initial})
        given = [initial, *(entry.get("bounds") or ()), *(entry.get("values") or ()), entry.get("guess")]
        found = [measure for each in given if isinstance(each, Expr) and (measure := self.measure_of(each))]
        return next((measure for measure in found if measure.unit.dimension), next(iter(found), None))

    def constant(self, expr: Expr) -> float | None:
        return self.value(expr, {}) if self.reached([expr]).isdisjoint(self.variables) else None

    def reached(self, exprs: Iterable[Expr]) -> set[str]:
        """The names in `exprs` and, in turn, in their definitions."""
        found: set[str] = set()
        pending = [name for expr in exprs for name in names_in(unchecked(expr))]
        while pending:
            if (name := pending.pop()) not in found:
                found.add(name)
                pending += names_in(unchecked(self.definitions[name])) if self.definitions.get(name) else ()
        return found

    def value(self, expr: Expr, point: Mapping[str, float]) -> float | None:
        """With the decisions at `point`; None if it needs more than them and the parameters."""
        known, opened = dict(point), set[str]()

        def of(each: Expr) -> float:
            if not all(function_of(node.op) for node in walk(unchecked(each)) if isinstance(node, Call)):
                raise LookupError
            return evaluate(each, named)

        def named(name: str) -> float:
            if name not in known:
                if name in opened or name in self.variables or len(opened) > limits.DEFINITION_DEPTH:
                    raise LookupError
                opened.add(name)
                definition = self.definitions.get(name)
                known[name] = of(definition) if definition else self.constants.value(Name(name))
                opened.remove(name)
            return known[name]

        try:
            return of(expr)
        except (LookupError, NotANumber, CaseError):
            return None

    def decided(self, exprs: Iterable[Expr]) -> list[str]:
        return sorted(self.reached(exprs) & self.decisions.keys())

    def points(self, decisions: list[str]) -> Iterator[dict[str, float]]:
        """Within the bounds of `decisions`: the middle first, and then the edges and corners."""
        ranges = [self._range(name) for name in decisions]
        for fractions in islice(product(_FRACTIONS, repeat=len(ranges)), _MOST_POINTS):
            places = zip(decisions, ranges, fractions, strict=True)
            yield {name: lower + part * (upper - lower) for name, (lower, upper), part in places}

    def is_bounded(self, decision: str) -> bool:
        return None not in self._ends(decision)

    def _range(self, decision: str) -> tuple[float, float]:
        lower, upper = self._ends(decision)
        lower = min(0.0, upper or 0.0) if lower is None else lower
        return lower, lower + _OPEN_RANGE if upper is None else upper

    def _ends(self, decision: str) -> tuple[float | None, float | None]:
        entry = self.decisions[decision] or {}
        if entry.get("boolean"):
            return 0.0, 1.0
        if values := [v for each in entry.get("values") or () if (v := self._bound(each, entry)) is not None]:
            return min(values), max(values)
        lower, upper = (self._bound(each, entry) for each in entry.get("bounds") or (None, None))
        return lower, upper

    def _bound(self, expr: Expr | None, entry: Mapping[str, Any]) -> float | None:
        if expr is None or not self.constants.covers(expr):
            return None
        unit = entry.get("unit")
        return self.constants.in_unit(expr, unit, "this bound") if unit else self.constants.value(expr)
