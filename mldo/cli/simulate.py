"""mldo simulate"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mldo.cli import NO_SOLUTION
from mldo.cli.options import case_options, executor_options, output_options

if TYPE_CHECKING:
    from mldo.case.load import Case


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
@click.option("--outcomes", is_flag=True, help="Run the recipe in every outcome of the case's `uncertainty`.")
@click.option("--fresh-samples", is_flag=True, help="Likewise, but in its fresh samples.")
@executor_options
@output_options
def command(**options: Any) -> None:
    """Run a given recipe, and report the limits that it breaks.

    Exits with 0 only if the run completes and keeps all limits; with --outcomes, only if every run does.

    \b
    Examples:
      mldo simulate plant.yaml --fix charge=20 --fix "duration(react)=2 h"
      mldo simulate plant.yaml --recipe steps.csv
      mldo simulate plant.yaml --recipe results/plant --set demand=30000
      mldo simulate plant.yaml --recipe results/plant --outcomes
    """
    from mldo.case.load import load_case
    from mldo.cli import running
    from mldo.execution import interruptible
    from mldo.studies.simulate.simulate import prepare

    # Not `case_of`, which refuses a pin outside its bounds.
    case = load_case(options["path"], options["scenario"])
    case = case.setting(options["parameters"]).fixing(options["fix"])
    if options["outcomes"] or options["fresh_samples"]:
        _in_samples(case, options)
        return
    for name in (name for name in ("jobs", "time_limit", "scheduler") if options[name] is not None):
        raise click.UsageError(f"--{name.replace('_', '-')} is only for --outcomes and --fresh-samples.")
    with interruptible():
        simulation = prepare(case, options["recipes"], options["point"])
        folder = running.folder_for(case, options, "simulate")
        result = simulation()
    running.hand_over(result, folder, options)
    if result["status"] != "solved":
        raise click.exceptions.Exit(NO_SOLUTION)


def _in_samples(case: "Case", options: dict[str, Any]) -> None:
    from mldo.cli import running
    from mldo.execution import interruptible
    from mldo.studies.outcomes.simulation import SampledSimulation
    from mldo.studies.simulate.simulate import prepare

    with interruptible():
        runs = SampledSimulation(
            prepare(case, options["recipes"], options["point"]), options["fresh_samples"]
        )
    folder = running.folder_for(case, options, "simulate")
    if running.run(runs.result, folder, options)["status"] != "solved":
        raise click.exceptions.Exit(NO_SOLUTION)
