"""What every command that computes a result does around it: workers, the journal, progress and output."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import click

from mldo.api import load
from mldo.case.load import Case
from mldo.cli import INTERRUPTED, NO_SOLUTION
from mldo.execution import Executor, Recorded, open_executor
from mldo.files import OutputFolder, safe_name
from mldo.numerics.ipopt import VERBOSE
from mldo.report import print_result, result_json, write_result
from mldo.report.progress import live_progress
from mldo.search.state import Progress

Options = Mapping[str, Any]  # the values of the shared options, by their Python names
Work = Callable[[Executor, Callable[[Progress], None]], dict[str, Any]]


def case_of(options: Options) -> Case:
    return load(
        options["path"], scenario=options["scenario"], parameters=options["parameters"], fix=options["fix"]
    )


def folder_for(case: Case, options: Options, suffix: str = "") -> OutputFolder:
    name = "-".join(filter(None, [Path(case.path).stem, case.scenario, suffix]))
    return OutputFolder(options["out"] or Path("results", safe_name(name)))


def run(work: Work, folder: OutputFolder, options: Options) -> None:
    """The journal stays only if the run is cut short, so that the same command resumes it."""
    if options["verbose"]:
        os.environ[VERBOSE] = "1"
    workers = open_executor(options["jobs"], options["scheduler"], options["time_limit"], options["verbose"])
    with workers, Recorded(workers, folder.path_for_journal()) as executor:
        with live_progress() as progress:
            result = work(executor, progress)
        stopped = executor.stopped
        hand_over(result, folder, options)
        if not stopped:
            executor.discard()
    if stopped == "interrupted":
        raise click.exceptions.Exit(INTERRUPTED)
    has_solution = (result.get("objective") or {}).get("value") is not None
    if result["status"] != "solved" and not (result["status"] == "stopped" and has_solution):
        raise click.exceptions.Exit(NO_SOLUTION)


def hand_over(result: dict[str, Any], folder: OutputFolder, options: Options) -> None:
    write_result(result, folder, plots=not options["no_plots"])
    if options["as_json"]:
        click.echo(result_json(result).encode(), nl=False)
    else:
        print_result(result)
    for diversion in folder.diverted:
        click.echo(f"{diversion.wanted} is not mldo's own file and was kept; see {diversion.used}.", err=True)
    click.echo(f"Results are in {folder.path}", err=True)
