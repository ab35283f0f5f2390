"""Resolves every statement of an equation-layer case in its scope: static, or a phase."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from mldo.case.constants import Constants
from mldo.case.nodes import Entries, Text, place
from mldo.errors import CaseError, Faults, suggest
from mldo.expr.functions import EXTREMES, OVER_TIME
from mldo.expr.tree import (
    COMPARISONS,
    ZERO,
    Call,
    Expr,
    Name,
    call,
    refuse_missing,
    rewrite,
    walk,
)
from mldo.logic.propositions import Proposition
from mldo.model.declarations import Declarations, PhaseEntry
from mldo.model.model import TIME, Relation, Variable, reach, sides
from mldo.model.scopes import Missing, NotHere, Scope, Symbols
from mldo.model.strict import closed


@dataclass
class PhaseDraft:
    entry: PhaseEntry
    scope: Scope
    starts: dict[str, Expr] = field(default_factory=dict)
    rates: dict[str, Expr] = field(default_factory=dict)
    algebraics: dict[str, Variable] = field(default_factory=dict)
    residuals: list[Relation] = field(default_factory=list)
    constraints: list[Relation] = field(default_factory=list)
    until: list[Relation] = field(default_factory=list)
    profiles: dict[str, Expr] = field(default_factory=dict)


class Draft:
    """Every statement of the case, resolved in its scope. Faults gather in `faults`."""

    def __init__(
        self,
        data: Entries,
        constants: Constants,
        pins: Mapping[str, Text],
        aliases: Mapping[str, str],
        guarded: list[tuple[Proposition, Expr, str | None]],
        faults: Faults,
    ) -> None:
        self.data, self.faults = data, faults
        self.declared = declared = Declarations(data, constants, pins, faults)
        indices = {phase.name: index for index, phase in enumerate(declared.phases)}
        indices |= {alias: indices[name] for alias, name in aliases.items()}
        start: Expr = ZERO
        for phase in declared.phases:
            declared.definitions[f"start({phase.name})"] = start
            start = Name(f"start({phase.name})") + Name(f"duration({phase.name})")
        self.symbols = symbols = Symbols(
            constants,
            declared.decisions,
            declared.states,
            declared.algebraics,
            declared.definitions,
            indices,
            faults,
        )
        outputs = data.get("outputs") or {}
        symbols.hidden = {name for name, entry in outputs.items() if entry and entry.get("hidden")}
        if not declared.phases:
            symbols.everywhere.clear()
        for phase in declared.phases:
            symbols.add_phase(phase.name, phase.definitions, phase.controls, phase.implicit_rates)
        self.phases = [PhaseDraft(*pair) for pair in zip(declared.phases, symbols.phases, strict=True)]
        self.constraints: list[Relation] = []
        self.outputs: dict[str, Expr] = {}
        self.final_outputs: set[str] = set()
        self.shown: dict[str, Mapping[str, Any]] = {}  # the entries of derived profiles
        self.objective: Expr | None = None
        self.sense = "minimize"
        for index, draft in enumerate(self.phases):
            self._phase(index, draft)
        self._check_rates()
        for guard, expr, within in [*((True, expr, None) for expr in declared.constraints), *guarded]:
            with faults.gathering():
                phases = self.phases if within is None else [self.phases[indices[within]]]
                self._constrain(expr, phases, guard)
        self._objective()
        self._outputs()
        self._unused_definitions()
        symbols.settle_functionals()

    @contextmanager
    def needing(self, what: str, remedy: str) -> Iterator[None]:
        with self.faults.gathering():
            try:
                yield
            except NotHere as error:
                raise CaseError.single(f"'{error.name.name}' {what}", error.name.where, remedy) from None

    def _static(self, expr: Expr) -> Expr:
        with self.needing(
            "varies over time, but one number is needed here",
            "Use final(), initial(), integral(), peak() or at().",
        ):
            return self.symbols.static.resolve(expr)
        return ZERO

    def _phase(self, index: int, draft: PhaseDraft) -> None:
        declared, phase, scope = self.declared, draft.entry, draft.scope
        absent = f"has no value in phase '{phase.name}'", "Declare it for this phase too, or for all."
        for label in ("start", "duration"):
            self._static(Name(f"{label}({phase.name})", place(phase.entry)))
        for name, state in declared.states.items():
            rate = f"der({name})"
            if rate in phase.definitions or rate in phase.implicit_rates:
                with self.needing(*absent):
                    draft.rates[name] = scope.resolve(Name(rate, state.where))
        self._starts(index, draft)
        for equation in phase.implicit:
            with self.needing(*absent):
                try:
                    self.constraints.append(_relation(equation, self.symbols.static))
                except NotHere:
                    draft.residuals.append(_relation(equation, scope))
        for expr in phase.constraints:
            with self.faults.gathering():
                self._constrain(expr, [draft], True)
                self._check_functionals_name_phases(expr, index)
        for condition in phase.entry.get("until") or ():
            with self.needing(*absent):
                self._until(condition, draft)
        for name, entry in (phase.entry.get("profiles") or {}).items():
            with self.faults.gathering(), self._if_available():
                draft.profiles[str(name)] = scope.resolve(Name(str(name), entry.get("where")))
                self.shown[str(name)] = entry

    @contextmanager
    def _if_available(self) -> Iterator[None]:
        try:
            yield
        except (NotHere, Missing):
            return

    def _check_rates(self) -> None:
        """A unit's state holds its value in the phases that give it no equation, but needs one in some."""
        phases = self.declared.phases
        for name, state in self.declared.states.items():
            rate = f"der({name})"
            idle = [p for p in phases if rate not in p.definitions and rate not in p.implicit_rates]
            if "stages" in self.declared.entries[name] and len(idle) < len(phases):
                continue
            if names := [f"'{phase.name}'" for phase in idle if name not in phase.unreadable]:
                message = (
                    f"the state '{name}' has no equation in phase{'s' * (len(names) > 1)} {', '.join(names)}"
                )
                remedy = f"Add 'der({name}) = ...' to `equations`; 'der({name}) = 0' holds it."
                self.faults.add(message, state.where, remedy, (name,))

    def _check_functionals_name_phases(self, constraint: Expr, index: int) -> None:
        """Within a phase, `final(x) >= 1` could be about the end of that phase or of the batch."""
        last = len(self.phases) - 1
        differs = {"final": index < last, "initial": index > 0} | dict.fromkeys(
            ("integral", *EXTREMES), last > 0
        )
        for node in walk(constraint):
            if isinstance(node, Call) and differs.get(node.op) and len(node.args) == 1:
                try:
                    self.symbols.static.resolve(constraint)
                except NotHere:
                    return
                own = f"{node.op}({node.args[0]}, {self.phases[index].entry.name})"
                remedy = f"Write {own}, or move the constraint to the top level."
                raise CaseError.single(
                    f"'{node}' could mean this phase or the whole batch", node.where, remedy
                )

    def _starts(self, index: int, draft: PhaseDraft) -> None:
        declared = self.declared
        starts = dict(declared.initials) if index == 0 else {}
        for name, expr in (draft.entry.entry.get("reset") or {}).items():
            if name not in declared.states:
                self.faults.add(
                    f"'{name}' is not a state", place(name), suggest(name, declared.states), (name,)
                )
            elif expr is not None and index == 0:
                starts[str(name)] = self._before_start(expr)
            elif expr is not None:
                starts[str(name)] = self._on_entry(expr, index)
        draft.starts = {name: self._static(expr) for name, expr in starts.items()}

    def _on_entry(self, expr: Expr, index: int) -> Expr:
        """A jump is computed from the values at the end of the phase before."""
        try:
            self.symbols.static.resolve(expr)
        except (NotHere, CaseError):
            return Call("final", (expr, Name(self.phases[index - 1].entry.name)), expr.where)
        return expr

    def _before_start(self, expr: Expr) -> Expr:
        """A jump into the first phase is computed from the initial values, through definitions of its own."""
        definitions, values = self.declared.definitions, {TIME: ZERO, **self.declared.initials}
        used = [name for name in reach([expr], definitions) if name in definitions and "(" not in name]
        values |= {name: Name(f"{name} (before the start)", definitions[name].where) for name in sorted(used)}

        def earlier(node: Expr) -> Expr | None:
            if isinstance(node, Call):
                return node if node.op in (*OVER_TIME, "duration") else None
            return values.get(node.name) if isinstance(node, Name) else None

        for name in sorted(used):
            definitions[str(values[name])] = rewrite(definitions[name], earlier)
        return rewrite(expr, earlier)

    def _until(self, condition: Expr, draft: PhaseDraft) -> None:
        """The two sides meet at the end of the phase, and not before."""
        refuse_missing(condition)
        text = _titled(f"until {condition}", condition)
        condition = closed(condition, {}, self.symbols.constants)
        if not isinstance(condition, Call) or condition.op not in COMPARISONS:
            raise CaseError.single(
                "`until` needs one comparison", condition.where, "Write it like 'x >= 0.9'."
            )
        left, right = condition.args
        phase = Name(draft.entry.name)
        meeting = _relation(Call("=", (left, right), condition.where), draft.scope)
        draft.until.append(replace(meeting, text=text))
        ends = tuple(Call("final", (side, phase), condition.where) for side in (left, right))
        at_end = _relation(Call("=", ends, condition.where), self.symbols.static)
        self.constraints.append(replace(at_end, text=text))
        if draft.entry.entry.get("is_monotonic"):  # so the sides cannot meet before
            return
        if condition.op == "=":
            before = call(">=", (left - right) * Call("initial", (left - right, phase)), ZERO)
        else:
            before = Call("<=" if condition.op == ">=" else ">=", (left, right), condition.where)
        waiting = _relation(before, draft.scope)
        draft.constraints.append(replace(waiting, text=text, where=condition.where, open_end=True))

    def _constrain(self, expr: Expr, phases: list[PhaseDraft], guard: Proposition) -> None:
        """Once if it involves no profile; otherwise throughout each phase in which it has a value."""
        if isinstance(expr, Call) and expr.op == "and" and expr.args:
            for link in expr.args:
                self._constrain(link, phases, guard)
            return
        try:
            self.constraints.append(replace(_relation(expr, self.symbols.static), guard=guard))
            return
        except NotHere as error:
            absent = error.name
        placed = False
        for draft in phases:
            try:
                draft.constraints.append(replace(_relation(expr, draft.scope), guard=guard))
                placed = True
            except NotHere as error:
                absent = error.name
        if not placed:
            message = f"'{absent.name}' has no value where this constraint applies"
            raise CaseError.single(message, absent.where, "Move the constraint to a phase that has it.")

    def add_static(self, constraints: list[Expr]) -> list[Relation]:
        """But for those that the case states itself."""
        relations = [_relation(expr, self.symbols.static) for expr in constraints]
        self.symbols.settle_functionals()
        stated = {frozenset(sides([each])) for each in self.constraints if each.is_equality}
        self.constraints += (new := [each for each in relations if frozenset(sides([each])) not in stated])
        return new

    def _objective(self) -> None:
        entry = self.data.get("objective") or {}
        senses = [sense for sense in ("minimize", "maximize") if entry.get(sense) is not None]
        if len(senses) > 1:
            remedy = "Keep one; `pareto` takes a second objective."
            self.faults.add("the objective is both minimized and maximized", place(entry), remedy)
        elif senses:
            self.sense, self.objective = senses[0], self._static(entry[senses[0]])
            self._check_unambiguous(entry[senses[0]])

    def _check_unambiguous(self, objective: Expr) -> None:
        """An output may share its name with a parameter or decision, but the name then means the latter."""
        name = str(objective)
        output = ((self.data.get("outputs") or {}).get(name) or {}).get("value")
        if output not in (None, objective) and (
            name in self.symbols.constants or name in self.declared.decisions
        ):
            message = f"'{name}' is both an output and a parameter or decision"
            self.faults.add(message, objective.where, "Rename one of them.")

    def _outputs(self) -> None:
        """An output that varies over time is reported as a profile, and by its final value."""
        for name, entry in (self.data.get("outputs") or {}).items():
            if not entry or (expr := entry.get("value")) is None:
                self.faults.add(
                    f"the output '{name}' is empty", place(name), "Give an expression.", (name, "value")
                )
                continue
            with self.faults.gathering():
                try:
                    self.outputs[str(name)] = self.symbols.static.resolve(expr)
                except Missing:
                    if not entry.get("optional"):
                        raise
                except NotHere:
                    self.outputs[str(name)] = self.symbols.static.resolve(Call("final", (expr,), expr.where))
                    self.final_outputs.add(str(name))
                    for draft in self.phases if name not in self.declared.entries else ():
                        with self._if_available():
                            draft.profiles[str(name)] = draft.scope.resolve(expr)
                            self.shown[str(name)] = entry

    def _unused_definitions(self) -> None:
        """The user's own definitions are checked even where nothing uses them."""
        own = self.data.get("own_definitions", self.data.get("definitions"))
        for name in own or ():
            for scope in [self.symbols.static, *self.symbols.phases]:
                with self.faults.gathering():
                    try:
                        scope.resolve(Name(str(name), place(name)))
                    except NotHere:
                        continue
                break


def _relation(written: Expr, scope: Scope) -> Relation:
    refuse_missing(written)
    expr = closed(written, scope.symbols.decisions, scope.symbols.constants)
    if not isinstance(expr, Call) or expr.op not in COMPARISONS:
        remedy = "Compare two expressions with <=, >= or =. Propositions go under `logic`."
        raise CaseError.single("this is not a constraint", expr.where, remedy)
    left, right = (scope.resolve(side) for side in expr.args)
    if expr.op == ">=":
        left, right = right, left
    text = _titled(str(written), written)
    return Relation(left, right, expr.op == "=", text, expr.where, flipped=expr.op == ">=")


def _titled(text: str, statement: Expr) -> str:
    """That of a procedure says which operation it belongs to."""
    return f"{statement.where.operation}: {text}" if statement.where and statement.where.operation else text
