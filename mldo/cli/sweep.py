"""mldo sweep"""

from pathlib import Path
from typing import Any

import click

from mldo.cli.options import case_options, executor_options, output_options, pairs, search_options


def _axes(ctx: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    axes = pairs(ctx, option, given)
    if len(axes) < len(given):
        raise click.BadParameter("a name is varied twice; give all its values in one list")
    return axes


@click.command("sweep")
@case_options
@click.option(
    "--vary",
    metavar="NAME=VALUES",
    multiple=True,
    callback=_axes,
    help="A range START:STOP:COUNT or a list A,B,C. Several make a grid.",
)
@click.option(
    "--points",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="A CSV or .xlsx file with a column for each name and a row for each point.",
)
@search_options
@executor_options
@output_options
def command(**options: Any) -> None:
    """Solve a case for many values of its parameters.

    \b
    Examples:
      mldo sweep plant.yaml --vary demand=10000:30000:21
      mldo sweep plant.yaml --vary demand=10000:30000:5 --vary raw_price=0.04,0.08
      mldo sweep plant.yaml --points forecasts.csv
    """
    from mldo.cli import running
    from mldo.studies.sweep.sweep import sweep_case

    case = running.case_of(options)
    vary, points, method, seed = (options[key] for key in ("vary", "points", "method", "seed"))
    folder = running.folder_for(case, options, "sweep")
    running.run(lambda runner: sweep_case(case, vary, points, runner, method, seed), folder, options)
