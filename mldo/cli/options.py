"""Options that several commands share."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def _together(*decorators: Decorator) -> Decorator:
    def apply(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def pairs(ctx: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    found = {}
    for text in given:
        name, _, value = text.partition("=")
        if not name.strip() or not value.strip():
            raise click.BadParameter(f"'{text}' is not of the form NAME=VALUE")
        found[name.strip()] = value.strip()
    return found


case_options = _together(
    click.argument("path", metavar="CASE", type=click.Path(path_type=Path)),
    click.option("--scenario", metavar="NAME", help="Apply a named what-if of the case."),
    click.option(
        "--set",
        "parameters",
        metavar="NAME=VALUE",
        multiple=True,
        callback=pairs,
        help="Change a parameter; a bare number takes the parameter's own unit.",
    ),
    click.option(
        "--fix",
        metavar="CHOICE=VALUE",
        multiple=True,
        callback=pairs,
        help="Pin a choice, decision or control.",
    ),
)
search_options = _together(
    click.option(
        "--method",
        metavar="NAME",
        default="auto",
        show_default=True,
        help="auto, enumerate, branch, oa, ga or hybrid.",
    ),
    click.option(
        "--seed", type=click.IntRange(min=0), default=0, metavar="N", help="Seed of the random starts."
    ),
)
executor_options = _together(
    click.option(
        "--jobs", type=click.IntRange(min=1), metavar="N", help="Worker processes; by default all cores."
    ),
    click.option(
        "--time-limit", type=float, metavar="S", help="Stop after S seconds, and keep the best so far."
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address."),
    click.option("--verbose", is_flag=True, help="Show the solver's own output on standard error."),
)
output_options = _together(
    click.option(
        "--out",
        type=click.Path(path_type=Path),
        metavar="DIR",
        help="Output folder; by default under results/.",
    ),
    click.option("--no-plots", is_flag=True, help="Write no plots and no report.html."),
    click.option(
        "--json", "as_json", is_flag=True, help="Print result.json, and nothing else, on standard output."
    ),
)
