"""Pairs a phase's implicit equations with its algebraics, and says what is wrong where they do not pair."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

from mldo.errors import Faults
from mldo.problem.model import Relation, Variable


def match(uses: Sequence[Collection[str]], unknowns: Sequence[str]) -> dict[str, int]:
    """A maximum matching: unknown -> the equation that fixes it. Earlier unknowns are preferred."""
    fixed_by: dict[str, int] = {}

    def assign(equation: int, tried: set[str]) -> bool:
        for name in unknowns:
            if name in uses[equation] and name not in tried:
                tried.add(name)
                if name not in fixed_by or assign(fixed_by[name], tried):
                    fixed_by[name] = equation
                    return True
        return False

    for equation in range(len(uses)):
        assign(equation, set())
    return fixed_by


def report_imbalance(
    phase: str, spare: Sequence[Relation], loose: Mapping[str, Variable], faults: Faults
) -> None:
    """`spare` equations fix no algebraic, and `loose` algebraics have no equation."""
    names = ", ".join(f"'{name}'" for name in loose)
    for equation in spare:
        if loose:
            faults.add(
                f"the DAE has an index above 1 in phase '{phase}': "
                f"'{equation.text}' cannot be solved for {names}",
                equation.where,
                "Differentiate the equation until the algebraic appears in it, and give that instead.",
            )
        else:
            faults.add(
                f"too many equations in phase '{phase}': '{equation.text}' has no algebraic left to fix",
                equation.where,
                "Remove it, declare its unknown under `algebraics`, or move it to `constraints`.",
            )
    for name, variable in loose.items() if not spare else ():
        faults.add(
            f"too few equations in phase '{phase}': none is left to fix the algebraic '{name}'",
            variable.where,
            "Add an equation, or declare it as a control if it is free.",
        )
