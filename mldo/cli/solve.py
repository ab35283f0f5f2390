"""mldo solve"""

from pathlib import Path
from typing import Any

import click

from mldo.cli.options import case_options, executor_options, output_options, search_options


@click.command("solve")
@case_options
@click.option(
    "--start",
    type=click.Path(path_type=Path),
    metavar="PATH",
    help="One more start for the solver: an earlier result.json or its folder, or a recipe table.",
)
@search_options
@executor_options
@output_options
def command(**options: Any) -> None:
    """Find the best design and recipe for a case.

    \b
    Examples:
      mldo solve plant.yaml
      mldo solve plant.yaml --set demand=30000 --fix batches=20
      mldo solve plant.yaml --set demand=30000 --start results/plant
      mldo solve plant.yaml --method branch --time-limit 60 --json
    """
    from mldo.cli import running
    from mldo.studies.design import design

    case = running.case_of(options)
    folder = running.folder_for(case, options)
    method, seed, start = options["method"], options["seed"], options["start"]
    running.run(lambda runner: design(case, runner, method, seed, start), folder, options)
