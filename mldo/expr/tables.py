"""Tables as functions: piecewise polynomials, which hold their values beyond their ends.

A smooth one is the monotone cubic of Fritsch and Butland (1984), known as PCHIP.
"""

from __future__ import annotations

import hashlib
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

from mldo.expr.functions import Dimensions, Function, OwnFunction
from mldo.expr.intervals import UNBOUNDED, Interval
from mldo.expr.units import Unit

MOST_KINKS = 64  # of a table whose rows the solver is shown one by one
Piece = tuple[float, ...]  # the coefficients of a polynomial in the distance from its start, lowest first


@dataclass(frozen=True)
class Table:
    """`x` rises; both are in SI units."""

    name: str
    x: tuple[float, ...]
    y: tuple[float, ...]
    shape: str  # constant, linear or smooth
    units: tuple[Unit, Unit]
    order: int = 0  # of the derivative that it stands for; -1 for the integral
    holds: bool = True  # or else it goes on along its tangents, and so has no kinks at its ends

    @cached_property
    def op(self) -> Lookup:
        return Lookup(self)

    @property
    def jumps(self) -> bool:
        return self.order >= ("constant", "linear", "smooth").index(self.shape)

    @property
    def is_dense(self) -> bool:
        return len(self.x) > MOST_KINKS

    @cached_property
    def area(self) -> Table:
        return replace(self, order=self.order - 1)

    @cached_property
    def slope(self) -> Table:
        x, y = self.units
        return replace(self, order=self.order + 1, units=(x, y.times(x, -1)))

    @cached_property
    def pieces(self) -> list[Piece]:
        """Before the first row, from which that piece is measured too, and then from each row on."""
        x, y = self.x, self.y
        widths = [b - a for a, b in pairwise(x)]
        chords = [(b - a) / width for (a, b), width in zip(pairwise(y), widths, strict=True)]
        pieces: list[Piece]
        if self.shape == "constant":
            pieces = [(value,) for value in (y[0], *y)]
        elif self.shape == "linear":
            first, last = (0.0, 0.0) if self.holds else (chords[0], chords[-1])
            pieces = list(zip((y[0], *y), (first, *chords, last), strict=True))
        else:
            slopes = _monotone_slopes(widths, chords)
            first, last = (0.0, 0.0) if self.holds else (slopes[0], slopes[-1])
            inner = [
                (value, a, (3 * chord - 2 * a - b) / width, (a + b - 2 * chord) / width**2)
                for value, (a, b), chord, width in zip(y, pairwise(slopes), chords, widths, strict=False)
            ]
            pieces = [(y[0], first, 0.0, 0.0), *inner, (y[-1], last, 0.0, 0.0)]
        for _ in range(self.order):
            pieces = [tuple(n * each for n, each in enumerate(piece))[1:] or (0.0,) for piece in pieces]
        if self.order < 0:
            pieces = [(0.0, *(each / n for n, each in enumerate(piece, 1))) for piece in pieces]
            areas = accumulate(map(_polynomial, pieces[1:], widths), initial=0.0)
            pieces = [(area, *piece[1:]) for area, piece in zip((0.0, *areas), pieces, strict=True)]
        return pieces

    def value(self, x: float) -> float:
        index = bisect_right(self.x, x)
        return float(_polynomial(self.pieces[index], x - self.x[max(index - 1, 0)]))

    def interval(self, argument: Interval) -> Interval:
        if self.order or not self.holds:
            return UNBOUNDED
        lower, upper = (min(max(end, self.x[0]), self.x[-1]) for end in argument)
        between = self.y[bisect_right(self.x, lower) : bisect_left(self.x, upper)]
        values = [self.value(lower), self.value(upper), *between]
        return min(values), max(values)

    @cached_property
    def function(self) -> Function:
        finders: list[Any] = []

        def on_symbols(ca: Any, x: Any) -> Any:
            finders[:] = finders or [self._finder(ca)]
            start, *coefficients = ca.vertsplit(finders[0](x))
            return _polynomial(coefficients, x - start)

        return Function(self.value, on_symbols, Dimensions.TABULATED, self.interval, units=self.units)

    def _finder(self, ca: Any) -> Callable[[Any], Any]:
        """From an argument to the start and the coefficients of its piece, in time that hardly grows with the
        rows. CasADi's interpolants search by bisection, and `floor` hides them from its derivatives."""
        count, options = len(self.x), {"lookup_mode": ["binary"]}
        row = ca.interpolant("row", "linear", [list(self.x)], list(map(float, range(1, count + 1))), options)
        starts = (self.x[0], *self.x)
        values = [each for start, piece in zip(starts, self.pieces, strict=True) for each in (start, *piece)]
        piece = ca.interpolant("piece", "linear", [list(map(float, range(count + 1)))], values, options)

        def find(x: Any) -> Any:
            index = ca.fmin(ca.fmax(ca.floor(row(x)), 1), count - 1)
            return piece(ca.floor(index - (x < self.x[0]) + (x >= self.x[-1])))

        return find

    def __reduce__(self) -> tuple[Any, ...]:
        """Without what is cached."""
        return Table, (self.name, self.x, self.y, self.shape, self.units, self.order, self.holds)


class Lookup(OwnFunction):
    """Reads as the table's name and a digest, so that expressions with other data never compare equal."""

    table: Table

    def __new__(cls, table: Table) -> Lookup:
        content = table.x, table.y, table.shape, table.order, table.holds
        digest = hashlib.sha256(repr(content).encode()).hexdigest()[:16]
        op = super().__new__(cls, table.name + "'" * table.order + f"#{digest}")
        op.table = table
        return op

    @property
    def function(self) -> Function:
        return self.table.function

    def __reduce__(self) -> tuple[Any, ...]:
        return Lookup, (self.table,)


def _polynomial(coefficients: Any, x: Any) -> Any:
    value = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        value = coefficient + x * value
    return value


def _monotone_slopes(widths: list[float], chords: list[float]) -> list[float]:
    """At each row: a weighted harmonic mean of the chords beside it, or zero where the data turn."""
    if len(chords) == 1:
        return chords * 2
    inner = [
        3 * (g + h) / ((2 * h + g) / a + (h + 2 * g) / b) if a * b > 0 else 0.0
        for (g, h), (a, b) in zip(pairwise(widths), pairwise(chords), strict=True)
    ]
    return [_end_slope(*widths[:2], *chords[:2]), *inner, _end_slope(*widths[:-3:-1], *chords[:-3:-1])]


def _end_slope(*nearest: float) -> float:
    """That of the parabola through the last three rows, limited so that the curve does not overshoot."""
    width, next_width, chord, next_chord = nearest
    slope = ((2 * width + next_width) * chord - width * next_chord) / (width + next_width)
    if slope * chord <= 0:
        return 0.0
    return 3 * chord if abs(slope) > 3 * abs(chord) else slope
