"""The things of the case that the columns of all tables give, each with its unit."""

import math
from dataclasses import replace

from mldo.errors import CaseError, Faults
from mldo.expr.tree import Expr, Name, Num, is_zero
from mldo.expr.units import ONE, Unit
from mldo.logic.space import Structure
from mldo.studies.fit.data.columns import Field, Form, unmatched
from mldo.studies.fit.data.conversion import Target
from mldo.studies.fit.data.experiments import Quantity
from mldo.studies.fit.data.names import Role, Vocabulary
from mldo.studies.fit.data.probing import Probe, probed


class Targets:
    def __init__(
        self, forms: list[Form], words: Vocabulary, structure: Structure, notes: list[str], faults: Faults
    ) -> None:
        self.words, self.notes = words, notes
        self.time = Target("time", words.model.time_unit, notes)
        self.quantities: dict[str, Quantity] = {}
        self.static: set[str] = set()  # they need no time
        self.of_whole_run: set[str] = set()  # they have none
        self._conditions: dict[str, Target] = {}
        self._measured: dict[object, Target] = {}
        fields = [each for form in forms for each in form.of(Role.MEASURED)]
        probes = probed(words.problem, structure, [_expr(each) for each in fields])
        for each in fields:
            with faults.gathering():
                self._add(each, probes[_expr(each)])

    def assumed_units(self) -> dict[str, str]:
        targets = (self.time, *self._conditions.values(), *self._measured.values())
        return {each.name: each.unit.text for each in targets if each.is_unit_assumed}

    def measured(self, field: Field) -> Target | None:
        """None if the column is faulty."""
        return self._measured.get(_identity(field))

    def _add(self, field: Field, probe: Probe | CaseError) -> None:
        meaning, column, expr = field.meaning, field.series.column, _expr(field)
        if isinstance(probe, CaseError):
            raise CaseError([unmatched(column, self.words)] if meaning.is_guess else probe.faults)
        if probe.is_given:
            message = f"'{column.title}' is read as a measurement, but the case itself fixes '{expr}'"
            remedy = "If it is a condition, name the column after a parameter; or list it under `ignore`."
            if not self.words.problem.logic.alternatives:  # where a rival mechanism may let it vary
                raise CaseError.single(message, column.where, remedy)
            self.notes.append(f"{message}. {remedy}")
        if _identity(field) in self._measured:
            return
        name = meaning.name if meaning.name not in self.quantities else str(expr)
        name = name if name not in self.quantities else f"{name} ({column.where.file})"
        entry = self.words.entries[meaning.key] if meaning.key else {}
        self.quantities[name] = Quantity(str(name), expr, probe.unit, column.where, entry.get("error"))
        if probe.is_static:
            self.static.add(name)
            # What is constant under one mechanism may vary under a rival, which must get the same readings.
            if probe.is_of_whole_run or not self.words.problem.logic.alternatives:
                self.of_whole_run.add(name)
        self._measured[_identity(field)] = Target(
            str(name), probe.unit, self.notes, self.words.is_own(expr), lambda _: probe.is_in_percent
        )

    def detection_limit(self, field: Field) -> Num | None:
        key, constants = field.meaning.key, self.words.problem.constants
        limit = self.words.entries[key].get("detection_limit") if key else None
        if limit is None or isinstance(limit, Num):
            return limit
        value, measure = constants.quantity(limit)
        return Num(value, constants.shown(measure), limit.where)

    def condition(self, field: Field) -> Target:
        name = field.meaning.name
        if name not in self._conditions:
            is_parameter = field.meaning.role is Role.PARAMETER
            self._conditions[name] = self._parameter(name) if is_parameter else self._variable(name)
        return self._conditions[name]

    def _parameter(self, name: str) -> Target:
        problem = self.words.problem
        value, unit = problem.parameter_value(name, problem.case)
        target = Target(name, unit, self.notes, counts_in_percent=lambda given: _is_like(given, value))
        if not is_zero(problem.parameters[name] or Name(name)) or len(problem.written.by_dimension) == 1:
            return target

        def takes_any(written: Unit) -> bool:
            return bool(self.words.model.layout) or written.dimension in problem.written.by_dimension

        return replace(target, takes_any=takes_any)

    def _variable(self, name: str) -> Target:
        variable = next(each for each in self.words.model.variables if each.name == name)
        is_certain = self.words.is_own(Name(name))
        is_wide = variable.unit == ONE and 1 < variable.upper < math.inf
        return Target(
            name, variable.unit, self.notes, is_certain, lambda given: is_wide and given <= variable.upper
        )


def _is_like(percent: float, own: float) -> bool | None:
    """Whether a parameter's `own` value is a percentage like that; None if it may as well be a fraction."""
    if not abs(own) > percent / 10 > 0:
        return False
    return True if abs(own) > 1 else None


def _expr(field: Field) -> Expr:
    assert field.meaning.expr is not None
    return field.meaning.expr


def _identity(field: Field) -> object:
    """Two entries of `columns` are two quantities, as of two instruments, even with the same expression."""
    return field.meaning.expr, field.meaning.key
