"""A guess that varies in time."""

from dataclasses import dataclass

from mldo.expr.tree import Expr


@dataclass(frozen=True)
class GuessedProfile:
    """In SI units: `values` that are spread evenly over a phase, or an expression of the time alone."""

    values: tuple[float, ...] = ()
    of_time: Expr | None = None
