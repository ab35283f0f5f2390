"""mldo components"""

import os
from importlib import import_module
from pathlib import Path

import click

from mldo.errors import CaseError, printable


@click.command("components")
@click.argument("names", nargs=-1, required=True, metavar="[NAME=]QUERY...")
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    default="components.yaml",
    show_default=True,
    metavar="FILE",
    help="The file to write.",
)
@click.option(
    "--temperature",
    default="25 degC",
    show_default=True,
    metavar="T",
    help="Where density, cp and viscosity are taken.",
)
@click.option(
    "--estimate", is_flag=True, help="Fit NRTL parameters to UNIFAC for pairs without measured ones."
)
@click.option("--force", is_flag=True, help="Replace the file if it exists.")
@click.option("--verbose", is_flag=True, help="Show the traceback of an internal error.")
def command(
    names: tuple[str, ...], out: Path, temperature: str, estimate: bool, force: bool, verbose: bool
) -> None:
    """Write physical properties and NRTL pairs, for a case to extend.

    QUERY is the name of a substance, a usual abbreviation or a CAS number. NAME is what the file calls it.
    This command needs the `properties` extra.

    \b
    Examples:
      mldo components methanol toluene THF
      mldo components solvent=2-MeTHF A=67-56-1 --out solvents.yaml
      mldo components water IPA --estimate --temperature "60 degC"
    """
    from mldo.properties.arguments import kelvin, named_queries

    queries, constants_at = named_queries(names), kelvin(temperature)
    _require_extra()
    from mldo.properties.collect import find_components, find_pairs
    from mldo.properties.summary import sections
    from mldo.properties.text import file_text
    from mldo.report.terminal import print_sections

    components = find_components(queries, constants_at)
    pairs = find_pairs(components, estimate)
    is_written = _write(out, file_text(components, pairs).encode(), force)
    title = f"{'Wrote' if is_written else 'Already there:'} {out}"
    print_sections(title, "", sections(components, pairs, estimate))
    click.echo("\n" + printable(f"Next: name {out} under `extends` in your case."))


def _require_extra() -> None:
    try:
        import_module("chemicals")
        import_module("thermo")
    except ImportError as error:
        raise CaseError.single(
            f"mldo components needs the packages chemicals and thermo ({error})",
            remedy="In a checkout of mldo, run: pip install '.[properties]'",
        ) from error


def _write(path: Path, content: bytes, force: bool) -> bool:
    """False if the file already has this content."""
    from mldo.files import explained, write_atomically

    with explained(path):
        if os.path.lexists(path):
            if not path.is_file():
                remedy = "Give --out the name of a file, such as components.yaml."
                raise CaseError.single(f"'{path}' exists, and is not a file", remedy=remedy)
            if path.read_bytes() == content:
                return False
            if not force:
                remedy = "Choose another file with --out, or replace it with --force."
                raise CaseError.single(f"'{path}' already exists, and was left as it is", remedy=remedy)
        path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path.resolve() if path.is_symlink() else path, content)
    return True
