"""Checks the dimensions of a resolved model, and finds the units of variables that state none."""

from collections.abc import Callable, Mapping

from mldo.errors import CaseError
from mldo.expr.dimensions import PLAIN, DimensionCheck, Measure
from mldo.expr.functions import function_of
from mldo.expr.tree import Call, Expr, Name, Num, names_in
from mldo.expr.units import ONE, Unit
from mldo.model.model import TIME
from mldo.model.scopes import Scope, Symbols


class Measures:
    def __init__(self, symbols: Symbols, variables: Mapping[str, Measure | None], time: Unit) -> None:
        self.symbols, self.time = symbols, time
        self.variables = {**variables, TIME: Measure(time)}
        self.functionals: dict[str, Measure | None] = {}
        self.values: dict[str, float | None] = {}  # of the definitions that are constant
        self.learned = False
        self._reset()

    def _reset(self) -> None:
        self.static = _ScopeCheck(self, self.symbols.static)
        self.phases = [_ScopeCheck(self, scope) for scope in self.symbols.phases]
        self._measured_functionals: set[str] = set()
        self._open_functionals: set[str] = set()

    def settle(self, check_all: Callable[[], None]) -> None:
        """Repeats `check_all` while it reveals units. Variables that still have none are plain numbers,
        unless a fault may hide their units."""
        while True:
            self.learned = False
            check_all()
            if not self.learned:
                unknown = [name for name, measure in self.variables.items() if measure is None]
                if not unknown or self.symbols.faults.found:
                    return
                self.variables |= dict.fromkeys(unknown, PLAIN)
            self._reset()

    def of_functional(self, name: str) -> Measure | None:
        if name in self._measured_functionals or name not in self.symbols.functionals:
            return self.functionals.get(name)
        functional = self.symbols.functionals[name]
        if name in self._open_functionals:  # a recycle: the other terms of the sum show the dimension
            return self.functionals.get(name)
        self._open_functionals.add(name)
        try:
            if functional.kind == "greatest":
                measure = self.static.alike(functional.exprs)
            else:
                pairs = zip(functional.phases, functional.exprs, strict=True)
                found = [self.phases[index].measure(expr) for index, expr in pairs]
                measure = next((each for each in found if each is not None), None)
            if functional.instant is not None:
                self.static.require(functional.instant, self.time, "the time in at()")
        finally:
            self._open_functionals.discard(name)
        if measure is not None and functional.kind == "integral" and self.time.dimension:
            measure = Measure(measure.unit.times(self.time))
        self._measured_functionals.add(name)
        self.functionals[name] = measure
        return measure


class _ScopeCheck(DimensionCheck):
    def __init__(self, measures: Measures, scope: Scope) -> None:
        self.measures, self.scope, self.time = measures, scope, measures.time
        self.constants = measures.symbols.constants
        self.written = self.constants.written
        self._known: dict[str, Measure | None | CaseError] = {}
        self._asked: set[str] = set()

    def of_name(self, name: Name) -> Measure | None:
        key, measures = name.name, self.measures
        if key in self.scope.resolved:
            if key not in self._known:
                try:
                    self._known[key] = self.measure(self.scope.resolved[key])
                except CaseError as error:
                    self._known[key] = error
            known = self._known[key]
            if isinstance(known, CaseError):
                raise known
            return known
        if key in measures.variables:
            return measures.variables[key]
        if key in measures.symbols.static.resolved:
            return measures.static.of_name(name)
        if key in measures.symbols.unknown:
            return None
        return measures.of_functional(key) if name.is_generated else self.constants.of_name(name)

    def is_declared(self, name: str) -> bool:
        symbols = self.measures.symbols
        return name in self.measures.variables or name in symbols.definitions or name in self.constants

    def constant(self, expr: Expr) -> float | None:
        resolved, values_of = self.measures.symbols.static.resolved, self.measures.values
        if isinstance(expr, Name) and expr.name in resolved:
            if expr.name not in values_of:
                values_of[expr.name] = self.constant(resolved[expr.name])
            return values_of[expr.name]
        if not self.measures.symbols.in_some_phase.isdisjoint(names_in(expr)):
            return None  # a parameter that a phase redefines
        if (
            isinstance(expr, Call)
            and function_of(expr.op)
            and any(name in resolved for name in names_in(expr))
        ):
            values = [self.constant(arg) for arg in expr.args]  # an exponent such as order - 1
            known = tuple(Num(value) for value in values if value is not None)
            return (
                self.constants.value(Call(expr.op, known, expr.where)) if len(known) == len(values) else None
            )
        return self.constants.constant(expr)

    def learn(self, name: Name, unit: Unit) -> None:
        key, measures = name.name, self.measures
        if key in self._asked:
            return
        self._asked.add(key)
        if key in self.scope.resolved:
            self.infer(self.scope.resolved[key], unit)
        elif measures.variables.get(key, PLAIN) is None:
            shown = unit if unit.text and unit.dimension else self.written.choose(unit.dimension)
            measures.variables[key] = Measure(shown.difference())
            measures.learned = True
        elif key in measures.symbols.static.resolved:
            measures.static.learn(name, unit)
        elif (functional := measures.symbols.functionals.get(key)) and functional.phases:
            inner = unit.times(measures.time, -1) if functional.kind == "integral" else unit
            measures.phases[functional.phases[0]].infer(functional.exprs[0], inner)

    def unit_of(self, *exprs: Expr) -> Unit:
        """The unit in which to show the common value of `exprs`."""
        measure = self.alike(exprs)
        if measure is None:
            return ONE
        unit = self.constants.shown(measure)
        return unit if measure.level == 1 else unit.difference()
