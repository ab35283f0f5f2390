"""Pairs a phase's implicit equations with its algebraics, and says what is wrong where they do not pair."""

from collections.abc import Collection, Mapping, Sequence

from mldo.errors import Fault
from mldo.model.model import Relation, Variable


def match(uses: Sequence[Collection[str]], unknowns: Sequence[str]) -> dict[str, int]:
    """A maximum matching: unknown -> the equation that fixes it. Earlier unknowns are preferred."""
    fixed_by: dict[str, int] = {}
    order = {name: index for index, name in enumerate(unknowns)}
    candidates = [sorted((name for name in names if name in order), key=order.__getitem__) for names in uses]

    def assign(equation: int, tried: set[str]) -> bool:
        for name in candidates[equation]:
            if name not in tried:
                tried.add(name)
                if name not in fixed_by or assign(fixed_by[name], tried):
                    fixed_by[name] = equation
                    return True
        return False

    for equation in range(len(uses)):
        assign(equation, set())
    return fixed_by


def imbalance(spare: Sequence[tuple[Relation, bool]], loose: Mapping[str, Variable]) -> list[Fault]:
    """`spare` equations fix no algebraic; each comes with whether it holds one. `loose` algebraics have no
    equation. An equation on states alone, beside a loose algebraic, is a sign of a higher index."""
    faults, unfixed = [], dict(loose)
    names = ", ".join(f"'{name}'" for name in loose)
    for equation, holds_algebraic in spare:
        if unfixed and not holds_algebraic:
            del unfixed[next(iter(unfixed))]
            message = f"the DAE has an index above 1: '{equation.text}' cannot be solved for {names}"
            remedy = "Differentiate the equation until the algebraic appears in it, and give that instead."
        else:
            message = f"too many equations: '{equation.text}' has no algebraic left to fix"
            remedy = "Remove it, declare its unknown under `algebraics`, or move it to `constraints`."
        faults.append(Fault(message, equation.where, remedy))
    for name, variable in unfixed.items():
        remedy = "Add an equation, or declare it as a control if it is free."
        faults.append(
            Fault(f"too few equations: none is left to fix the algebraic '{name}'", variable.where, remedy)
        )
    return faults
