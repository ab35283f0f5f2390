"""mldo compare"""

from pathlib import Path
from typing import Any

import click

from mldo.cli.options import change_options, executor_options, output_options, scenario_names, search_options


@click.command("compare")
@click.argument(
    "paths", metavar="CASE_OR_RESULT...", nargs=-1, required=True, type=click.Path(path_type=Path)
)
@click.option(
    "--scenario",
    "scenarios",
    metavar="NAME",
    multiple=True,
    shell_complete=scenario_names,
    help="Compare this scenario; by default all those of a single case.",
)
@click.option(
    "--baseline",
    metavar="NAME",
    shell_complete=scenario_names,
    help="The scenario, label or path that gains are measured against; by default the first.",
)
@change_options
@search_options
@executor_options
@output_options
def command(**options: Any) -> None:
    """Set scenarios or results side by side, with the gain of each.

    Give one case for its scenarios, or several case files, result.json files and result folders.

    \b
    Examples:
      mldo compare plant.yaml
      mldo compare plant.yaml --baseline fixed-recipe --scenario optimized
      mldo compare results/today plant.yaml
    """
    from mldo.cli import running
    from mldo.errors import CaseError, Where
    from mldo.studies.compare.compare import compare
    from mldo.studies.compare.lineup import Request, line_up

    paths, shared = (
        options["paths"],
        ("scenarios", "baseline", "parameters", "fix", "effort", "method", "seed"),
    )
    request = Request(paths, **{key: options[key] for key in shared})
    contenders = line_up(request)
    name = f"{_name_of(paths[0])}-compare"
    replaced = (running.path_for(name, options) / "result.json").resolve()
    for path in (each.path for each in contenders if each.path and Path(each.path).resolve() == replaced):
        message = f"the comparison would replace '{path}', which it compares"
        raise CaseError.single(message, Where("--out"), "Give another folder.")
    folder = running.folder_named(name, options)
    running.run(lambda runner: compare(contenders, request, runner), folder, options)


def _name_of(path: Path) -> str:
    path = path.resolve().parent if path.name == "result.json" else path
    return path.resolve().name if path.is_dir() else path.stem
