"""The command line. Each command is a module here that imports the engine only when it runs."""

from __future__ import annotations

import os
from importlib import import_module
from typing import Any

import click

from mldo.errors import CaseError
from mldo.version import __version__

COMMANDS = ("solve", "simulate", "sweep", "pareto", "check", "show", "init", "schema")
NO_SOLUTION, BAD_INPUT, INTERRUPTED = 1, 2, 130


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"mldo.cli.{cmd_name}").command if cmd_name in COMMANDS else None

    def invoke(self, ctx: click.Context) -> Any:
        # Each worker has a core to itself, and starting BLAS threads costs more than they gain.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        try:
            return super().invoke(ctx)
        except CaseError as error:
            click.echo(str(error), err=True)
            ctx.exit(BAD_INPUT)
        except KeyboardInterrupt:
            ctx.exit(INTERRUPTED)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="mldo")
def main() -> None:
    """Design batch chemical processes from a YAML case file."""
