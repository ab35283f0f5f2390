"""One model for many structures. Each open alternative gets a weight from 0 to 1: dynamics and definitions
are the weighted sum of the alternatives' (binary multiplication), their constraints are relaxed by big-M, and
the clauses of the logic become linear rows."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from mldo.case.merge import merge
from mldo.case.nodes import Entries, entries_at
from mldo.errors import CaseError
from mldo.expr.tree import UNITY, ZERO, Call, Expr, Name, Num, call, expressions_in, names_in, total
from mldo.logic.propositions import AtLeast, Domains, Is, Option, Proposition, leaves, linear_rows, truth
from mldo.logic.rules import PLANT_KEYS, Alternative
from mldo.model.model import Model, Phase, Relation
from mldo.model.problem import Guarded, Problem
from mldo.model.ranges import Ranges

_IGNORED = {"name", "description", "logic", "disjunctions", "outputs"}
_BLENDED = {"equations", "definitions", "parameters"}
_NOT_ZERO = Num(1e-12)  # keeps a sum of weights that may vanish from dividing by zero
Key = tuple[str | None, str]  # a phase, or None for all, and the name that is defined there


class _NoRelaxation(Exception):
    pass


@dataclass(frozen=True)
class Relaxation:
    model: Model
    weights: dict[str, dict[Option, str]]  # the decision that weighs each open option
    blended: frozenset[str]  # choices whose weights act on more than their own constraints
    big_m: tuple[Relation, ...] = ()  # those of the model's constraints that weaken guarded ones

    def shortfall(self, guard: Proposition) -> list[tuple[str, Option]] | None:
        """Weights that add up to 0 if `guard` holds and to at least 1 if not; None if no sum does that."""
        if isinstance(guard, Is):
            weighted = self.weights.get(guard.choice, ())
            return [(guard.choice, option) for option in weighted if option in guard.others]
        if isinstance(guard, AtLeast) and guard.count == len(guard.parts):
            parts = [self.shortfall(part) for part in guard.parts]
            return None if None in parts else [weight for part in parts for weight in part or ()]
        return None


def _holders(fragment: Mapping[str, Any]) -> Iterator[tuple[str | None, Mapping[str, Any]]]:
    yield None, fragment
    yield from ((str(name), phase or {}) for name, phase in (fragment.get("phases") or {}).items())


def structural_choices(problem: Problem) -> list[str]:
    """The choices that change which variables, phases or units exist, and so have no useful relaxation."""
    logic, data = problem.logic, problem.case.data
    found = set(logic.plant_choices)
    for expr in expressions_in([*map(data.get, PLANT_KEYS), problem.unit_statements]):
        for atom in filter(None, map(logic.atom, names_in(expr))):
            found.update(leaf.choice for leaf in leaves(atom) if isinstance(leaf, Is))
    for alternative in logic.alternatives:
        keys = {key for _, holder in _holders(alternative.fragment) for key in holder} - _IGNORED
        allowed = {"constraints", "phases"} | (_BLENDED if len(alternative.path) == 1 else set())
        new_phases = set(alternative.fragment.get("phases") or ()) - set(data.get("phases") or ())
        if keys - allowed or new_phases or (problem.plant and keys & _BLENDED):
            found.update(name for name, _ in alternative.path)
    return [name for name in problem.space.options if name in found]


def blends_dynamics(problem: Problem) -> bool:
    holders = (holder for each in problem.logic.alternatives for _, holder in _holders(each.fragment))
    return bool(problem.case.data.get("phases")) and any(holder.keys() & _BLENDED for holder in holders)


def relax(problem: Problem, domains: Domains) -> Relaxation | None:
    """Over the choices that `domains` leaves open; None if their alternatives turn out too unlike."""
    try:
        return _Relaxer(problem, domains).relaxation()
    except (CaseError, _NoRelaxation):
        return None


class _Relaxer:
    def __init__(self, problem: Problem, domains: Domains) -> None:
        self.problem, self.domains, self.data = problem, domains, problem.merged(domains)
        self.weights = {
            name: {
                option: f"weight({name}: {option})" for option in problem.space.open_options(domains, name)
            }
            for name, domain in domains.items()
            if len(domain) > 1
        }
        self.guarded: Guarded = []
        self.versions: dict[Key, dict[str, dict[Option, Expr]]] = defaultdict(lambda: defaultdict(dict))
        for alternative in problem.logic.alternatives:
            if truth(guard := problem.logic.within(alternative.path), domains) is None:
                self._collect(alternative, guard)

    def _collect(self, alternative: Alternative, guard: Proposition) -> None:
        choice, option = alternative.path[-1]
        for phase, holder in _holders(alternative.fragment):
            self.guarded += [(guard, expr, phase) for expr in holder.get("constraints") or ()]
            defined = {**(holder.get("parameters") or {}), **(holder.get("definitions") or {})}
            for number, equation in enumerate(holder.get("equations") or ()):
                if not isinstance(equation, Call) or equation.op != "=":
                    raise _NoRelaxation
                left, right = equation.args
                if not self.data.get("phases"):
                    self.guarded.append((guard, equation, None))
                elif isinstance(left, Call) and left.op == "der":
                    defined[f"={left.args[0]}"] = right
                else:
                    defined[f"={number} of {choice}"] = left - right
            for name, expr in defined.items():
                self.versions[phase, str(name)][choice][option] = expr

    def weight(self, test: Is) -> Expr:
        if test.choice not in self.weights:
            return UNITY if truth(test, self.domains) else ZERO
        weights = self.weights[test.choice]
        return total(Name(name) for option, name in weights.items() if option in test.options)

    def _blend(self, key: Key) -> Expr:
        phase, name = key
        if len(self.versions[key]) > 1:
            raise _NoRelaxation
        ((choice, by_option),) = self.versions[key].items()
        holder = {} if phase is None else self.data["phases"][phase] or {}
        tables = holder.get("definitions"), self.data.get("definitions"), self.data.get("parameters")
        otherwise = next((table[name] for table in tables if table and name in table), None)
        versions = [by_option.get(option, otherwise) for option in self.weights[choice]]
        if None in versions and name.startswith("="):
            raise _NoRelaxation
        if versions.count(None) == len(versions) - 1:  # a name that only one alternative knows
            return next(filter(None, versions))
        pairs = [
            (Name(w), expr) for w, expr in zip(self.weights[choice].values(), versions, strict=True) if expr
        ]
        blend = total(weight * expr for weight, expr in pairs)
        return blend / (total(weight for weight, _ in pairs) + _NOT_ZERO) if None in versions else blend

    def _fragment(self) -> dict[str, Any]:
        fragment: dict[str, Any] = {"definitions": {}, "equations": [], "phases": {}}
        for phase, name in self.versions:
            blend = self._blend((phase, name))
            holder = fragment if phase is None else fragment["phases"].setdefault(phase, {})
            if name.startswith("="):
                left = ZERO if " of " in name else Call("der", (Name(name[1:]),))
                holder.setdefault("equations", []).append(call("=", left, blend))
            else:
                holder.setdefault("definitions", {})[name] = blend
        for name in self.problem.logic.atom_names():
            if isinstance(atom := self.problem.logic.atom(name), Is) and truth(atom, self.domains) is None:
                fragment["definitions"][name] = self.weight(atom)
        # A parameter that follows from a blended one is no longer a constant.
        parameters = dict(self.data.get("parameters") or {})
        while moving := [
            n for n, e in parameters.items() if e and fragment["definitions"].keys() & names_in(e)
        ]:
            fragment["definitions"] = {str(n): parameters.pop(n) for n in moving} | fragment["definitions"]
        if fragment["definitions"].keys() & self.problem.case.overrides.keys():
            raise _NoRelaxation
        fragment["decisions"] = {
            name: {"bounds": [ZERO, UNITY], "guess": Num(1 / len(options))}
            for options in self.weights.values()
            for name in options.values()
        }
        fragment["constraints"] = [
            call("=", total(map(Name, o.values())), UNITY) for o in self.weights.values()
        ]
        for rule in self.problem.space.rules:
            for count, tests in linear_rows(rule.proposition):
                if truth(AtLeast(count, tests), self.domains) is None:
                    fragment["constraints"].append(call(">=", total(map(self.weight, tests)), Num(count)))
        return {key: value for key, value in fragment.items() if value}

    def relaxation(self) -> Relaxation:
        data: Entries = merge(self.data, entries_at(self.data.where, self._fragment()))
        model = self.problem.build(data, self.domains, self.guarded)
        weighed = {name for expr in model.definitions.values() for name in names_in(expr)}
        blended = {choice for versions in self.versions.values() for choice in versions}
        blended |= {choice for choice, options in self.weights.items() if weighed & set(options.values())}
        relaxation = Relaxation(model, self.weights, frozenset(blended))
        within = [_big_m(phase.constraints, phase, relaxation) for phase in model.phases]
        phases = tuple(
            replace(phase, constraints=phase.constraints + added)
            for phase, added in zip(model.phases, within, strict=True)
        )
        static = _big_m(model.constraints, None, relaxation)
        model = replace(model, phases=phases, constraints=model.constraints + static)
        return replace(relaxation, model=model, big_m=sum(within, static))


def _big_m(
    relations: tuple[Relation, ...], phase: Phase | None, relaxation: Relaxation
) -> tuple[Relation, ...]:
    """A guarded constraint binds only once its guard is decided. Where the bounds give a finite M, a row
    that weakens with the weights binds before that."""
    ranges, added = Ranges(relaxation.model, phase), []
    for relation in relations:
        if (shortfall := relaxation.shortfall(relation.guard)) is None:
            continue
        off = total(Name(relaxation.weights[choice][option]) for choice, option in shortfall)
        for left, right in ((relation.left, relation.right), (relation.right, relation.left))[
            : 1 + relation.is_equality
        ]:
            if math.isfinite(big := ranges.of(left - right)[1]) and big > 0:
                loosened = right + Num(big) * off
                added.append(replace(relation, left=left, right=loosened, is_equality=False, guard=True))
    return tuple(added)
