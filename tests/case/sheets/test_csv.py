import pytest

from mldo.case.sheets import read_sheet
from mldo.errors import CaseError

CLEAN = "time (h),T (°C)\n0,-1.5\n0.25,1200\n"
SAVED = {
    "clean": CLEAN.encode(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac line ends": CLEAN.replace("\n", "\r").encode(),
    "decimal commas": "time (h);T (°C)\n0;-1,5\n0,25;1.200\n",
    "quoted decimal commas": 'time (h),T (°C)\n0,"-1,5"\n"0,25",1200\n',
    "thousands": 'time (h),T (°C)\n0,-1.5\n.25,"1,200"\n',
    "thousands with blanks": "time (h);T (°C)\n0;-1,5\n0,25;1\u202f200\n",
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "title": "Recipe\n\n" + CLEAN,
    "title with a comma": "Recipe, as run\n" + CLEAN,
    "padded title and notes": "Recipe 7,\nBatch,12\n,\n" + CLEAN,
    "comments": "# by hand, 2 steps\n" + CLEAN + "# end\n",
    "empty rows and columns": ",time (h),T (°C),,\n,,,,\n,0,-1.5,,\n\n,0.25,1200,,\n,,,,\n",
    "row numbers": ",time (h),T (°C)\n0,0,-1.5\n1,0.25,1200\n",
    "pasted signs": "time\u00a0(h), T (°C)\n0, \u22121.5\n+0.25 , 1200",
    "square brackets": "time [h],T[°C]\n0,-1.5\n0.25,1200\n",
    "wide brackets": CLEAN.replace("(", "（").replace(")", "）"),
    "units row": "time,T\nh,°C\n0,-1.5\n0.25,1200\n",
    "bracketed units row": "time,T\n[h],(°C)\n0,-1.5\n0.25,1200\n",
    "wrapped header": '"time\n(h)","T\n(°C)"\n0,-1.5\n0.25,1200\n',
    "repeated header": "time (h),T (°C)\n0,-1.5\ntime (h),T (°C)\n0.25,1200\n",
}


def read(folder, content):
    path = folder / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_sheet(path)


def rows_of(table):
    return tuple(zip(*(table.values(i) for i in range(len(table.columns))), strict=True))


@pytest.mark.parametrize("kind", SAVED)
def test_reads_a_table_however_it_was_saved(tmp_path, kind):
    table = read(tmp_path, SAVED[kind])
    assert [(column.name, column.unit) for column in table.columns] == [("time", "h"), ("T", "°C")]
    assert rows_of(table) == (("0", "-1.5"), ("0.25", "1200"))


def test_brackets_of_a_name_are_not_a_unit(tmp_path):
    table = read(tmp_path, "duration(h),initial(x) (kg),k (m3/(kmol h)),U1.n[M]\n1,2,3,4\n")
    assert [(column.name, column.unit) for column in table.columns] == [
        ("duration(h)", None),
        ("initial(x)", "kg"),
        ("k", "m3/(kmol h)"),
        ("U1.n[M]", None),
    ]


@pytest.mark.parametrize(
    ("content", "rows"),
    [
        ("price\n1,5\n2,25 EUR\n", (("1.5",), ("2.25 EUR",))),
        ("mode,kind\nfast,big\nslow,small\n", (("fast", "big"), ("slow", "small"))),
        ("a,b\n1.500,2\n3\n", (("1.500", "2"), ("3", ""))),
        ("a;b\n1,500E-03;2\n", (("1.500E-03", "2"),)),
    ],
)
def test_single_columns_words_and_short_rows(tmp_path, content, rows):
    assert rows_of(read(tmp_path, content)) == rows


def test_cells_know_their_place(tmp_path):
    where = read(tmp_path, "Title\n\na;b\n1;1\n").columns[1].cells[0].where
    assert (where.line, where.column, where.text) == (4, 3, "1;1")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('a,b\n1,2\n3,"1,500"\n', ["table.csv:3", "may be 1.500 or 1500", "Write 1500"]),
        ("a;b\n1;1.500\n", ["table.csv:2", "ambiguous"]),
        ("a,b\n1,2\n3,4,5\n", ["table.csv:3", "'5' is in a column that has no name", "decimal"]),
        ("#,b\n#N/A,2\n#REF!,3\n", ["csv:2", "missing value", "csv:3", "spreadsheet's error"]),
        ("a,a\n1,2\n", ["two columns 'a'"]),
        ("1,2\n3,4\n", ["no header"]),
        ("a,b\n", ["no rows"]),
        ("\n\n", ["empty"]),
    ],
)
def test_refuses_what_is_ambiguous_or_broken(tmp_path, content, words):
    with pytest.raises(CaseError) as error:
        rows_of(read(tmp_path, content))
    assert all(word in str(error.value) for word in words), str(error.value)
