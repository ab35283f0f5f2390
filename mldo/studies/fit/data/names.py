"""What the words of a header mean in one structure's model."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from enum import Enum

from mldo.case.nodes import Text, place
from mldo.case.sheets import Column
from mldo.case.sheets.spelling import looks_like_unit, matching, respelt
from mldo.errors import CaseError, Where
from mldo.expr.indices import canonical, indexed, split_indices
from mldo.expr.parser import parse
from mldo.expr.tree import Expr, Name, Num, names_in, rewrite, total
from mldo.expr.units import TEMPERATURE, TIME, Dimension
from mldo.logic.space import Structure
from mldo.model.model import Role as VariableRole
from mldo.model.problem import Problem
from mldo.studies.fit.data.conversion import basis_of, written_unit

_TIME = re.compile(r"(?:(?:reaction|elapsed|sampl(?:e|ing)|run|batch)[ _]?)?time", re.IGNORECASE)
_EXPERIMENT = re.compile(
    r"(?:experiment|expt?|run|batch|trial)s?\.?(?:[ _-]?(?:no|nr|id|#|number|name|label)\.?)?", re.IGNORECASE
)
_UNIT_BEHIND = re.compile(r"(.+?)(?: ?/ ?| in |, ?|_| )(.+)")  # t/min, time in h, time_s
_KINDS: dict[Dimension, str] = {
    (("m", -3), ("mol", 1)): "concentration",
    (("kg", 1), ("m", -3)): "mass_concentration",
    (("mol", 1),): "amount",
    (("kg", 1),): "mass",
}


class Role(Enum):
    TIME = "the time"
    EXPERIMENT = "the experiment"
    PARAMETER = "a parameter"
    DECISION = "a decision"
    CONTROL = "a control"
    MEASURED = "a measurement"
    IGNORED = "left out"


@dataclass(frozen=True)
class Meaning:
    role: Role
    name: str  # the case's own for a condition, and the user's for a measurement
    unit: Text | None = None  # as the header gives it
    expr: Expr | None = None  # of a measurement
    key: Text | None = None  # of its entry under `columns`
    is_guess: bool = False  # a plant writes some names only where they are used, so a build must tell


class Vocabulary:
    def __init__(self, problem: Problem, structure: Structure) -> None:
        self.problem, self.model = problem, problem.model(structure)
        model, data = self.model, problem.merged(problem.space.domains(structure))
        self.fit = problem.case.data["fit"]
        self.entries = {key: entry or {} for key, entry in (self.fit.get("columns") or {}).items()}
        self.ignored: list[Text] = list(self.fit.get("ignore") or ())
        self.used: set[Where] = set()  # of the entries of `columns` and `ignore` that have met a column
        own = data.get("own_definitions", data.get("definitions")) or ()
        hidden = {name for name, output in model.outputs.items() if output.is_hidden}
        varying = [name for phase in model.phases for name in (*phase.definitions, *phase.algebraics)]
        varying += [name for phase in (data.get("phases") or {}).values() for name in _defined_in(phase)]
        measured = [*model.profiles, *model.states, *own, *model.outputs, *model.definitions, *varying]
        measured = [str(name) for name in measured if name not in hidden and "(" not in name]
        self.roles = dict.fromkeys(map(str, problem.parameters), Role.PARAMETER)
        stated = data.get("parameters") or ()
        self.roles |= {name: Role.MEASURED for name in measured if name not in stated}
        for name, decision in model.decisions.items():
            if decision.role is not VariableRole.GENERATED:
                self.roles[name] = Role.MEASURED if decision.role is VariableRole.ALGEBRAIC else Role.DECISION
        self.roles |= {name: Role.CONTROL for phase in model.phases for name in phase.controls}
        units = model.layout.units if model.layout else {}
        self.vessels = [str(n) for n, unit in units.items() if unit["used"] and unit["kind"] == "batch"]
        self.vessel = self.vessels[0] if len(self.vessels) == 1 else None
        self._has_procedure = self.vessel is not None and bool(units[self.vessel].get("procedure"))
        self.components = [str(name) for name in data.get("components") or ()] if units else []
        self._full = {name: name for name in (*self.components, *self.roles)}  # by what a header may say
        if self.vessel:
            for name in self.roles:
                self._full.setdefault(name.replace(f"{self.vessel}.", "", 1), name)
        self._by_lower_case: dict[str, list[str]] = defaultdict(list)
        for word in self._full:
            self._by_lower_case[word.casefold()].append(word)

    @property
    def suggestions(self) -> list[str]:
        return ["time", "experiment", *self.entries, *self._full]

    def is_own(self, expr: Expr | None) -> bool:
        """Whether a plant has written it, so that its unit is certain even where it has none."""
        return bool(self.model.layout) and isinstance(expr, Name) and "." in expr.name

    def meaning(self, column: Column, has_time: bool = False) -> Meaning | None:
        """With `has_time`, another column is called the time, so that `t` is free to be something else."""
        readings = _readings(column)
        spellings = [column.title, *(name for name, _ in readings)]
        if (ignored := self._listed(spellings, self.ignored)) is not None:
            return Meaning(Role.IGNORED, column.name, key=ignored)
        key = self._listed(spellings, list(self.entries))
        if key is not None and (value := self.entries[key].get("value")) is not None:
            unit = next((unit for name, unit in readings if _squeezed(name) == _squeezed(key)), column.unit)
            if unit is None and column.unit and self._may_be_unit(column.unit):
                unit = column.unit  # the key quotes the whole header
            found = self._stated(value, unit, column.where)
            return replace(found, key=key, name=str(key) if found.role is Role.MEASURED else found.name)
        meaning = self._of_header(readings, column.where, has_time)
        return meaning and replace(meaning, key=key)

    def role(self, column: Column) -> Role | None:
        """Without raising a fault, which comes again where the column is read."""
        try:
            meaning = self.meaning(column)
        except CaseError:
            return Role.MEASURED
        return meaning.role if meaning else None

    def is_time(self, column: Column) -> bool:
        return any(_TIME.fullmatch(name) for name, _ in _readings(column))

    def guess(self, column: Column) -> Meaning | None:
        """For a header that has no `meaning` and stands above numbers."""
        for name, unit in _readings(column) if self.model.layout else ():
            if (expr := self._parsed(name, column.where)) is not None and (unit is None or _is_unit(unit)):
                key = self._listed([column.title, name], list(self.entries))
                return Meaning(Role.MEASURED, name, unit, self._in_full(expr), key, is_guess=True)
        return None

    def _listed(self, spellings: list[str], keys: list[Text]) -> Text | None:
        """Other capitals count only for a header that is not a name as it stands."""
        is_name = any(spelling in self._full or spelling == "t" for spelling in spellings)
        for fold in (str,) if is_name else (str, str.casefold):
            for spelling in spellings:
                for key in keys:
                    if fold(_squeezed(key)) == fold(_squeezed(spelling)):
                        return key
        return None

    def _may_be_unit(self, text: Text) -> bool:
        """Pint knows the A of `c (A)` as the ampere."""
        return _is_unit(text) and (text not in self._full or looks_like_unit(text))

    def _stated(self, value: Expr, unit: Text | None, where: Where) -> Meaning:
        if isinstance(value, Name) and (found := self._of_name(value.name, unit, place(value) or where)):
            return found
        return Meaning(Role.MEASURED, str(value), unit, self._in_full(value))

    def _of_header(
        self, readings: list[tuple[str, Text | None]], where: Where, timed: bool
    ) -> Meaning | None:
        for is_exact in (True, False):
            for name, unit in readings:
                if is_exact and (found := self._of_name(name, unit, where, timed)):
                    return found
                if not is_exact and (word := self._in_other_capitals(name, where)):
                    return self._of_name(word, unit, where)
                expr = self._parsed(name, where) if is_exact and (unit is None or _is_unit(unit)) else None
                if expr is not None and not isinstance(expr, Name) and self._is_readable(expr):
                    return Meaning(Role.MEASURED, name, unit, self._in_full(expr))
        return None

    def _in_other_capitals(self, name: str, where: Where) -> str | None:
        words = matching(name, self._by_lower_case.get(canonical(name).casefold(), ()))
        if len(words) > 1:
            message = f"the column '{name}' may be {' or '.join(map(repr, words))}"
            raise CaseError.single(message, where, "Write it with its capitals.")
        return next(iter(words), None)

    def _of_name(self, name: str, unit: Text | None, where: Where, has_time: bool = False) -> Meaning | None:
        dimension = written_unit(unit).dimension if _is_unit(unit) else ()
        if name == "time" and self.model.phases:
            return Meaning(Role.TIME, "time", unit)
        if name == "experiment" or (name not in self._full and _EXPERIMENT.fullmatch(name)):
            return Meaning(Role.EXPERIMENT, "experiment")
        if name not in self._full:
            is_letter = (name == "t" and dimension != TEMPERATURE) or (name == "T" and dimension == TIME)
            if _TIME.fullmatch(name) or (is_letter and not has_time):
                return Meaning(Role.TIME, "time", unit)
            if name == "T" and self.vessel and "temperature" in self._full:
                return self._of_name("temperature", unit, where)
            if self._is_of_component(name):
                return Meaning(Role.MEASURED, name, unit, self._in_full(Name(name, where)), is_guess=True)
            return None
        full = self._full[name]
        if full not in self.roles:
            return Meaning(Role.MEASURED, name, unit, self._component(name, self._kind(name, unit), where))
        role = self.roles[full]
        return (
            Meaning(role, name, unit, Name(full, where))
            if role is Role.MEASURED
            else Meaning(role, full, unit)
        )

    def _is_of_component(self, name: str) -> bool:
        """As conversion[A] is."""
        base, indices = split_indices(name)
        is_plain = base.replace(".", "_").isidentifier() and len(indices) == 1
        return is_plain and indices[0] in self.components

    def _kind(self, component: str, unit: Text | None) -> str:
        if not unit:
            return "concentration"
        if kind := _KINDS.get(written_unit(unit).dimension) or basis_of(unit):
            return kind
        remedy = (
            "Give a unit of concentration, amount or mass, or wt% or mol%; "
            f"or name the quantity, as in 'yield[{component}] (%)'."
        )
        raise CaseError.single(
            f"'{unit}' does not tell what of '{component}' is measured", unit.where, remedy
        )

    def _component(self, component: str, kind: str, where: Where | None) -> Expr:
        if self.vessel is None:
            example = f"{next(iter(self.vessels), 'UNIT')}.concentration[{component}]"
            message = f"'{component}' does not tell in which unit it is measured"
            raise CaseError.single(message, where, f"Write it like '{example}'.")

        def own(base: str, of: str = component) -> Expr:
            return Name(indexed(f"{self.vessel}.{base}", of), where)

        def by_mass(of: str = component) -> Expr:
            return own("concentration", of) * Name(indexed("molar_mass", of), where)

        if kind == "mass_concentration":
            return by_mass()
        if kind == "concentration" or self._has_procedure:
            return own(kind)
        share = by_mass if kind.startswith("mass") else lambda of=component: own("concentration", of)
        if kind in ("amount", "mass"):
            return share() * Name(f"{self.vessel}.volume", where)
        return share() / total(share(each) for each in self.components)

    def _parsed(self, text: str, where: Where) -> Expr | None:
        try:
            expr = parse(text, where, self.problem.case.declared)
        except CaseError:
            return None
        return None if isinstance(expr, Num) or not names_in(expr) else expr

    def _is_readable(self, expr: Expr) -> bool:
        phases = [phase.name for phase in self.model.phases]
        names = [name for name in names_in(expr) if name not in phases and name not in self.problem.constants]
        return all(name in self._full or name == "t" or self._is_of_component(name) for name in names)

    def _in_full(self, expr: Expr) -> Expr:
        """With the names that need no prefix in a table as the case writes them."""
        phases = {phase.name for phase in self.model.phases}

        def full(node: Expr) -> Expr | None:
            if not isinstance(node, Name) or node.name in self.roles or node.name in self.problem.constants:
                return None
            if node.name in self.components:
                return self._component(node.name, "concentration", node.where)
            base, indices = split_indices(node.name)
            if base == "mass_concentration" and self._is_of_component(node.name):
                return self._component(indices[0], base, node.where)
            is_prefixed = self.model.layout and node.name.partition(".")[0] in self.model.layout.units
            is_free = node.name in ("t", *phases) or node.name.startswith(("molar_mass[", "density["))
            if self.vessel and not is_prefixed and not is_free:
                return Name(f"{self.vessel}.{node.name}", node.where)
            return None

        return rewrite(expr, full)


def _defined_in(phase: dict[str, dict[str, Expr]] | None) -> list[str]:
    return list((phase or {}).get("definitions") or ())


def _squeezed(text: str) -> str:
    return text.replace(" ", "")


def _is_unit(text: Text | None) -> bool:
    try:
        return text is not None and written_unit(text) is not None
    except CaseError:
        return False


def _readings(column: Column) -> list[tuple[str, Text | None]]:
    """The names and units that a header may mean, the likeliest first."""
    found = [(column.name, column.unit), *filter(None, [column.alternative])]
    if column.unit and column.unit.where.line == column.where.line:
        found.append((column.title, None))  # A / (A + B)
    if column.name[:1] + column.name[-1:] == "[]":  # as chemists write a concentration
        found.append((column.name[1:-1], column.unit))
    behind = _UNIT_BEHIND.fullmatch(column.title)
    if behind and column.unit is None and looks_like_unit(respelt(behind[2])) and not behind[2].isdigit():
        found.append((behind[1], Text.at(behind[2], column.where.shifted(behind.start(2), len(behind[2])))))
    return found
