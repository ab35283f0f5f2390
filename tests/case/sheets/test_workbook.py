import datetime
import io
import zipfile
from pathlib import Path

import openpyxl
import pytest

from mldo.case.sheets import parse_sheet
from mldo.errors import CaseError

PATH = Path("data.xlsx")


def book_of(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


def saved(book):
    book.save(content := io.BytesIO())
    return content.getvalue()


def edited(content, old, new):
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(out := io.BytesIO(), "w") as target:
        assert any(old in source.read(name) for name in source.namelist())
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return out.getvalue()


def values(content, column=0, sheet=None):
    return [number.value for number in parse_sheet(content, PATH, sheet).quantities(column)]


def test_picks_a_worksheet():
    book = book_of(
        Empty=[], Cover=[["Read me"]], Hidden=[["x"], [1]], Flows=[["x"], [2]], Prices=[["x"], ["n/a"]]
    )
    book["Hidden"].sheet_state = "hidden"
    content = saved(book)
    assert (values(content), values(content, sheet="hidden")) == ([2], [1])
    with pytest.raises(CaseError, match=r"data.xlsx\[Prices\]:2"):
        values(content, sheet="Prices")
    with pytest.raises(CaseError, match="(?s)no worksheet 'Costs'.*Empty, Cover, Hidden, Flows, Prices"):
        values(content, sheet="Costs")


def test_a_stored_number_is_never_ambiguous():
    content = saved(book_of(A=[["x", "cell"], [1.234, 3.0], ["2,5", True]]))
    assert values(content) == [1.234, 2.5]
    assert parse_sheet(content, PATH).texts(1) == ["3", "true"]


def test_a_percentage_is_what_the_spreadsheet_shows():
    book = book_of(A=[["x (%)"], [0.07], [7], [7]])
    book["A"]["A2"].number_format, book["A"]["A3"].number_format = "0.0%", '0"%"'
    assert values(saved(book)) == pytest.approx([0.07] * 3)


def test_a_value_merged_downwards_holds_in_each_row():
    book = book_of(A=[["x", "y"], [None, "kg"], [5, 1], [None, 2]])
    book["A"].merge_cells("A1:A2")
    book["A"].merge_cells("A3:A4")
    assert values(saved(book)) == [5, 5]


def test_a_formula_gives_its_saved_value():
    content = saved(book_of(A=[["x"], ["=1+2"]]))
    assert values(edited(content, b"<v />", b"<v>3</v>")) == [3]
    placeholder = edited(content, b"<v />", b"<v>0</v>")
    with pytest.raises(CaseError, match="data.xlsx:2.*value was not saved"):
        values(placeholder)
    assert values(edited(placeholder, b' fullCalcOnLoad="1"', b"")) == [0]


@pytest.mark.parametrize(
    "cell", [datetime.time(1, 30), datetime.timedelta(hours=30), datetime.datetime(2024, 1, 2, 8)]
)
def test_dates_and_times_are_refused(cell):
    content = saved(book_of(A=[["time"], [cell]]))
    assert parse_sheet(content, PATH).numeric_columns() == [0]
    with pytest.raises(CaseError, match="(?s)data.xlsx:2.*date or a time.*1.5 h"):
        values(content)


def test_refuses_what_is_no_sound_workbook():
    sound = saved(book_of(A=[["x"], [1]]))
    with zipfile.ZipFile(ods := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
    for content, words in [
        (sound[: len(sound) // 2], "damaged"),
        (edited(sound, b"</sheetData>", b""), "damaged"),
        (edited(sound, b'<c r="A2"', b'<c r="XFD1048576"'), "more than the limit"),
        (saved(book_of(A=[])), "workbook is empty"),
        (b"", "file is empty"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600), "old .xls format"),
        (ods.getvalue(), "Save the sheet as .xlsx"),
    ]:
        with pytest.raises(CaseError, match=f"(?s)data.xlsx: .*{words}"):
            parse_sheet(content, PATH)
