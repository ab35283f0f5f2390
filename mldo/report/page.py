"""Sections as report.html."""

import base64
from collections.abc import Iterator, Mapping, Sequence

from mldo.report.document import Cell, Facts, Family, Listing, MasterRecipe, Part, Plot, Section, Table
from mldo.report.markup import document, escaped
from mldo.report.sheet.page import sheets_html, style
from mldo.report.text import filled_columns, is_numeric, quantity, shown, shown_cells, shown_column

_MOST_ROWS, _SHORT_TEXT = 200, 24
_PIXELS_PER_INCH = 112

Pictures = Mapping[str, bytes | str]  # by the plot's name: a PNG, or why there is none


def report_html(title: str, status: str, sections: Sequence[Section], pictures: Pictures) -> str:
    texts = ["\n".join(text for part in each.parts for text in _part(part, pictures)) for each in sections]
    bodies = [(section.title, body) for section, body in zip(sections, texts, strict=True) if body]
    links = "".join(f'<a href="#s{n}">{escaped(name)}</a>' for n, (name, _) in enumerate(bodies) if name)
    lead = "".join(body for name, body in bodies if not name)
    main = "\n".join(
        f'<section id="s{n}"><h2>{escaped(name)}</h2>\n{body}</section>'
        for n, (name, body) in enumerate(bodies)
        if name
    )
    badge = f'<span class="status {escaped(status)}">{escaped(status)}</span>'
    header = f"<header><h1>{escaped(title)} {badge}</h1>\n{lead}</header>"
    return document(title, style(), f"{header}\n<nav>{links}</nav>\n<main>{main}</main>")


def _part(part: Part, pictures: Pictures) -> Iterator[str]:
    if isinstance(part, str):
        yield f"<p>{escaped(part)}</p>"
    elif isinstance(part, Listing):
        listing = "<pre>" + "\n".join(map(escaped, part.text.splitlines())) + "</pre>"
        yield (
            f"<details><summary>{escaped(part.title)}</summary>{listing}</details>" if part.title else listing
        )
    elif isinstance(part, Facts):
        pairs = [(escaped(label), escaped(quantity(value, unit))) for label, value, unit in part.items]
        items = "".join(f"<div><dt>{label}</dt><dd>{value}</dd></div>" for label, value in pairs)
        yield from [f"<dl>{items}</dl>"] if items else []
    elif isinstance(part, Family):
        yield from _family(part)
    elif isinstance(part, Plot):
        yield _figure(part, pictures[part.name])
    elif isinstance(part, MasterRecipe):
        yield from sheets_html(part.result)
    elif part.in_report and part.rows:
        yield from _table(part)


def _family(family: Family) -> Iterator[str]:
    cells = [list(map(escaped, row)) for row in shown_cells(family)]
    yield f"<h3>{escaped(family.title)}</h3>"
    if not family.rows:
        pairs = zip(map(escaped, family.columns), cells[0], strict=True)
        items = "".join(f"<div><dt>{index}</dt><dd>{value}</dd></div>" for index, value in pairs)
        width = max(len(text) for text in (*family.columns, *cells[0]))
        yield f'<dl class="family" style="--cell: {min(width, _SHORT_TEXT) + 3}ch">{items}</dl>'
        return
    heads = "".join(f"<th>{escaped(index)}</th>" for index in ("", *family.columns))
    yield f'<div class="table"><table class="family"><thead><tr>{heads}</tr></thead><tbody>'
    for index, row in zip(family.rows, cells, strict=True):
        yield f"<tr><th>{escaped(index)}</th>{''.join(f'<td>{text}</td>' for text in row)}</tr>"
    yield "</tbody></table></div>"


def _figure(plot: Plot, picture: bytes | str) -> str:
    caption = escaped(plot.caption)
    if isinstance(picture, str):
        return f'<p class="note">{caption} This plot could not be drawn: {escaped(picture)}</p>'
    source = "data:image/png;base64," + base64.b64encode(picture).decode()
    image = f'<img alt="{caption}" width="{plot.size[0] * _PIXELS_PER_INCH:.0f}" src="{source}">'
    return f"<figure>{image}<figcaption>{caption}</figcaption></figure>"


def _style(column: Sequence[Cell]) -> str:
    if is_numeric(column):
        return ' class="number"'
    return ' class="short"' if max(len(shown(cell)) for cell in column) <= _SHORT_TEXT else ""


def _table(table: Table) -> Iterator[str]:
    filled = filled_columns(table, _MOST_ROWS)
    titles, columns = [title for title, _ in filled], [cells for _, cells in filled]
    styles = list(map(_style, columns))

    def row(tag: str, cells: Sequence[str]) -> str:
        pairs = zip(styles, cells, strict=True)
        return "<tr>" + "".join(f"<{tag}{style}>{escaped(cell)}</{tag}>" for style, cell in pairs) + "</tr>"

    if table.title:
        yield f"<h3>{escaped(table.title)}</h3>"
    yield f'<div class="table"><table><thead>{row("th", titles)}</thead><tbody>'
    yield from (row("td", cells) for cells in zip(*map(shown_column, columns), strict=True))
    yield "</tbody></table></div>"
    if len(table.rows) > _MOST_ROWS:
        place = f" in {escaped(table.name)}.csv" if table.name else ""
        yield f'<p class="note">And {len(table.rows) - _MOST_ROWS} more{place}.</p>'
