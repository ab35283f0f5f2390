"""The command line. Each command is a module here that imports the engine only when it runs."""

import atexit
import gc
import io
import os
import sys
from importlib import import_module
from typing import Any

import click

from mldo.errors import CaseError, printable, suggest
from mldo.version import __version__

COMMANDS = (
    "solve",
    "simulate",
    "fit",
    "sweep",
    "pareto",
    "compare",
    "check",
    "show",
    "init",
    "components",
    "schema",
)
NO_SOLUTION, BAD_INPUT, INTERRUPTED = 1, 2, 130
_HANDLED_BY_CLICK = (click.ClickException, click.Abort, click.exceptions.Exit, BrokenPipeError)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"mldo.cli.{cmd_name}").command if cmd_name in COMMANDS else None

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        name = args[0]
        if name not in COMMANDS and not name.startswith("-") and not ctx.resilient_parsing:
            is_case = name.lower().endswith((".yaml", ".yml"))
            remedy = f"Did you mean 'mldo solve {name}'?" if is_case else suggest(name, COMMANDS)
            ctx.fail(printable(f"No such command '{name}'. {remedy}"))
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        # Each worker has a core to itself, and starting BLAS threads costs more than they gain.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        # Modules and expression trees are many small objects that stay; looking through them is wasted.
        gc.set_threshold(1_000_000)
        atexit.register(gc.freeze)  # which also spares the collection at exit
        if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the terminal cannot encode is no failure
            sys.stdout.reconfigure(errors="backslashreplace")
        verbose = "--verbose" in ctx.args
        try:
            return super().invoke(ctx)
        except CaseError as error:
            click.echo(str(error), err=True)
            ctx.exit(BAD_INPUT)
        except KeyboardInterrupt:
            ctx.exit(INTERRUPTED)
        except Exception as error:
            if verbose or isinstance(error, _HANDLED_BY_CLICK):
                raise
            from mldo.execution.base import internal_error

            click.echo(f"error: {internal_error(error, verbose)}.", err=True)
            ctx.exit(NO_SOLUTION)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="mldo")
def main() -> None:
    """Design batch chemical processes from a YAML case file.

    \b
    Examples:
      mldo init                write a starter case, case.yaml
      mldo solve case.yaml     find its best design and recipe
      mldo solve --help        show the options of a command

    \b
    For completion in bash (or zsh), add this line to ~/.bashrc:
      eval "$(_MLDO_COMPLETE=bash_source mldo)"
    """
