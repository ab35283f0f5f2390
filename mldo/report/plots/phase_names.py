"""The names of phases above a time axis. One that has no room gets a number, and a line in a key."""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any

from mldo.report.plots.style import FAINT, MUTED, label, ruler

LONGEST_PHASE = 200  # characters
_SIZE = 8  # points
# The rest are inches.
_GAP, _LINE, _RISE = 0.07, 0.16, 0.07
_OVERHANG = 0.2  # by so much may a name be wider than its phase, or pass an end of the axis
_KEY_MARGIN, _KEY_GAP = 0.3, 0.25


class PhaseNames:
    def __init__(self, figure: Any, spans: Mapping[str, tuple[float, float]], inches: float) -> None:
        """`spans` are shares of an axis that is `inches` wide."""
        self.figure, self.inches, self.width = figure, inches, ruler(figure, _SIZE)
        self.spans = [(left * inches, right * inches) for left, right in spans.values()]
        self.names = [label(name, LONGEST_PHASE) for name in spans]
        self.texts = list(self.names)
        self.numbered: list[int] = []
        self.rows = 1
        for index, name in enumerate(self.names):
            if self._excess(index) > _OVERHANG and len(name) > 2:
                self._number(index)
        while (places := self._places()) is None or self._strays(places):
            named = [index for index in range(len(self.names)) if index not in self.numbered]
            if named:
                self._number(max(self._strays(places) if places else named, key=self._excess))
            else:
                self.rows += 1
        self.places = places
        self.key = [self._entry(index) for index in sorted(self.numbered)]
        self._column = max(map(self.width, self.key), default=0.0) + _KEY_GAP
        columns = max(int((self._key_room + _KEY_GAP) / self._column), 1)
        self._key_rows = -(-len(self.key) // columns)

    @property
    def extra_above(self) -> float:
        """Beyond one row of names."""
        return (self.rows - 1) * _LINE

    @property
    def key_height(self) -> float:
        return self._key_rows * _LINE + 0.1 if self.key else 0.0

    @property
    def _key_room(self) -> float:
        return float(self.figure.get_figwidth()) - 2 * _KEY_MARGIN

    def _number(self, index: int) -> None:
        self.numbered.append(index)
        self.texts[index] = str(index + 1)

    def _excess(self, index: int) -> float:
        left, right = self.spans[index]
        return self.width(self.texts[index]) - (right - left)

    def _strays(self, places: Sequence[float]) -> list[int]:
        """The names that their neighbours have pushed off their phases."""
        pairs = enumerate(zip(places, self.spans, strict=True))
        return [
            n for n, (place, (left, right)) in pairs if n not in self.numbered and not left <= place <= right
        ]

    def _places(self) -> list[float] | None:
        """The middle of each text; None if a row cannot hold its texts."""
        places = [(left + right) / 2 for left, right in self.spans]
        for row in range(self.rows):
            widths = [self.width(text) + _GAP for text in self.texts[row :: self.rows]]
            if sum(widths) > self.inches + 2 * _OVERHANG and len(widths) > 1:
                return None
            places[row :: self.rows] = _spread(places[row :: self.rows], widths, self.inches)
        return places

    def _entry(self, index: int) -> str:
        name = self.names[index]
        entries = (f"{index + 1}  {label(name, length)}" for length in range(len(name), 0, -1))
        return next((entry for entry in entries if self.width(entry) <= self._key_room), str(index + 1))

    def draw(self, axes: Any) -> None:
        height = axes.get_position().height * self.figure.get_figheight()
        style = {"transform": axes.transAxes, "clip_on": False}
        for index, (text, place) in enumerate(zip(self.texts, self.places, strict=True)):
            (left, right), x = self.spans[index], place / self.inches
            y = 1 + (_RISE + index % self.rows * _LINE) / height
            axes.text(x, y, text, ha="center", va="bottom", color=MUTED, size=_SIZE, **style)
            if index in self.numbered and not index % self.rows:
                ends = [(left + right) / 2 / self.inches, x], [1, 1 + _RISE / height]
                axes.plot(*ends, color=FAINT, linewidth=0.7, scalex=False, scaley=False, **style)

    def draw_key(self) -> None:
        """Down the columns, at the foot of the figure."""
        width, height = self.figure.get_size_inches()
        taken = -(-len(self.key) // max(self._key_rows, 1)) * self._column - _KEY_GAP
        for index, entry in enumerate(self.key):
            column, row = divmod(index, self._key_rows)
            x, y = (width - taken) / 2 + column * self._column, self.key_height - (row + 1) * _LINE
            self.figure.text(x / width, y / height, entry, va="baseline", color=MUTED, size=_SIZE)


def _spread(wanted: Sequence[float], widths: Sequence[float], inches: float) -> list[float]:
    """The middles nearest to those `wanted` at which the texts do not overlap. Less the widths before
    them they must not fall, so runs that do are pooled at their mean."""
    packed = [end - width / 2 for end, width in zip(accumulate(widths), widths, strict=True)]
    pools: list[tuple[float, int]] = []
    for place, least in zip(wanted, packed, strict=True):
        mean, count = place - least, 1
        while pools and pools[-1][0] > mean:
            before, more = pools.pop()
            mean, count = (mean * count + before * more) / (count + more), count + more
        pools.append((mean, count))
    most = inches + _OVERHANG - sum(widths)
    shifts = [max(min(mean, most), -_OVERHANG) for mean, count in pools for _ in range(count)]
    return [least + shift for least, shift in zip(packed, shifts, strict=True)]
