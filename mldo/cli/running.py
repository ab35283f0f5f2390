"""What every command that computes a result does around it: workers, the journal, progress and output."""

import gc
import sys
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import click

from mldo.api import load
from mldo.case.load import Case
from mldo.cli import INTERRUPTED, NO_SOLUTION
from mldo.execution import Executor, Progress, Recorded, Runner, open_executor
from mldo.files import OutputFolder, claimed, safe_name
from mldo.report import preparations, print_result, result_json, write_data, write_report
from mldo.report.progress import live_progress
from mldo.report.terminal import emit
from mldo.report.text import printable
from mldo.results.file import ResultData

Options = Mapping[str, Any]  # the values of the shared options, by their Python names
Work = Callable[[Runner], ResultData]
_OLD_JOURNAL = (
    "Note: another version of mldo left an unfinished run here, so this one starts afresh. "
    "The old journal is set aside as {}."
)
_INCIDENTAL = ("--out", "--jobs", "--scheduler")


def case_of(options: Options) -> Case:
    case = load(options["path"], **{key: options[key] for key in ("scenario", "parameters", "fix")})
    return case.with_effort(options.get("effort"))


def folder_for(case: Case, options: Options, suffix: str = "") -> OutputFolder:
    return folder_named("-".join(filter(None, [Path(case.path).stem, case.scenario, suffix])), options)


def path_for(name: str, options: Options) -> Path:
    return options["out"] or Path("results", safe_name(name))


def folder_named(name: str, options: Options) -> OutputFolder:
    """It is this run's alone until the command ends."""
    path = path_for(name, options)
    click.get_current_context().with_resource(claimed(path))
    return OutputFolder(path)


def workers_for(options: Options) -> Executor:
    gc.freeze()  # a collection after the fork would copy every page that the workers share
    gc.set_threshold(100_000)  # solving does leave garbage, some of which holds large programs
    return open_executor(options["jobs"], options["scheduler"], options["time_limit"], options["verbose"])


def run(work: Work, folder: OutputFolder, options: Options) -> ResultData:
    """The journal stays only if the run is cut short, so that the same command resumes it."""
    workers = workers_for(options)
    with workers, Recorded(workers, folder.path_for_journal()) as executor:
        if executor.set_aside:
            emit(printable(_OLD_JOURNAL.format(executor.set_aside)) + "\n", err=True)
        with live_progress(plain=options["verbose"]) as progress:
            result = work(Runner(executor, _preloading(progress, options)))
        stopped = executor.stopped
        hand_over(result, folder, options)
        if not stopped:
            executor.discard()
    if stopped == "interrupted":
        raise click.exceptions.Exit(INTERRUPTED)
    has_solution = (result.get("objective") or {}).get("value") is not None
    if result["status"] != "solved" and not (result["status"] == "stopped" and has_solution):
        raise click.exceptions.Exit(NO_SOLUTION)
    return result


def _preloading(progress: Callable[[Progress], None], options: Options) -> Callable[[Progress], None]:
    """This process only waits while the workers solve, so it can import what the report needs meanwhile."""
    from mldo.execution.local import usable_cores

    steps, last = preparations(click.get_current_context().info_name or "", not options["no_plots"]), None

    def tell(now: Progress) -> None:
        nonlocal last
        progress(now)
        if now == last:  # Nothing has happened, so no worker is waiting for its next task.
            has_idle_core = now.total - now.done < usable_cores()
            for _ in islice(steps, None if has_idle_core else 1):
                pass
        last = now

    return tell


def hand_over(result: ResultData, folder: OutputFolder, options: Options) -> None:
    """The data is safe before anything is printed, and is printed before the plots are drawn."""
    command = "solve" if result["kind"] in ("uncertainty", "robust") else result["kind"]
    if "inputs" in result and sys.argv[1:2] == [command]:
        result["inputs"]["command"] = ["mldo", *_essential(sys.argv[1:])]
    sections = write_data(result, folder)
    if options["as_json"]:
        emit(result_json(result))
    else:
        print_result(result, sections)
    jobs, verbose = options.get("jobs"), options["verbose"]
    failures = [] if options["no_plots"] else write_report(result, sections, folder, jobs, verbose)
    folder.finish()
    tell_of(folder, failures)


def _essential(arguments: list[str]) -> Iterator[str]:
    """Without the options that say where to run and what to write, which do not change the result."""
    words = iter(arguments)
    for word in words:
        if word in _INCIDENTAL:
            next(words, None)
        elif word.partition("=")[0] not in (*_INCIDENTAL, "--no-plots", "--json", "--verbose"):
            yield word


def tell_of(folder: OutputFolder, failures: list[str], what: str = "Results are") -> None:
    kept = [f"{f.wanted} is not mldo's own file and was kept; see {f.used}." for f in folder.diverted]
    for message in (*failures, *kept, f"{what} in {folder.path}"):
        emit(printable(message) + "\n", err=True)
