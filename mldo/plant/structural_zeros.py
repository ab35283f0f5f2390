"""Removes what is zero for certain, such as a component in the units that it never reaches.

That shrinks the program, and keeps the solver from taking rounding noise for the size of a variable.
"""

from collections import defaultdict
from collections.abc import Container, Mapping
from dataclasses import dataclass
from typing import Any

from mldo.expr.functions import FUNCTIONALS, FUNCTIONS
from mldo.expr.indices import split_indices
from mldo.expr.tree import UNITY, ZERO, Call, Expr, Name, Num, rewrite, unchecked, with_args
from mldo.plant.fragment import Fragment

_POINTWISE = {"expect", *(op for op, function in FUNCTIONS.items() if function.keeps_zero)}
_KEEPING_ZERO = {*_POINTWISE, *FUNCTIONALS}


def _vanishes(expr: Any, zeros: Container[str], keeping: set[str] = _KEEPING_ZERO) -> bool:
    if isinstance(expr, Num):
        return expr.value == 0
    if isinstance(expr, Name):
        return expr.name in zeros
    if not isinstance(expr, Call):
        return False
    if expr.op in ("+", "*"):
        return (all if expr.op == "+" else any)(_vanishes(arg, zeros, keeping) for arg in expr.args)
    is_power = expr.op == "^" and isinstance(expr.args[1], Num) and expr.args[1].value > 0
    return (is_power or expr.op in keeping) and _vanishes(expr.args[0], zeros, keeping)


def _is_one(expr: Any) -> bool:
    return unchecked(expr) == UNITY


def _moved_state(equation: Expr) -> str | None:
    left = equation.args[0] if isinstance(equation, Call) and equation.op == "=" else None
    return str(left.args[0]) if isinstance(left, Call) and left.op == "der" else None


def find_zeros(fragment: Fragment, kept: set[str]) -> set[str]:
    """The largest set of names that are each zero if the others are."""
    sources: dict[str, list[Any]] = defaultdict(list)
    for name, expr in fragment.definitions.items():
        sources[name].append(expr)
    for phase in fragment.phases.values():
        for name, expr in (phase["definitions"] | phase["reset"] | dict.fromkeys(phase["controls"])).items():
            sources[name].append(expr)
        for equation in phase["equations"]:
            if state := _moved_state(equation):
                sources[state].append(equation.args[1] if state in fragment.states else None)
    for name, entry in fragment.states.items():
        lower = (entry.get("bounds") or [None])[0]
        may_go = name in sources and split_indices(name)[1] and (lower is None or _vanishes(lower, set()))
        sources[name].append(entry.get("initial") if may_go else None)
    ones = {name for name, (first, *more) in sources.items() if not more and _is_one(first)} - kept

    def complement(node: Expr) -> Expr | None:
        """1 - x, for an x of 1: what a separator rejects of a component that it keeps whole."""
        match node:
            case Call("+", (first, Call("neg", (Name(name),)))) if _is_one(first) and name in ones:
                return ZERO
        return None

    sources = {name: [e and rewrite(e, complement) for e in exprs] for name, exprs in sources.items()}
    zeros, before = set(sources) - kept, None
    while len(zeros) != before:  # in the order of writing, which mostly follows the flow, few passes do
        before = len(zeros)
        for name, exprs in sources.items():
            if name in zeros and not all(_vanishes(expr, zeros) for expr in exprs):
                zeros.remove(name)
    return zeros


@dataclass(frozen=True)
class Zeros:
    """The names that are zero for certain: always, and in each stage."""

    always: set[str]
    by_stage: dict[str, Container[str]]

    def holds_in(self, stage: str, name: Name) -> bool:
        return name.name in self.always or name.name in self.by_stage.get(stage, ())


def remove_zeros(fragment: Fragment, vessels: Container[str], kept: set[str]) -> Zeros:
    """`kept` are the names that the case may yet give another meaning."""
    always = _prune(fragment, kept)
    return Zeros(always, _hold_absent(fragment, vessels, kept) if vessels else {})


def _prune(fragment: Fragment, kept: set[str]) -> set[str]:
    zeros = find_zeros(fragment, kept)
    gone = zeros & fragment.states.keys()

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Call) and node.op == "der":
            return ZERO if str(node.args[0]) in gone else node
        return ZERO if isinstance(node, Call) and node.op in FUNCTIONALS and _vanishes(node, zeros) else None

    fragment.states = {name: entry for name, entry in fragment.states.items() if name not in gone}
    fragment.definitions = {name: rewrite(expr, rule) for name, expr in fragment.definitions.items()}
    fragment.definitions |= dict.fromkeys(sorted(gone), ZERO)
    for phase in fragment.phases.values():
        phase["equations"] = [rewrite(e, rule) for e in phase["equations"] if _moved_state(e) not in gone]
        phase["reset"] = {name: expr for name, expr in phase["reset"].items() if name not in gone}
        phase["profiles"] = {
            name: entry for name, entry in phase["profiles"].items() if name not in zeros or "role" in entry
        }
    return zeros


def _hold_absent(fragment: Fragment, owners: Container[str], kept: set[str]) -> dict[str, Container[str]]:
    """A state of the `owners` that is zero until a later phase is held until then. An integrator would
    otherwise give it rounding noise, and follow that as a trace."""
    by_stage: dict[str, Container[str]] = {}
    own = {
        n for n, entry in fragment.states.items() if entry["owner"] in owners and split_indices(n)[1]
    } - kept
    absent = {name for name in own if _vanishes(fragment.states[name].get("initial"), ())}
    for stage, phase in fragment.phases.items():
        absent -= phase["reset"].keys()
        absent |= {name for name, value in phase["reset"].items() if name in own and value is ZERO}
        rates = {s: each.args[1] for each in phase["equations"] if (s := _moved_state(each)) in absent}
        definitions = {
            n: e for n, e in (fragment.definitions | phase["definitions"]).items() if n not in kept
        }
        while True:
            zeros = _ZerosOfPhase(absent, definitions, phase["controls"])
            if not (
                moving := {n for n in absent & rates.keys() if not _vanishes(rates[n], zeros, _POINTWISE)}
            ):
                break
            absent -= moving
        phase["equations"] = [
            with_args(each, [each.args[0], ZERO]) if _moved_state(each) in absent else each
            for each in phase["equations"]
        ]
        by_stage[stage] = zeros
    return by_stage


class _ZerosOfPhase:
    """The names that are zero throughout a phase, if the `absent` states are."""

    def __init__(self, absent: set[str], definitions: Mapping[str, Expr], controls: Container[str]) -> None:
        self._known, self._definitions, self._controls = dict.fromkeys(absent, True), definitions, controls

    def __contains__(self, name: Any) -> bool:
        if name not in self._known:
            self._known[name] = False  # a circle of definitions is reported later
            self._known[name] = name not in self._controls and _vanishes(
                self._definitions.get(name), self, _POINTWISE
            )
        return self._known[name]
