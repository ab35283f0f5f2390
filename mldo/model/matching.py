"""Pairs a phase's implicit equations with its algebraics, and says what is wrong where they do not pair."""

from collections.abc import Collection, Mapping, Sequence

from mldo.errors import CaseError, Fault
from mldo.expr.derivatives import differentiated
from mldo.expr.tree import derivative
from mldo.model.declarations import Declarations
from mldo.model.model import TIME, Relation, Role, Variable, reach, sides
from mldo.model.resolve import PhaseDraft


def pair_equations(draft: PhaseDraft, declared: Declarations, used: set[str]) -> list[Fault]:
    """Orders the phase's implicit equations by the algebraics that they fix. `used` are the names that
    the rest of the phase needs. Gives the faults of those that do not pair."""
    controls = draft.entry.controls
    unknowns = declared.algebraics | draft.entry.implicit_rates
    unknowns = {name: z for name, z in unknowns.items() if name not in draft.entry.definitions}
    moving = {TIME, *declared.states, *unknowns}
    equations = draft.residuals
    uses = [reach(sides([equation]), draft.scope.resolved) for equation in equations]
    fixed_by = match(uses, list(unknowns))
    paired = set(fixed_by.values())
    spare = [equation for index, equation in enumerate(equations) if index not in paired]
    loose = {
        name: variable
        for name, variable in unknowns.items()
        if name not in fixed_by and (name in used or any(name in names for names in uses))
    }
    draft.algebraics = {name: unknowns[name] for name in unknowns if name in fixed_by}
    draft.residuals = [equations[fixed_by[name]] for name in draft.algebraics]
    # An equality that ties a free control to the states fixes that control, as an algebraic.
    ties = [c for c in draft.constraints if c.is_equality and c.guard is True]
    for equation in ties if loose else [*spare, *ties]:
        names = reach(sides([equation]), draft.scope.resolved)
        free = [n for n, u in controls.items() if n in names and u.steps is None and u.lower < u.upper]
        free = [name for name in free if ("slope", name) not in draft.scope.stepwise]
        listed = spare if any(equation is each for each in spare) else draft.constraints
        if free and names & moving:
            draft.algebraics[free[-1]] = controls.pop(free[-1])
            draft.residuals.append(equation)
            listed.remove(equation)
        elif listed is spare and not names & moving:
            spare.remove(equation)
            draft.constraints.append(equation)
    implicit = {
        id(equation) for equation, names in zip(equations, uses, strict=True) if names & unknowns.keys()
    }
    return _imbalance([(equation, id(equation) in implicit) for equation in spare], loose)


def differentiate_algebraics(draft: PhaseDraft) -> list[Relation]:
    """der() of an algebraic is another one, which the derivative of its equation fixes."""
    scope, added = draft.scope, list[Relation]()
    while wanted := {n: z for n, z in scope.implied_rates.items() if z.name in draft.algebraics}:
        if (name := next((each for each in wanted if each not in draft.algebraics), None)) is None:
            break
        equation = draft.residuals[list(draft.algebraics).index(wanted[name].name)]
        if reach(sides([equation]), scope.resolved) & scope.implied_rates.keys():
            message = f"the DAE has an index above 1: {name} needs the derivative of '{equation.text}'"
            remedy = f"Make '{wanted[name]}' a state, or write the derivative out."
            raise CaseError.single(message, wanted[name].where, remedy)
        added.append(equation.mapped(lambda side: derivative(differentiated(side, scope.rate_of), side)))
        draft.algebraics[name] = Variable(name, where=wanted[name].where, role=Role.GENERATED)
        draft.residuals.append(added[-1])
    return added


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


def _imbalance(spare: Sequence[tuple[Relation, bool]], loose: Mapping[str, Variable]) -> list[Fault]:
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
