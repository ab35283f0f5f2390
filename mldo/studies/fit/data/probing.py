"""What the model tells of measured expressions: their units, and whether they vary over time."""

from dataclasses import dataclass

from mldo.case.merge import merge
from mldo.case.nodes import entries_at, without_nulls
from mldo.errors import CaseError
from mldo.expr.evaluate import NotANumber, evaluate
from mldo.expr.tree import Call, Expr, Name, Num, names_in, signed_terms
from mldo.expr.units import Unit
from mldo.logic.space import Structure
from mldo.model.model import TIME, Model, reach
from mldo.model.problem import Problem

_PERCENT_SCALE = 10  # states that start with a larger sum are no fractions


@dataclass(frozen=True)
class Probe:
    unit: Unit
    is_static: bool = False
    is_given: bool = False  # the case's own numbers fix it, so that no estimate can change it
    is_of_whole_run: bool = False  # as final(x) is; an expression of parameters holds at any time
    is_in_percent: bool = False  # it has no unit, but evidently runs to 100


def probed(problem: Problem, structure: Structure, exprs: list[Expr]) -> dict[Expr, Probe | CaseError]:
    """One build serves for all, unless some are faulty."""
    model = problem.model(structure)
    found: dict[Expr, Probe | CaseError] = {
        expr: Probe(model.states[expr.name].unit, is_in_percent=_is_in_percent(expr, model))
        for expr in exprs
        if isinstance(expr, Name) and expr.name in model.states and not model.layout
    }
    rest = [expr for expr in dict.fromkeys(exprs) if expr not in found]
    return found | (_built(problem, structure, rest) if rest else {})


def _built(problem: Problem, structure: Structure, exprs: list[Expr]) -> dict[Expr, Probe | CaseError]:
    domains = problem.space.domains(structure)
    data, names = problem.merged(domains), {f"measured {n}": expr for n, expr in enumerate(exprs)}
    outputs = {name: entries_at(data.where, {"value": expr}) for name, expr in names.items()}
    data = merge(data, entries_at(data.where, {"outputs": entries_at(data.where, outputs)}))
    try:
        model = problem.as_stated(data, domains, [])
    except CaseError as error:
        if len(exprs) == 1:
            return {exprs[0]: error}
        half = len(exprs) // 2
        return _built(problem, structure, exprs[:half]) | _built(problem, structure, exprs[half:])
    return {expr: _probe(problem, model, name, expr) for name, expr in names.items()}


def _probe(problem: Problem, model: Model, name: str, expr: Expr) -> Probe:
    output = model.outputs[name]
    shown = (
        (model.outputs.get(expr.name) or model.profiles.get(expr.name)) if isinstance(expr, Name) else None
    )
    parameters = without_nulls(problem.parameters)
    used = reach([output.expr], model.definitions)
    for key in used & model.functionals.keys():
        for part, phase in model.functionals[key].parts:
            used |= reach([part], {} if phase is None else model.phases[phase].definitions, model.definitions)
    used |= reach(map(Name, used & parameters.keys()), parameters)
    moving = {name for phase in model.phases for name in (*phase.rates, *phase.algebraics, *phase.controls)}
    starts = [start for phase in model.phases for state, start in phase.starts.items() if state in used]
    used |= reach(starts, model.definitions, parameters)
    inner = model.functionals.keys() - set(names_in(output.expr))
    estimated = problem.case.data["fit"].get("estimate") or ()
    is_given = bool(estimated) and used.isdisjoint([TIME, *moving, *model.decisions, *inner, *estimated])
    is_static = not output.is_final
    is_of_whole_run = is_static and not used.isdisjoint(model.functionals)
    return Probe(
        (shown or output).unit, is_static, is_given, is_of_whole_run, _is_in_percent(output.expr, model)
    )


def _is_in_percent(expr: Expr, model: Model) -> bool:
    """It has the factor 100, or is a sum of states that start from about that."""
    return any(_term_is_in_percent(term, model) for _, term in signed_terms(expr))


def _term_is_in_percent(term: Expr, model: Model) -> bool:
    if isinstance(term, Call) and term.op in ("*", "/"):
        factors = term.args if term.op == "*" else term.args[:1]
        return any(
            each == Num(100.0) or (isinstance(each, Call) and _is_in_percent(each, model)) for each in factors
        )
    if not isinstance(term, Name):
        return False
    if term.name in model.states:
        plain = [name for name, state in model.states.items() if not state.unit.dimension]
        return sum(_initial(name, model) for name in plain) >= _PERCENT_SCALE
    if functional := model.functionals.get(term.name):
        return _is_in_percent(functional.exprs[0], model)
    tables = [model.definitions, *(phase.definitions for phase in model.phases)]
    return any(_is_in_percent(table[term.name], model) for table in tables if term.name in table)


def _initial(state: str, model: Model) -> float:
    start = model.phases[0].starts.get(state)
    if start is None or not model.parameters.keys() >= set(names_in(start)):
        return 0.0
    try:
        return evaluate(start, model.parameters.__getitem__)
    except NotANumber:
        return 0.0
