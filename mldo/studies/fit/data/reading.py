"""The tables under `fit.data` -> lab data, in the names of one structure's model."""

from mldo.case.data_files import lab_file
from mldo.case.merge import merge
from mldo.case.nodes import entries_at
from mldo.case.sheets import parse_sheet
from mldo.expr.parser import parse
from mldo.expr.tree import Num
from mldo.expr.units import Unit
from mldo.logic.space import Structure
from mldo.model.problem import Problem
from mldo.studies.fit.data.experiments import Experiment, LabData, Quantity, Reading


def read_lab_data(problem: Problem, structure: Structure) -> LabData:
    fit, model = problem.case.data["fit"], problem.model(structure)
    path, content = lab_file(fit["data"][0]["file"], problem.case.data_files)
    sheet, entries = parse_sheet(content, path), fit.get("columns") or {}
    exprs = {
        c.name: entries.get(c.name, {}).get("value") or parse(c.name, c.where)
        for c in sheet.columns
        if c.name not in ("time", "experiment", *problem.parameters, *(fit.get("ignore") or ()))
    }
    where, domains = fit.where, problem.space.domains(structure)
    outputs = {f"measured {name}": entries_at(where, {"value": expr}) for name, expr in exprs.items()}
    data = merge(problem.merged(domains), entries_at(where, {"outputs": entries_at(where, outputs)}))
    probed = problem.as_stated(data, domains, []).outputs

    def values(name: str, unit: Unit) -> list[Num | None]:
        numbers = sheet.optional_quantities(sheet.column(name))
        return [n and Num(n.value if n.unit.text else unit.to_si(n.value), unit, n.where) for n in numbers]

    labels = sheet.texts(sheet.column("experiment")) if "experiment" in sheet.names else ["1"] * len(sheet)
    times = values("time", model.time_unit)
    quantities, readings = {}, {label: list[Reading]() for label in labels}
    parameters = {label: dict[str, Num]() for label in labels}
    for column in sheet.columns:
        name = str(column.name)
        if name in exprs:
            unit, error = probed[f"measured {name}"].unit, entries.get(name, {}).get("error")
            quantities[name] = Quantity(name, exprs[name], unit, column.where, error)
            for label, time, number in zip(labels, times, values(name, unit), strict=True):
                if time and number and number.where:
                    readings[label].append(Reading(name, time.value, number.value, number.where))
        elif name in problem.parameters:
            unit = problem.parameter_value(name, problem.case)[1]
            for label, number in zip(labels, values(name, unit), strict=True):
                parameters[label] |= {name: number} if number else {}
    experiments = (
        Experiment(str(n), tuple(sorted(each, key=lambda r: (r.time, r.quantity, r.value))), parameters[n])
        for n, each in readings.items()
    )
    return LabData(quantities, tuple(experiments))
