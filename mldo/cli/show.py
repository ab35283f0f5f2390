"""mldo show"""

from pathlib import Path
from typing import Any

import click

from mldo.cli.options import case_options, verbose_option


@click.command("show")
@case_options
@click.option(
    "--structure", type=click.IntRange(min=1), metavar="N", help="Describe structure N of the list."
)
@click.option("--equations", is_flag=True, help="Print the structure's generated equations.")
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Folder for the picture; by default under results/.",
)
@click.option("--no-plots", is_flag=True, help="Draw no picture of the flowsheet.")
@click.option("--json", "as_json", is_flag=True, help="Print all of it as JSON on standard output.")
@verbose_option
def command(**options: Any) -> None:
    """Show a case's flowsheet, structures and equations.

    \b
    Examples:
      mldo show plant.yaml
      mldo show plant.yaml --structure 3 --equations
      mldo show plant.yaml --fix reaction=series --json
    """
    from mldo.cli import running
    from mldo.report import result_json, write_plots
    from mldo.report.document import Plot
    from mldo.report.kinds.show import sections
    from mldo.report.terminal import emit, print_sections
    from mldo.studies.show.overview import overview

    case = running.case_of(options)
    found = overview(case, options["structure"])
    shown = sections(found, options["equations"])
    if options["as_json"]:
        emit(result_json(found))
    else:
        print_sections(found["name"], "", shown)
    plots = [part for section in shown for part in section.parts if isinstance(part, Plot)]
    if plots and not options["no_plots"]:
        # The folder is not finished, which would remove the results of an earlier solve from it.
        folder = running.folder_for(case, options, "show")
        running.tell_of(folder, write_plots(plots, folder, verbose=options["verbose"])[1], "The flowsheet is")
