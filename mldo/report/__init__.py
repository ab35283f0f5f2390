"""Result -> terminal, CSV, JSON, plots and HTML. All of it is made from the result's dictionary alone."""

import json
from collections.abc import Iterator, Sequence
from importlib import import_module
from typing import Any

from mldo.files import OutputFolder, safe_name
from mldo.report.document import Listing, MasterRecipe, Plot, Section, Table
from mldo.report.frame import inputs_section, lead_section
from mldo.report.spreadsheet import csv_bytes

_KINDS = ("solve", "simulate", "sweep", "pareto", "compare", "fit", "uncertainty", "robust")


def sections_of(result: dict[str, Any]) -> list[Section]:
    """Each kind of result has a module under `kinds` with a function `sections`."""
    assert result["kind"] in _KINDS
    own = import_module(f"mldo.report.kinds.{result['kind']}").sections(result)
    return [lead_section(result), *own, inputs_section(result)]


def preparations(kind: str, has_plots: bool) -> Iterator[None]:
    """Each step imports a piece of what the report of a result will need."""
    if kind in _KINDS:
        import_module(f"mldo.report.kinds.{kind}")
    if has_plots:
        import_module("mldo.report.page")
        yield from import_module("mldo.report.plots.render").preloading()


def result_json(result: dict[str, Any]) -> bytes:
    return (json.dumps(result, ensure_ascii=False, allow_nan=False) + "\n").encode(errors="backslashreplace")


def write_result(result: dict[str, Any], folder: OutputFolder, plots: bool) -> None:
    sections = write_data(result, folder)
    for failure in write_report(result, sections, folder) if plots else ():
        import warnings

        warnings.warn(failure, stacklevel=4)
    folder.finish()


def write_data(result: dict[str, Any], folder: OutputFolder) -> list[Section]:
    """result.json goes first, so that nothing that follows can lose it."""
    folder.write("result.json", result_json(result))
    sections = sections_of(result)
    parts = [part for section in sections for part in section.parts]
    tables = [part for part in parts if isinstance(part, Table) and part.in_file]
    texts = {part.title: part.text for part in parts if isinstance(part, Listing) and part.in_file}
    folder.write_all({f"{safe_name(table.name)}.csv": csv_bytes(table) for table in tables} | texts)
    return sections


def write_report(
    result: dict[str, Any],
    sections: Sequence[Section],
    folder: OutputFolder,
    jobs: int | None = None,
    verbose: bool = False,
) -> list[str]:
    """Writes the plots, report.html and recipe.html, and returns a message for each plot that failed."""
    from mldo.report.page import report_html
    from mldo.report.sheet.page import recipe_html

    parts = [part for section in sections for part in section.parts]
    plots = [part for part in parts if isinstance(part, Plot)]
    pictures, failures = write_plots(plots, folder, jobs, verbose)
    folder.write("report.html", report_html(_title(result), result["status"], sections, pictures))
    if any(isinstance(part, MasterRecipe) and part.result is result for part in parts):  # not a study's many
        folder.write("recipe.html", recipe_html(_title(result), result))
    return failures


def write_plots(
    plots: Sequence[Plot], folder: OutputFolder, jobs: int | None = None, verbose: bool = False
) -> tuple[dict[str, bytes | str], list[str]]:
    from mldo.report.plots.render import render_all

    pictures, failures = render_all(plots, jobs, verbose), []
    taken, files = set[str](), dict[str, bytes]()
    for name, picture in pictures.items():
        stem = safe_name(name)
        while stem.casefold() in taken:  # U1 and u1 are one file on Windows and macOS
            stem += "_"
        taken.add(stem.casefold())
        if isinstance(picture, bytes):
            files[f"{stem}.png"] = picture
        else:
            failures.append(f"{stem}.png could not be drawn: {picture}")
    folder.write_all(files)
    return pictures, failures


def print_result(result: dict[str, Any], sections: Sequence[Section] | None = None) -> None:
    from mldo.report.terminal import print_sections

    print_sections(_title(result), result["status"], sections or sections_of(result))


def _title(result: dict[str, Any]) -> str:
    return str(result.get("name") or result["kind"])
