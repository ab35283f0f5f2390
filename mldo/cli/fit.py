"""mldo fit"""

from typing import Any

import click

from mldo.cli.options import case_options, executor_options, output_options, start_options


@click.command("fit")
@case_options
@start_options
@executor_options
@output_options
def command(**options: Any) -> None:
    """Estimate a case's parameters from lab data.

    Writes fitted.yaml and samples.yaml, which a design case extends.

    \b
    Examples:
      mldo fit lab.yaml
      mldo fit lab.yaml --set Ea=60 --fix mechanism=second_order
    """
    from mldo.cli import running
    from mldo.studies.fit.fit import fit_case

    case = running.case_of(options)
    folder = running.folder_for(case, options, "fit")
    running.run(lambda runner: fit_case(case, runner, options["seed"]), folder, options)
