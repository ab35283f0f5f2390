"""mldo pareto"""

from typing import Any

import click

from mldo.cli.options import case_options, executor_options, output_options, search_options


@click.command("pareto")
@case_options
@click.option(
    "--minimize", "--minimise", "minimize", metavar="EXPR", help="The second objective, to minimize."
)
@click.option(
    "--maximize", "--maximise", "maximize", metavar="EXPR", help="The second objective, to maximize."
)
@click.option("--points", type=int, metavar="N", help="Points from one anchor to the other; 8 by default.")
@click.option(
    "--limits",
    metavar="A,B,...",
    multiple=True,
    help="Limits on the second objective; a bare number takes its unit.",
)
@search_options
@executor_options
@output_options
def command(**options: Any) -> None:
    """Trace the trade-off between the case's objective and a second one.

    \b
    Examples:
      mldo pareto plant.yaml --minimize energy --points 6
      mldo pareto plant.yaml --minimize cycle_time --limits "4 h,5 h,6 h"
    """
    from mldo.cli import running
    from mldo.studies.pareto.front import pareto

    case = running.case_of(options)
    given = {key: options[key] for key in ("minimize", "maximize", "points", "method", "seed")}
    parts = (part for text in options["limits"] for part in text.split(";" if ";" in text else ","))
    limits = [part for part in parts if part.strip()]
    folder = running.folder_for(case, options, "pareto")
    running.run(lambda runner: pareto(case, runner, limits=limits, **given), folder, options)
