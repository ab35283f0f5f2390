"""mldo check"""

from pathlib import Path
from typing import Any

import click

from mldo.cli import BAD_INPUT, INTERRUPTED, NO_SOLUTION
from mldo.cli.options import executor_options, search_options


@click.command("check")
@click.argument("paths", metavar="CASE...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--scenario", "scenarios", metavar="NAME", multiple=True, help="Check only this scenario.")
@search_options
@executor_options
@click.option(
    "--junit", type=click.Path(dir_okay=False, path_type=Path), help="Write JUnit XML to this file."
)
@click.option("--json", "as_json", is_flag=True, help="Print the comparison as JSON, in place of the table.")
def command(**options: Any) -> None:
    """Solve cases, and compare them with their `expected` blocks.

    CASE is a file or a folder. Exits with 1 on a mismatch.

    \b
    Examples:
      mldo check plant.yaml --scenario dear-feed
      mldo check cases --junit check.xml
    """
    from mldo.cli.running import workers_for
    from mldo.execution import Runner
    from mldo.files import explained, own_or_free_name, write_atomically
    from mldo.report import result_json
    from mldo.report.junit import JUNIT_START, check_text, junit_xml
    from mldo.report.progress import live_progress
    from mldo.report.terminal import emit
    from mldo.studies.check.check import check

    workers = workers_for(options)
    with workers, live_progress(plain=options["verbose"]) as progress:
        runner = Runner(workers, progress)
        given = {key: options[key] for key in ("scenarios", "method", "seed", "effort")}
        result = check(options["paths"], runner, **given)
        interrupted = workers.stopped == "interrupted"
    emit(result_json(result) if options["as_json"] else check_text(result) + "\n")
    if wanted := options["junit"]:
        with explained(wanted):
            wanted.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(used := own_or_free_name(wanted, JUNIT_START.encode()), junit_xml(result))
        if used != wanted:
            click.echo(f"{wanted} is not mldo's own file and was kept; see {used}.", err=True)
    codes = {"passed": 0, "error": BAD_INPUT}
    raise click.exceptions.Exit(INTERRUPTED if interrupted else codes.get(result["status"], NO_SOLUTION))
