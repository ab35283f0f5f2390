"""Small cases and tables for the tests of reading lab data."""

import pytest
from helpers import write_case
from openpyxl import Workbook

from mldo.case.load import load_case
from mldo.errors import CaseError
from mldo.model.problem import Problem
from mldo.studies.fit.data.reading import read_lab_data

FLASK = """
parameters: {k: 1 1/h, T: 25 degC, A0: 1 mol/L, response: 2 L/mol}
decisions: {B0: {bounds: [0 mol/L, 1 mol/L]}}
states: {A: {initial: A0}, B: {initial: B0}}
controls: {F: {bounds: [0 mol/(L h), 9 mol/(L h)]}}
definitions: {X: 1 - A / A0}
equations: [der(A) = F - k * A * T / 300 K, der(B) = k * A]
phases: {run: {duration: {bounds: [1 h, 9 h]}}}
outputs: {made: final(B), share: {value: B / A0, unit: "%"}}
"""
PLAIN = """
parameters: {k: 1, T: 300, loading: 5}
states: {y: {initial: 100}, z: {initial: 0}}
definitions: {X: z / 100, X100: 100 * X}
equations: [der(y) = -k * loading * y / T, der(z) = k * y]
phases: {run: {duration: 10}}
"""


def read(folder, tables, fit="", case=FLASK, **values):
    """`tables` is the text of a CSV file, or by file name such a text or the rows of each worksheet."""
    tables = {"lab.csv": tables} if isinstance(tables, str) else tables
    for name, content in tables.items():
        if isinstance(content, str):
            write_case(folder, content, name)
            continue
        book = Workbook()
        book.remove(book.active)
        for title, rows in content.items():
            sheet = book.create_sheet(title)
            sheet.sheet_state = "hidden" if title == "hidden" else "visible"
            for row in rows:
                sheet.append(row)
        book.save(folder / name)
    data = "" if "data:" in fit else f"data: [{', '.join(tables)}], "
    path = write_case(folder, f"{case}fit: {{{data}estimate: {{k: {{}}}}, {fit}}}\n")
    problem = Problem(load_case(path).setting(values))
    return read_lab_data(problem, next(problem.space.covering()))


def refusal(folder, *arguments, **options):
    with pytest.raises(CaseError) as caught:
        read(folder, *arguments, **options)
    return str(caught.value).replace(f"{folder}/", "")


def readings(data, index=0):
    """(quantity, time, SI value), and the side if it has one."""
    return [
        (each.quantity, round(each.time, 9), round(each.value, 9), *filter(None, [each.side]))
        for each in data.experiments[index].readings
    ]


def conditions(data):
    return {
        each.name: {name: number.value for name, number in (each.parameters | each.pins).items()}
        for each in data.experiments
    }
