"""mldo init"""

import os
from pathlib import Path

import click

from mldo.errors import CaseError, printable, suggest

_PACKAGE = Path(__file__).parent.parent
_BASES_ONLY = "components"  # the folder of files that cases extend
_FIRST_STEP = "lab.yaml"  # of a project: a folder with data, and the cases that lead from them to a recipe
_STARTER = _PACKAGE / "cli" / "starter.yaml"


def shipped_cases() -> dict[str, Path]:
    """An installed package holds the cases; in a checkout they lie beside it."""
    folder = _PACKAGE / "shipped" if (_PACKAGE / "shipped").is_dir() else _PACKAGE.parent / "cases"
    paths = sorted(folder.rglob("*.yaml"), key=lambda path: (len(path.parts), path.with_suffix("")))
    projects = {path.parent: path for path in paths if path.name == _FIRST_STEP}
    single = (
        each for each in paths if each.parent.name != _BASES_ONLY and projects.keys().isdisjoint(each.parents)
    )
    return {path.stem: path for path in single} | {project.name: path for project, path in projects.items()}


def _complete(ctx: click.Context, option: click.Parameter, typed: str) -> list[str]:
    return [name for name in shipped_cases() if name.startswith(typed)]


@click.command("init")
@click.argument("name", required=False, shell_complete=_complete)
@click.option("--list", "listing", is_flag=True, help="List the shipped cases.")
@click.option(
    "--out", type=click.Path(path_type=Path), default=".", metavar="DIR", help="The folder to write into."
)
def command(name: str | None, listing: bool, out: Path) -> None:
    """Write a commented starter case, or a copy of a shipped one.

    NAME is a shipped case, or a new file name that ends in .yaml. No file is ever overwritten.

    \b
    Examples:
      mldo init
      mldo init my-process.yaml
      mldo init --list
      mldo init catalyst-mixing --out study
    """
    if listing:
        _list_cases()
        return
    sources = _files_of(name or "case.yaml")
    _write_new({out / target: source.read_bytes() for target, source in sources.items()})
    target, source = next(iter(sources.items()))
    if source.name == _FIRST_STEP:
        click.echo(printable(f'Next: mldo fit "{out / target}" --out "{out / "fitted"}"'))
    else:
        click.echo(printable(f'Next: mldo solve "{out / target}"'))


def _list_cases() -> None:
    from mldo.case.load import load_case

    cases = shipped_cases()
    width = max(map(len, cases), default=0)
    for name, path in cases.items():
        click.echo(f"{name:{width}}  {load_case(path).name}")


def _files_of(name: str) -> dict[Path, Path]:
    """Target -> source: the case first, then the files that it extends, in the same relative places."""
    from mldo.case.load import load_case

    cases, stem = shipped_cases(), Path(name).name.removesuffix(".yaml")
    if stem in cases and cases[stem].name == _FIRST_STEP:  # without the folder that its fit writes
        files = [cases[stem], *sorted(path for path in cases[stem].parent.iterdir() if path.is_file())]
        return {Path(path.name): path for path in files}
    if stem in cases:
        sources = [Path(source).resolve() for source in load_case(cases[stem]).sources]
        root = os.path.commonpath([source.parent for source in sources])
        return {source.relative_to(root): source for source in sources}
    if name.lower().endswith((".yaml", ".yml")):
        return {Path(name): _STARTER}
    remedy = suggest(stem, cases, "`mldo init --list` lists them.")
    raise CaseError.single(
        f"there is no shipped case '{name}'", remedy=f"{remedy} For a starter case, write '{name}.yaml'."
    )


def _write_new(files: dict[Path, bytes]) -> None:
    """Writes nothing if any file is in the way. One that already has the right content is not."""
    from mldo.files import explained

    present = [path for path in files if os.path.lexists(path)]
    for path in present:
        with explained(path):
            if not path.is_file() or path.read_bytes() != files[path]:
                remedy = "Choose another folder with --out, or move that file."
                raise CaseError.single(f"'{path}' already exists, and was left as it is", remedy=remedy)
    for path, content in files.items():
        if path not in present:
            with explained(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                with path.open("xb") as file:
                    file.write(content)
        click.echo(printable(f"{'Already there:' if path in present else 'Wrote'} {path}"))
