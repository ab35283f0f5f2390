"""mldo solve"""

from typing import Any

import click

from mldo.cli.options import case_options, executor_options, output_options, search_options


@click.command("solve")
@case_options
@search_options
@executor_options
@output_options
def command(**options: Any) -> None:
    """Find the best design and recipe for a case.

    \b
    Examples:
      mldo solve plant.yaml
      mldo solve plant.yaml --set demand=30000 --fix batches=20
      mldo solve plant.yaml --method branch --time-limit 60 --json
    """
    from mldo.cli import running
    from mldo.studies.design import design

    case = running.case_of(options)
    folder = running.folder_for(case, options)
    running.run(lambda runner: design(case, runner, options["method"], options["seed"]), folder, options)
