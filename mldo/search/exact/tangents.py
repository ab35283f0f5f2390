"""The tangents of a program's rows at one point, and the scales that suit a linear program."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mldo.numerics.nlp.nlp import Box, Nlp
from mldo.numerics.symbolic.kernels import Array, Indices, finite

_MIRRORED = 1e-3  # relative; so little beside a big-M tells nothing of the sizes
_PASSES = 50  # of balancing; each takes the scales about half of the way, in decades


@dataclass(frozen=True)
class Tangents:
    """Each row is its offset plus its slopes times the columns. The cost is the last."""

    in_rows: Indices  # ascending
    in_columns: Indices
    slopes: Array
    offsets: Array

    def of_rows(self, is_kept: NDArray[np.bool_]) -> Tangents:
        kept = is_kept[self.in_rows]
        return Tangents(self.in_rows[kept], self.in_columns[kept], self.slopes[kept], self.offsets * is_kept)

    def scaled(self, scales: Array, sizes: Array) -> Tangents:
        slopes = self.slopes * scales[self.in_columns] / sizes[self.in_rows]
        return Tangents(self.in_rows, self.in_columns, slopes, self.offsets / sizes)

    def leverage(self, columns: list[int]) -> float:
        """The largest ratio, within a constraint, of the slope of one of `columns` to that of any other."""
        is_among, sizes = np.isin(self.in_columns, columns), np.abs(self.slopes)
        largest, least = np.zeros(len(self.offsets)), np.full(len(self.offsets), np.inf)
        np.maximum.at(largest, self.in_rows[is_among], sizes[is_among])
        np.minimum.at(least, self.in_rows[~is_among], sizes[~is_among])
        return float((largest / least)[:-1].max(initial=0.0))

    def rows(self, is_wanted: NDArray[np.bool_]) -> Iterator[tuple[int, dict[int, float], float]]:
        """Those that are numbers, each with its slopes and the sum of terms that makes it zero."""
        starts = np.searchsorted(self.in_rows, np.arange(len(self.offsets) + 1))
        for row in np.flatnonzero(is_wanted & np.isfinite(self.offsets)).tolist():
            own = slice(starts[row], starts[row + 1])
            terms = zip(self.in_columns[own].tolist(), self.slopes[own].tolist(), strict=True)
            yield row, dict(terms), -float(self.offsets[row])


def tangents_at(nlp: Nlp, point: Array) -> Tangents:
    rows, columns, parts = nlp.program.derivatives(point, nlp.parameters)
    values = nlp.values(point)
    with np.errstate(invalid="ignore"):
        offsets = values - np.bincount(rows, parts * point[columns], len(values))
    places, place_of = np.unique(rows * len(point) + columns, return_inverse=True)
    slopes = finite(np.bincount(place_of, parts, len(places)).astype(float))
    rows, columns = np.divmod(places[slopes != 0], len(point))
    return Tangents(rows, columns, slopes[slopes != 0], offsets)


def balanced_scales(tangents: Tangents, box: Box, scales: Array, kept: list[int]) -> tuple[Array, Array]:
    """Scales of the columns and the rows that bring slopes and offsets near 1, whatever the units and however
    loose the bounds. The columns in `kept` keep their `scales`; the rest get powers of two."""
    count, cost_row = len(scales), len(tangents.offsets) - 1
    # Offsets count as slopes of one more, unscaled column; not the M of M (1 - y), which is one already.
    is_mirrored = np.isin(tangents.in_columns, kept)
    is_mirrored &= np.isclose(tangents.slopes, -tangents.offsets[tangents.in_rows], rtol=_MIRRORED, atol=0)
    with_offset = np.setdiff1d(np.flatnonzero(tangents.offsets[:-1]), tangents.in_rows[is_mirrored])
    rows = np.r_[tangents.in_rows, with_offset]
    columns = np.r_[tangents.in_columns, np.full(len(with_offset), count)]
    logs = np.log2(np.abs(np.r_[tangents.slopes, tangents.offsets[with_offset]]))
    widest = np.maximum(np.abs(box.lower), np.abs(box.upper))
    most = np.log2(np.r_[np.where(widest > 0, widest, 1.0), 1.0])
    of_columns, limiting = finite(most), rows != cost_row
    of_columns[kept] = np.log2(scales[kept])
    is_free = np.isin(np.arange(count + 1), np.setdiff1d(columns[limiting], [*kept, count]))
    for _ in range(_PASSES):
        of_rows = _means(rows, logs + of_columns[columns], cost_row + 1)
        balanced = _means(columns[limiting], (of_rows[rows] - logs)[limiting], count + 1)
        of_columns = np.where(is_free, np.minimum(balanced, most), of_columns)
    found = np.exp2(of_columns[:-1].round())
    found[kept] = scales[kept]
    return found, np.exp2(of_rows.round())


def _means(groups: Indices, values: Array, count: int) -> Array:
    return np.bincount(groups, values, count) / np.maximum(np.bincount(groups, minlength=count), 1)
