"""The same rules hold for a CSV file and a workbook."""

import csv
import io
from pathlib import Path

import openpyxl
import pytest

from mldo.case.sheets import parse_sheet
from mldo.errors import CaseError


@pytest.fixture(params=["csv", "xlsx"])
def sheet(request):
    def saved(*rows):
        if request.param == "csv":
            csv.writer(text := io.StringIO()).writerows(rows)
            return parse_sheet(text.getvalue().encode(), Path("data"))
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(content := io.BytesIO())
        return parse_sheet(content.getvalue(), Path("data"))

    return saved


def si(table, column):
    return [number.value for number in table.quantities(column)]


def test_titles_blank_rows_and_units(sheet):
    table = sheet(["Run 7"], [], [None, "time (min)", "T [degC]"], [None, 0, -5], [], [None, 1.234, "300 K"])
    assert table.names == ["time", "T"]
    assert si(table, 0) == pytest.approx([0, 74.04])
    assert si(table, 1) == pytest.approx([268.15, 300])
    assert [number.unit.text for number in table.quantities(1)] == ["degC", "K"]
    assert str(table.where(1)) == "data:6"


@pytest.mark.parametrize(
    ("unit", "two"),
    [
        ("Deg C", 275.15),
        ("DEGC", 275.15),
        ("degrees Celsius", 275.15),
        ("° c", 275.15),
        ("Min", 120),
        ("H", 7200),
        ("KG/H", 2 / 3600),
        ("M3/H", 2 / 3600),
        ("Mpa", 2e6),
        ("mPa", 2e-3),
        ("MW", 2e6),
        ("mM", 2),
        ("KJ/KG", 2e3),
    ],
)
def test_units_in_other_capitals(sheet, unit, two):
    assert si(sheet([f"x ({unit})"], [2]), 0) == pytest.approx([two])
    assert si(sheet(["x"], [f"2 {unit}"], [f"2 {unit}"]), 0) == pytest.approx([two, two])


def test_a_row_of_units_in_other_capitals(sheet):
    table = sheet(["time", "T", "n[M]"], ["H", "Deg C", "KMOL"], [1, 2, 3])
    assert table.names == ["time", "T", "n[M]"]
    assert [si(table, i)[0] for i in range(3)] == pytest.approx([3600, 275.15, 3000])


def test_a_row_of_units_does_not_overrule_the_header(sheet):
    assert si(sheet(["time", "T (degC)"], ["h", "-"], [1, 2]), 1) == [275.15]
    with pytest.raises(CaseError, match="data:2:.*the unit 'degC', and this row 'K'"):
        sheet(["time", "T (degC)"], ["h", "K"], [1, 2])


@pytest.mark.parametrize(("unit", "words"), [("MPA", "mPa or MPa"), ("ML/MIN", "mL or ML")])
def test_refuses_a_unit_whose_capitals_matter(sheet, unit, words):
    with pytest.raises(CaseError, match=f"data:1:.*ambiguous: it may be {words}"):
        sheet([f"x ({unit})"], [2]).quantities(0)


def test_names_in_other_capitals(sheet):
    table = sheet(["Flow", "t", "T", "ab", "AB"], [1, 2, 3, 4, 5])
    assert [table.column(name) for name in ("flow", "t", "T")] == [0, 1, 2]
    with pytest.raises(CaseError, match="'Ab' may be the column 'ab' or 'AB'"):
        table.column("Ab")
    with pytest.raises(CaseError, match="(?s)data:1:.*no column 'price'.*Flow, t, T, ab, AB"):
        table.column("price")


def test_indices_are_no_units(sheet):
    table = sheet(["T[1]", "sent[north, R1] (kg)", "c[M]", "c[N]", "x[S]", "time[h]", "y[2] [t]"], [1] * 7)
    assert table.names == ["T[1]", "sent[north,R1]", "c[M]", "c[N]", "x[S]", "time", "y[2]"]
    assert [si(table, i)[0] for i in range(7)] == [1, 1, 1, 1, 1, 3600, 1000]
    assert table.column("sent[north, R1]") == 1


def test_the_known_names_settle_what_brackets_hold(sheet):
    table = sheet(["c[M]", "x[1]"], [2, 2])
    assert table.named_as(["c[M]", "x"]).names == ["c[M]", "x"]
    assert si(table.named_as(["c[M]"]), 0) == [2]
    assert si(table.named_as(["c"]), 0) == [2000]


def test_remarks_and_labels_are_not_numeric(sheet):
    table = sheet(
        ["site", "x", "what happened", "Remarks", "y"],
        ["north", 1.125, "2nd try", "10 min", 3, "3 samples"],
        ["south", 2, "1,500 litres were added", 4, "slip", None],
    )
    assert table.numeric_columns() == [1, 4]
    assert table.texts(0) == ["north", "south"]
    assert si(table, 1) == [1.125, 2]


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ("NaN", "'NaN' marks a missing value"),
        ("n/a", "'n/a' marks a missing value"),
        ("#N/A", "'#N/A' marks a missing value"),
        ("#DIV/0!", "'#DIV/0!' is a spreadsheet's error"),
        ("=A3*2", "'=A3\\*2' is a formula whose value was not saved"),
        ("01:30", "is a date or a time"),
        ("2024-01-02", "is a date or a time"),
        ("high", "'high' is not a number"),
        ("1e999", "too large"),
        ("-300", "below absolute zero"),
        (None, "'T' has no value in this row"),
    ],
)
def test_a_cell_without_a_number_is_refused_at_its_line(sheet, cell, words):
    with pytest.raises(CaseError, match=f"data:3:.*{words}"):
        sheet(["x", "T (degC)"], [1, 2], [2, cell]).quantities(1)


def test_a_first_row_of_missing_values_is_not_the_header(sheet):
    assert sheet(["x", "y"], ["NaN", "n/a"], [1, 2]).names == ["x", "y"]


def test_a_comma_between_indices_needs_no_quotes():
    table = parse_sheet(b"sent[north,R1] (kg),x\n1,2\n", Path("data"))
    assert (table.names, si(table, 1)) == (["sent[north,R1]", "x"], [2])
