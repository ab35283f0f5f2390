"""Resolves names: once for the static quantities, and once in each phase for the profiles."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass

from mldo import limits
from mldo.case.constants import Constants, circular
from mldo.errors import CaseError, Fault, Faults, Where, suggest
from mldo.expr.derivatives import differentiated
from mldo.expr.functions import COUNTS, OVER_TIME, READINGS
from mldo.expr.indices import INDEXING
from mldo.expr.parser import DELAY_REMEDY
from mldo.expr.tree import UNITY, ZERO, Call, Expr, Name, Num, derivative, is_zero, total
from mldo.model.model import TIME, Functional, Variable


class NotHere(Exception):
    """The name exists, but has no value in this scope: a profile where one number is needed, or a control
    of another phase."""

    def __init__(self, name: Name) -> None:
        self.name = name


class Missing(CaseError):
    """A needed value that the case does not give."""


@dataclass
class _Request:
    kind: str
    expr: Expr
    phases: tuple[int, ...]
    where: Where | None
    instant: Expr | None


class Symbols:
    """Everything that the case declares, and the scopes in which expressions are resolved."""

    def __init__(
        self,
        constants: Constants,
        decisions: Mapping[str, Variable],
        states: Collection[str],
        algebraics: Collection[str],
        definitions: Mapping[str, Expr],
        phase_names: Mapping[str, int],
        faults: Faults,
    ) -> None:
        self.faults = faults
        self.unknown: set[str] = set()
        self.hidden: Collection[str] = ()  # outputs that are not for the user to name
        self._reported: set[Where | None] = set()
        self.constants, self.decisions, self.definitions = constants, decisions, definitions
        self.everywhere = {TIME, *states, *algebraics}
        self.algebraics = set(algebraics)
        self.phase_names = phase_names
        self.in_some_phase: set[str] = set()
        self.controls: set[str] = set()
        self.static = Scope(self, None, {}, {}, ())
        self.phases: list[Scope] = []
        self.functionals: dict[str, Functional] = {}
        self.failures: dict[str, CaseError] = {}  # functionals that could not be resolved
        self._functional_names: dict[object, str] = {}
        self._requests: dict[str, _Request] = {}

    def add_phase(
        self,
        name: str,
        definitions: Mapping[str, Expr],
        controls: Mapping[str, Variable],
        implicit_rates: Collection[str],
    ) -> None:
        self.phases.append(scope := Scope(self, name, definitions, controls, implicit_rates))
        self.in_some_phase.update(definitions, scope.controls)
        self.controls.update(scope.controls)

    def note_unknown(self, node: Name) -> None:
        """Resolving goes on, to find the other faults of the expression."""
        self.unknown.add(node.name)
        if node.where in self._reported and node.where is not None:
            return
        self._reported.add(node.where)
        remedy = "Declare it as a parameter or variable."
        if len(self._reported) <= limits.FAULTS_SHOWN:  # looking for a close name is slow
            known = [*self.constants.parameters, *self.decisions, *self.everywhere, *self.in_some_phase]
            known = [n for n in [*known, *self.definitions] if "(" not in n and n not in self.hidden]
            remedy = self.constants.remedy(node.name, sorted(known), remedy)
        if node.name == TIME:
            remedy = "A case without `phases` has no time."
        self.faults.add(f"unknown name '{node.name}'", node.where, remedy, (node.name,))

    def phase_index(self, phase: Expr) -> int:
        name = str(phase)
        if name not in self.phase_names:
            remedy = suggest(name, self.phase_names, "" if self.phase_names else "Add it under `phases`.")
            raise CaseError.single(f"unknown phase '{name}'", phase.where, remedy, (name,))
        return self.phase_names[name]

    def functional(self, node: Call) -> Name:
        """Its expression is resolved later: through a recycle, a functional may depend on itself."""
        if not self.phases:
            raise CaseError.single(
                f"{node.op}() needs phases", node.where, "Add `phases`, or drop the function.", ("phases",)
            )
        instant = node.args[1] if node.op == "at" else None
        phases = () if instant else tuple(dict.fromkeys(self.phase_index(arg) for arg in node.args[1:]))
        key = node.op, node.args[0], phases, instant
        if key not in self._functional_names:
            self._functional_names[key] = name = f"@{len(self._functional_names) + 1}"
            self._requests[name] = _Request(node.op, node.args[0], phases, node.where, instant)
        return Name(self._functional_names[key], node.where, is_generated=True)

    def greatest(self, node: Call) -> Name:
        args = tuple([self.static.resolve(arg) for arg in node.args])
        name = self._functional_names.setdefault(args, f"@{len(self._functional_names) + 1}")
        text = f"max({', '.join(map(str, node.args))})"
        self.functionals[name] = Functional("greatest", args, (), text, node.where)
        return Name(name, node.where, is_generated=True)

    def functionals_among(self, names: Collection[str]) -> list[str]:
        """In the order in which the case first asks for them."""
        return [
            name for name in self._functional_names.values() if name in names and name in self.functionals
        ]

    def settle_functionals(self) -> None:
        while self._requests:
            name, request = self._requests.popitem()
            try:
                self.functionals[name] = self._settled(request)
            except CaseError as error:
                self.failures[name] = error

    def _settled(self, request: _Request) -> Functional:
        """Over the phases asked for, or all, in which the expression has a value."""
        candidates = list(request.phases or range(len(self.phases)))
        found: dict[int, Expr] = {}
        for index in reversed(candidates) if request.kind == "final" else candidates:
            try:
                found[index] = self.phases[index].resolve(request.expr)
            except NotHere as error:
                absent = error.name
                continue
            if request.kind in ("initial", "final"):
                break
        if not found:
            remedy = "Name a phase in which it is defined."
            raise CaseError.single(f"'{absent.name}' has no value in that phase", absent.where, remedy)
        if request.kind not in READINGS:
            found = {index: expr for index, expr in found.items() if not is_zero(expr)} or found
        label = f", {self.phases[next(iter(found))].phase}" if len(found) == 1 and request.phases else ""
        text = f"{request.kind}({request.expr}{f', {request.instant}' if request.instant else label})"
        instant = request.instant and self._instant(request.instant)
        return Functional(request.kind, tuple(found.values()), tuple(found), text, request.where, instant)

    def _instant(self, expr: Expr) -> Expr:
        try:
            return self.static.resolve(expr)
        except NotHere as error:
            message = f"the time in at() must be one number, but '{error.name.name}' varies"
            raise CaseError.single(message, expr.where, DELAY_REMEDY) from None


class Scope:
    def __init__(
        self,
        symbols: Symbols,
        phase: str | None,
        definitions: Mapping[str, Expr],
        controls: Mapping[str, Variable],
        implicit_rates: Collection[str],
    ) -> None:
        self.symbols, self.phase, self.own = symbols, phase, definitions
        self._stepped, self.controls = dict(controls), frozenset([*controls, *implicit_rates])
        self.stepwise: dict[tuple[str, str], None] = {}  # as in `Phase`
        self.implied_rates: dict[str, Name] = {}  # der(z), with the algebraic z
        self.resolved: dict[str, Expr] = {}
        self._absent: dict[str, NotHere] = {}
        self._open: list[Name] = []
        self._failed: dict[str, CaseError] = {}

    def resolve(self, expr: Expr) -> Expr:
        """`expr` with functionals as names, and without the terms of closed ports, which are zero."""
        if isinstance(expr, Num):
            return expr
        if isinstance(expr, Name):
            return self._name(expr)
        assert isinstance(expr, Call)
        op, args = expr.op, expr.args
        if op in _SPECIAL:
            return self._special(expr)
        if op in ("*", "/"):
            left = self.resolve(args[0])
            if left is ZERO:
                return ZERO
            right = self.resolve(args[1])
            if right is UNITY or (op == "*" and (right is ZERO or left is UNITY)):
                return left if right is UNITY else right
            return Call(op, (left, right), expr.where)
        resolved = [self.resolve(arg) for arg in args]
        if op == "+" and any(arg is ZERO for arg in resolved):
            return total(resolved)
        return ZERO if op == "neg" and resolved[0] is ZERO else Call(op, tuple(resolved), expr.where)

    def _special(self, node: Call) -> Expr:
        symbols, op, first = self.symbols, node.op, node.args[0]
        if op in OVER_TIME:
            constant = op != "integral" and isinstance(first, Num)
            return first if constant else symbols.functional(node)
        if op == "greatest":
            return symbols.greatest(node)
        if op == "duration":
            phase = symbols.phases[symbols.phase_index(first)].phase
            return self._name(Name(f"duration({phase})", node.where))
        if op == "missing":
            raise Missing([Fault(str(first), node.where, str(node.args[1]))])
        if op == "expect":
            inner = self.resolve(first)
            return inner if inner is ZERO else Call(op, (inner, *node.args[1:]), node.where)
        if op == "jump":
            self.resolve(first)
            self.stepwise[op, str(first)] = None
            return node
        if op in ("der", "production"):
            name = f"{op}({first})"
            if name in symbols.definitions or name in symbols.in_some_phase:
                return self._name(Name(name, node.where))
            if op == "der":
                return self._derivative(node)
            with suppress(NotHere):
                self.resolve(first)
            kind = "a species of the kinetics"
            raise CaseError.single(
                f"'{first}' is not {kind}", node.where, f"Use {op}() on {kind}.", (str(first),)
            )
        if op in INDEXING:
            raise CaseError.single(f"'{node}' cannot be used here", node.where, "Write it out.")
        remedy = "Write sum(x[i] for i in SET)." if op == "sum" else "It belongs under `logic`."
        raise CaseError.single(f"'{op}' cannot be used here", node.where, remedy)

    def _derivative(self, node: Call) -> Expr:
        symbols, value = self.symbols, self.resolve(node.args[0])
        name = str(node.args[0])
        if (name in symbols.constants or name in symbols.decisions) and name not in symbols.in_some_phase:
            remedy = "Use der() on a state, a linear control or a definition."
            raise CaseError.single(f"'{name}' does not vary over time", node.where, remedy, (name,))
        return derivative(differentiated(value, self.rate_of), value)

    def rate_of(self, node: Name) -> Expr:
        """Of a name that has been resolved here."""
        symbols, name = self.symbols, node.name
        rate = Name(f"der({name})", node.where)
        if name == TIME or self.phase is None:
            return UNITY if name == TIME else ZERO
        if rate.name in self.own or rate.name in self.controls or rate.name in symbols.definitions:
            return self._name(rate)
        if rate.name not in self.resolved:
            if name in self.resolved:
                value = differentiated(self.resolved[name], self.rate_of)
            elif name in self._stepped:
                value = self._slope(node)
            elif name in self.controls or name in symbols.algebraics or name in self.implied_rates:
                self.implied_rates[rate.name] = node
                return rate
            else:
                return ZERO
            if is_zero(value) and name not in symbols.controls:
                return ZERO
            self.resolved[rate.name] = derivative(value, node)
        return rate

    def _slope(self, node: Name) -> Expr:
        control = self._stepped[node.name]
        if control.lower == control.upper or (control.steps == 1 and not control.linear):
            return ZERO
        if not control.linear:
            remedy = "Give it `shape: linear`; or limit its jumps with `max_jump`."
            message = f"the control '{node.name}' moves in jumps, so der() cannot be taken through it"
            raise CaseError.single(message, node.where, remedy, (node.name, "shape"))
        self.stepwise["slope", node.name] = None
        return Call("slope", (node,), node.where) / self._name(Name(f"duration({self.phase})", node.where))

    def _name(self, node: Name) -> Expr:
        symbols, name = self.symbols, node.name
        if name in self.resolved:
            return _folded(self.resolved[name], node)
        if name in self._absent:
            raise self._absent[name].with_traceback(None)
        if name in self.controls or (
            self.phase is not None and name in symbols.everywhere and name not in self.own
        ):
            return node
        if name in self.own:
            return self._define(node, self.own[name])
        if self.phase is None and (name in symbols.everywhere or name in symbols.in_some_phase):
            raise NotHere(node)
        if name in symbols.decisions or node.is_generated:
            return node
        if name in symbols.definitions:
            if self.phase is not None:
                try:
                    return symbols.static._name(node)
                except NotHere:
                    pass
            return self._define(node, symbols.definitions[name])
        if name in symbols.constants:
            symbols.constants.settle(node)
            if name in symbols.controls:  # of another phase; in a model, a name is one kind of thing
                self.resolved[name] = symbols.constants.alias(node)
            return node
        if name in symbols.in_some_phase:
            raise NotHere(node)
        symbols.note_unknown(node)
        return node

    def _define(self, node: Name, expr: Expr) -> Expr:
        name = node.name
        if name in self._failed:
            raise self._failed[name].with_traceback(None)
        if node in self._open or len(self._open) > limits.DEFINITION_DEPTH:
            raise circular(self._open, node)
        self._open.append(node)
        try:
            self.resolved[name] = resolved = self.resolve(expr)
        except NotHere as error:
            self._absent[name] = error
            raise
        except CaseError as error:
            self._failed[name] = error
            raise
        finally:
            self._open.pop()
        return _folded(resolved, node)


_SPECIAL = {*OVER_TIME, *COUNTS, "greatest", "duration", "missing", "expect", "der", "production", "sum"}
_SPECIAL |= {*INDEXING, "jump", "xor", "implies", "iff"}


def _folded(definition: Expr, reference: Name) -> Expr:
    """Only the plant layer's own ZERO and UNITY fold; a 0 that the user wrote is checked like any number."""
    return definition if definition is ZERO or definition is UNITY else reference
