"""The master recipe as HTML: within report.html, and as recipe.html, which is for printing."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from mldo.report.markup import document, escaped
from mldo.report.sheet.content import Line, Material, Sheet
from mldo.report.sheet.master import sheets_of
from mldo.report.text import titled

Result = Mapping[str, Any]


def style() -> str:
    return Path(__file__).with_name("sheet.css").read_text(encoding="utf-8")


def sheets_html(result: Result) -> Iterator[str]:
    for sheet in sheets_of(result):
        title = f"<h3>{escaped(sheet.title)}</h3>" if sheet.title else ""
        yield f'<div class="sheet">{title}{"".join(_body(sheet, has_blanks=False))}</div>'


def recipe_html(title: str, result: Result) -> str:
    """Each sheet says what it belongs to, since printed pages get separated."""
    inputs, version = result.get("inputs") or {}, (result.get("versions") or {}).get("mldo")
    origin = [f"{word} {inputs[word]}" for word in ("case", "scenario") if inputs.get(word)]
    origin += [f"mldo {version} {result['kind']}"] if version else []
    warning = f'<p class="warning">{escaped(text)}</p>' if (text := _warning(result)) else ""
    blanks = "".join(f"<span>{name}</span>" for name in ("Batch number", "Date", "Operator", "Checked by"))
    pages = [
        f'<article class="sheet"><header><p class="note">{escaped("; ".join(["Master recipe", *origin]))}</p>'
        f"<h1>{escaped(': '.join(filter(None, [title, sheet.title])))}</h1>{warning}"
        f'<p class="blanks">{blanks}</p></header>{"".join(_body(sheet, has_blanks=True))}</article>'
        for sheet in sheets_of(result)
    ]
    own = Path(__file__).with_name("print.css").read_text(encoding="utf-8")
    return document(f"Master recipe: {title}", style() + own, "\n".join(pages))


def _warning(result: Result) -> str:
    if broken := [each["limit"] for each in result.get("violations") or ()]:
        return f"Do not run this recipe. It breaks these limits: {'; '.join(dict.fromkeys(broken))}."
    if result["status"] != "solved":
        return (
            f"The status of this result is '{result['status']}'. Read report.html before you use the recipe."
        )
    return ""


def _body(sheet: Sheet, has_blanks: bool) -> Iterator[str]:
    yield _facts(sheet.facts, "")
    yield _facts(sheet.peaks, "peaks")
    yield _materials("Materials for one batch", "from", sheet.taken)
    yield from _operations(sheet, has_blanks)
    yield _materials("Expected output of one batch", "to", sheet.sent)


def _facts(facts: Sequence[tuple[str, str]], kind: str) -> str:
    items = "".join(f"<div><dt>{escaped(name)}</dt><dd>{escaped(value)}</dd></div>" for name, value in facts)
    return items and f'<dl class="{kind}">{items}</dl>'


def _table(title: str, columns: Sequence[tuple[str, str]], rows: Sequence[tuple[str, Sequence[str]]]) -> str:
    """A column has a title and a class, and a row has a class and cells, which are HTML already."""

    def cells(tag: str, texts: Sequence[str]) -> str:
        pairs = zip(columns, texts, strict=True)
        return "".join(f'<{tag} class="{kind}">{text}</{tag}>' for (_, kind), text in pairs)

    head = cells("th", [escaped(name) for name, _ in columns])
    body = "\n".join(f'<tr class="{kind}">{cells("td", texts)}</tr>' for kind, texts in rows)
    # As a part of the head, the title is repeated on each printed page.
    caption = f'<tr><th class="title" colspan="{len(columns)}">{escaped(title)}</th></tr>'
    return f"<table><thead>{caption}<tr>{head}</tr></thead><tbody>\n{body}</tbody></table>"


def _materials(title: str, side: str, materials: Sequence[Material]) -> str:
    columns = {"unit": (side, "name"), "operations": ("operation", "name"), "mass": ("mass", "number")}
    columns |= {"volume": ("volume", "number"), "composition": ("composition by mass", "")}
    keys = [key for key in columns if any(getattr(each, key) for each in materials)]
    rows = [("", [_unbroken(getattr(each, key)) for key in keys]) for each in materials]
    return (
        f'<div class="materials">{_table(title, [columns[key] for key in keys], rows)}</div>' if rows else ""
    )


def _operations(sheet: Sheet, has_blanks: bool) -> Iterator[str]:
    words = {"start": "start", "duration": "duration", "temperature": "end temp.", "volume": "end volume"}
    titles = {key: titled(word, sheet.units[key]) for key, word in words.items()}
    keys = [key for key in titles if any(getattr(line, key) for line in sheet.lines)]
    blanks = [("actual time", "blank"), ("initials", "blank")] * has_blanks
    columns = [("no.", "count"), ("instruction", ""), *((titles[key], "number") for key in keys), *blanks]
    rows = []
    for line in sheet.lines:
        number = escaped(line.number) + "." * (not line.is_substep)
        cells = [number, _instruction(line), *(escaped(getattr(line, key)) for key in keys)]
        rows.append(("substep" * line.is_substep, cells + [""] * len(blanks)))
    yield _table(
        f"Operations of {sheet.title}" if sheet.facts and sheet.title else "Operations", columns, rows
    )
    note = "Times count from the start of the batch."
    note += " Temperatures and volumes are those expected at the end of a step." * (len(keys) > 2)
    yield f'<p class="note">{note}</p>'


def _unbroken(text: str) -> str:
    """A number stays on one line with its unit."""
    return re.sub(r"(?<![\w.])(\d[\d.]*) ", r"\1&nbsp;", escaped(text))


def _instruction(line: Line) -> str:
    name = line.name and f"<b>{escaped(line.name)}:</b> "
    return name + _unbroken(line.instruction) + (line.remark and f"<br><i>{escaped(line.remark)}</i>")
