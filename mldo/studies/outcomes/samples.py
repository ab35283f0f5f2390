"""The parameter values that a recipe is run with: the outcomes of a case, or its fresh samples."""

from dataclasses import dataclass

import numpy as np

from mldo.case.data_files import names_file, sheet_of
from mldo.case.nodes import place
from mldo.case.sheets import Sheet
from mldo.errors import CaseError, Faults, suggest
from mldo.model.problem import Problem
from mldo.studies.uncertainty.realizations import Uncertainty


@dataclass(frozen=True)
class Sample:
    name: str
    probability: float
    values: dict[str, float]  # in SI units


NOMINAL = Sample("the case's own parameter values", 1.0, {})


def outcome_samples(uncertainty: Uncertainty) -> list[Sample]:
    return [Sample(each.name, each.probability, each.values) for each in uncertainty.realizations]


def fresh_samples(problem: Problem, uncertainty: Uncertainty) -> tuple[list[Sample], list[str]]:
    """With notes. There are none unless the case names a file. A parameter that --set gives stays certain."""
    case = problem.case
    if (entry := case.written["uncertainty"].get("fresh_samples")) is None:
        return [], []
    if not names_file(entry):
        raise CaseError.single("the fresh samples name no file", place(entry), "Give its path under `file`.")
    sheet = sheet_of(entry, case.data_files).named_as(problem.parameters)
    if not len(sheet):
        raise CaseError.single("there are no samples here", sheet.columns[0].where, "Give a row for each.")
    columns = {
        name: values for name, values in _columns(sheet, problem).items() if name not in case.overrides
    }
    lacking, outcomes = [name for name in uncertainty.units if name not in columns], uncertainty.realizations
    drawn = np.random.default_rng(0).choice(len(outcomes), len(sheet), p=[o.probability for o in outcomes])
    columns |= {name: [outcomes[index].values[name] for index in drawn] for name in lacking}
    samples = [
        Sample(f"fresh sample {row + 1}", 1 / len(sheet), {name: each[row] for name, each in columns.items()})
        for row in range(len(sheet))
    ]
    note = f"The fresh samples have no column for {', '.join(lacking)}, so that is drawn from the outcomes."
    return samples, [note] * bool(lacking)


def _columns(sheet: Sheet, problem: Problem) -> dict[str, list[float]]:
    faults, found, known = Faults(), {}, problem.parameters
    for index, column in enumerate(sheet.columns):
        if column.name in sheet.names[:index]:
            faults.add(f"there are two columns for '{column.name}'", column.where, "Keep one.")
        elif column.name in known:
            with faults.gathering():
                found[column.name] = [
                    problem.parameter_value(column.name, problem.case.setting({column.name: cell}))[0]
                    for cell in sheet.quantities(index)
                ]
        elif not column.is_called_remarks:
            remedy = suggest(column.name, known, "Remove it, or call it `remarks`.")
            faults.add(f"the column '{column.name}' is not a parameter", column.where, remedy)
    faults.check()
    return found
