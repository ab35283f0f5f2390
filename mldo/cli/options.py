"""Options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from mldo import limits

_METHODS = ("auto", "enumerate", "branch", "oa", "ga", "hybrid")
Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def _together(*decorators: Decorator) -> Decorator:
    def apply(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def pairs(ctx: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    from mldo.expr.indices import canonical

    found = {}
    for text in given:
        name, _, value = text.partition("=")
        if not name.strip() or not value.strip():
            raise click.BadParameter(f"'{text}' is not of the form NAME=VALUE")
        found[canonical(name.strip())] = value.strip()
    return found


def scenario_names(ctx: click.Context, option: click.Parameter, typed: str) -> list[str]:
    from mldo.case.load import load_case
    from mldo.errors import CaseError, Faults

    # While an option waits for its value, click leaves the arguments unparsed.
    path = ctx.params.get("path") or next(iter(ctx.params.get("paths") or ctx.args), "")
    try:
        names = load_case(path, faults=Faults()).scenarios
    except CaseError:
        return []
    return [name for name in names if name.startswith(typed) and name.isprintable()]


def _methods(ctx: click.Context, option: click.Parameter, typed: str) -> list[str]:
    return [name for name in _METHODS if name.startswith(typed)]


def _seconds(ctx: click.Context, option: click.Parameter, given: float | None) -> float | None:
    if given is not None and not 0 <= given < 1e9:
        raise click.BadParameter("give a number of seconds from 0 to 1e9")
    return given


def _effort(ctx: click.Context, option: click.Parameter, given: float | None) -> float | None:
    if given is not None and not 0 <= given <= limits.EFFORT:
        raise click.BadParameter(f"give a number from 0 to {limits.EFFORT}")
    return given


change_options = _together(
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
case_options = _together(
    click.argument("path", metavar="CASE", type=click.Path(path_type=Path)),
    click.option(
        "--scenario", metavar="NAME", shell_complete=scenario_names, help="Apply a named what-if of the case."
    ),
    change_options,
)
start_options = _together(
    click.option(
        "--seed", type=click.IntRange(min=0), default=0, metavar="N", help="Seed of the random starts."
    ),
    click.option(
        "--effort",
        type=float,
        callback=_effort,
        metavar="NUMBER",
        help="How much to search for better optima, as a multiple of the usual work.",
    ),
)
search_options = _together(
    click.option(
        "--method",
        metavar="NAME",
        default="auto",
        show_default=True,
        shell_complete=_methods,
        help=f"One of {', '.join(_METHODS)}.",
    ),
    start_options,
)
executor_options = _together(
    click.option(
        "--jobs", type=click.IntRange(min=1), metavar="N", help="Worker processes; by default all cores."
    ),
    click.option(
        "--time-limit",
        type=float,
        callback=_seconds,
        metavar="S",
        help="Stop after S seconds, and keep the best so far.",
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address."),
    click.option(
        "--verbose",
        is_flag=True,
        help="Log each attempt and the solver's own output; show the details of an internal error.",
    ),
)
verbose_option = click.option("--verbose", is_flag=True, help="Show the details of an internal error.")
output_options = _together(
    click.option(
        "--out",
        type=click.Path(path_type=Path),
        metavar="DIR",
        help="Output folder; by default under results/.",
    ),
    click.option("--no-plots", is_flag=True, help="Write no plots and no HTML pages."),
    click.option(
        "--json", "as_json", is_flag=True, help="Print result.json, and nothing else, on standard output."
    ),
)
