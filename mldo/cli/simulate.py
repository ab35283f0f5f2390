"""mldo simulate"""

from pathlib import Path
from typing import Any

import click

from mldo.cli import NO_SOLUTION
from mldo.cli.options import case_options, output_options, verbose_option


@click.command("simulate")
@case_options
@click.option(
    "--recipe",
    "recipes",
    metavar="FILE",
    multiple=True,
    type=click.Path(path_type=Path),
    help="A CSV or .xlsx file of control steps, or a result.json or its folder. Later ones prevail.",
)
@click.option("--point", type=int, metavar="N", help="The point of a front, or the outcome, to run.")
@output_options
@verbose_option
def command(**options: Any) -> None:
    """Run a given recipe, and report the limits that it breaks.

    Exits with 0 only if the run completes and keeps all limits.

    \b
    Examples:
      mldo simulate plant.yaml --fix charge=20 --fix "duration(react)=2 h"
      mldo simulate plant.yaml --recipe steps.csv
      mldo simulate plant.yaml --recipe results/plant --set demand=30000
    """
    from mldo.case.load import load_case
    from mldo.cli import running
    from mldo.execution import interruptible
    from mldo.studies.simulate.simulate import prepare

    # Not `case_of`, which refuses a pin outside its bounds.
    case = load_case(options["path"], options["scenario"])
    case = case.setting(options["parameters"]).fixing(options["fix"])
    with interruptible():
        simulation = prepare(case, options["recipes"], options["point"])
        folder = running.folder_for(case, options, "simulate")
        result = simulation()
    running.hand_over(result, folder, options)
    if result["status"] != "solved":
        raise click.exceptions.Exit(NO_SOLUTION)
