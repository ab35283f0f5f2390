"""What a case amounts to before it is solved: its structures, and the size and equations of one of them."""

from collections.abc import Iterable
from itertools import islice

from mldo import limits
from mldo.case.load import Case
from mldo.errors import CaseError, Where
from mldo.expr.tables import Table
from mldo.expr.unit_parser import parse_unit
from mldo.logic.counting import count_structures
from mldo.logic.space import Structure
from mldo.model.model import Model, Relation
from mldo.model.problem import Problem, deep_recursion, problem_of
from mldo.results.file import RESULT_FORMAT, ResultData
from mldo.studies.show.equations import equations_of

_MOST_LISTED = 1000  # structures; more are only counted
_MOST_DRAWN = 24  # structures that the picture is gathered from, as many as checking has built


def overview(case: Case, number: int | None = None) -> ResultData:
    """`number` picks a structure by its place in the list, from 1."""
    problem = problem_of(case)
    space = problem.space
    assert space.root is not None
    with deep_recursion():
        listed = list(islice(space.structures(), _MOST_LISTED + 1))
        count, exact = count_structures(space) if len(listed) > _MOST_LISTED else (len(listed), True)
        count = max(count, len(listed))
        structure = listed[0] if number is None else _numbered(problem, number)
        model = problem.model(structure)
        domains = space.domains(structure)
        stated = problem.as_stated(problem.merged(domains), domains, [])
        return {
            "format": RESULT_FORMAT,
            "kind": "show",
            "name": case.name,
            "description": str(case.data.get("description") or ""),
            "options": {
                name: [option for option in space.open_options(space.root, name) if option is not None]
                for name in space.options
            },
            "structures": {"count": count, "exact": exact, "listed": listed[:_MOST_LISTED]},
            "structure": {"number": number or 1, "choices": structure},
            "size": _size(model),
            "degrees_of_freedom": _freedom(model),
            "equations": equations_of(stated, problem.constants),
            "sets": {str(name): list(members) for name, members in (case.data.get("sets") or {}).items()},
            "tables": {name: _table(table) for name, table in (case.data.get("tables") or {}).items()},
            "plant": _plant(problem, model if number or count == 1 else None),
        }


def _numbered(problem: Problem, number: int) -> Structure:
    found = list(islice(problem.space.structures(), min(number, limits.STRUCTURES)))
    if len(found) < number:
        remedy = f"Give a number from 1 to {len(found)}, or pick a structure with --fix."
        raise CaseError.single(f"there is no structure {number} in the list", Where("--structure"), remedy)
    return found[-1]


def _table(table: Table) -> ResultData:
    axes = zip("xy", (table.x, table.y), table.units, strict=True)
    ranges = {key: [unit.format(min(values)), unit.format(max(values))] for key, values, unit in axes}
    return {"shape": table.shape, "rows": len(table.x), **ranges}


def _size(model: Model) -> dict[str, int]:
    def limits_in(relations: Iterable[Relation]) -> int:
        return sum(not relation.is_equality for relation in relations)

    return {
        "phases": len(model.phases),
        "states": len(model.states),
        "algebraics": len({name for phase in model.phases for name in phase.algebraics}),
        "inequalities": limits_in(model.constraints) + sum(limits_in(p.constraints) for p in model.phases),
    }


def _freedom(model: Model) -> dict[str, int]:
    """`total` counts numbers; a control that has no `steps` is a whole free profile, and is counted apart."""
    decisions = [decision for decision in model.decisions.values() if decision.lower < decision.upper]
    values = profiles = 0
    for phase in model.phases:
        controls = [control for control in phase.controls.values() if control.lower < control.upper]
        # An equality that holds at all times uses up a control.
        controls.sort(key=lambda control: -(control.steps or limits.STRUCTURES))
        controls = controls[sum(relation.is_equality for relation in phase.constraints) :]
        values += sum(control.steps + control.linear for control in controls if control.steps)
        profiles += sum(not control.steps for control in controls)
    discrete = sum(decision.grid is not None for decision in decisions)
    equalities = sum(relation.is_equality for relation in model.constraints)
    return {
        "continuous_decisions": len(decisions) - discrete,
        "discrete_decisions": discrete,
        "control_values": values,
        "equalities": equalities,
        "total": len(decisions) + values - equalities,
        "free_profiles": profiles,
    }


def _plant(problem: Problem, chosen: Model | None) -> ResultData | None:
    """Alternatives may bring units and pipes of their own, so the whole plant is gathered from several."""
    models = [problem.model(structure) for structure in islice(problem.space.covering(), _MOST_DRAWN)]
    units: ResultData = {}
    pipes: dict[tuple[str, str], bool] = {}
    measures = {}
    for model in [*models, *([chosen] if chosen else [])]:
        if layout := model.layout:
            marks, measures = model is chosen, {"size": layout.measures["size"]}
            for name, unit in layout.units.items():
                units[str(name)] = {"type": unit["type"], "kind": unit["kind"], "task": unit["task"]}
                units[name] |= {"used": not chosen or (marks and unit["used"]), "size": None}
            for pipe in layout.pipes:
                ends = str(pipe["from"]), str(pipe["to"])
                pipes[ends] = pipes.get(ends) or not chosen or (marks and bool(pipe["open"]))
    for name, sizing in problem.plant.sizes.items() if problem.plant and units else ():
        if sizing.known is not None and name in units:
            units[name]["size"] = parse_unit(measures["size"]).from_si(sizing.known)
    listed = [{"from": ends[0], "to": ends[1], "open": is_open} for ends, is_open in pipes.items()]
    return {"units": units, "pipes": listed, "measures": measures} if units else None
