"""Times as an operator reads them. Moments are rounded, not durations, so that the durations add up."""

import math

from mldo.expr.unit_parser import parse_unit
from mldo.report.text import shown

_DIGITS = 4  # of the whole run, where time has no unit
_BLUR = 1e-6  # of a tick: a moment that two phases share must round the same way in both
_WHOLE_SECONDS = 10  # from here on, tenths do not matter


def _ticks(time: float) -> int:
    return math.floor(time + 0.5 + _BLUR)


class Clock:
    """For a run that ends at `end`. Without a unit of time, its readings are plain numbers."""

    def __init__(self, unit: str, end: float) -> None:
        parsed = parse_unit(unit or "1")
        self.is_timed = parsed.dimension == parse_unit("s").dimension
        self.unit = "h:min" if self.is_timed else unit
        self.second = 1 / parsed.factor
        self._tick = 10.0 ** (math.floor(math.log10(abs(end) or 1.0)) + 1 - _DIGITS)

    def moment(self, time: float) -> str:
        return ("-" + self.span(0.0, -time)) if time < 0 else self.span(0.0, time)

    def span(self, start: float, end: float) -> str:
        if not self.is_timed:
            count = _ticks(end / self._tick) - _ticks(start / self._tick)
            return shown(count * self._tick, _DIGITS + 1) if count else shown(float(end - start), 2)
        first, last = start / self.second, end / self.second
        if 0 < last - first < _WHOLE_SECONDS:
            return f"{shown(last - first, 2)} s"
        if 0 < last - first < 60 * (1 - _BLUR):
            return f"{_ticks(last) - _ticks(first)} s"
        hours, minutes = divmod(_ticks(last / 60) - _ticks(first / 60), 60)
        return f"{hours}:{minutes:02}"

    def words(self, start: float, end: float) -> str:
        """The same span within a sentence, where 1:30 could be taken for minutes and seconds."""
        text = self.span(start, end)
        if not self.is_timed:
            return f"{text} {self.unit}" if self.unit else f"a time of {text}"
        if ":" not in text:
            return text
        counts = zip(map(int, text.split(":")), ("h", "min"), strict=True)
        return " ".join(f"{count} {unit}" for count, unit in counts if count) or "0 min"
