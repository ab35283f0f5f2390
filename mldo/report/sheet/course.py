"""What a unit's profiles say of its contents at a time."""

from bisect import bisect_left
from collections.abc import Mapping
from typing import Any

Result = Mapping[str, Any]
Phase = Mapping[str, Any]
_EMPTY = 1e-4  # of the largest volume: about what a drained unit is left with by the tolerances


class Course:
    def __init__(self, result: Result, unit: str | None) -> None:
        self._phases, self._prefix = result["phases"], f"{unit}." if unit else ""
        self._units = result["units"]
        self.fullest = max(self.samples("volume"), default=0.0) if unit else 0.0

    def unit_of(self, name: str) -> str:
        return str(self._units.get(self._prefix + name) or "")

    def samples(self, name: str) -> list[float]:
        series = (phase["profiles"].get(self._prefix + name, ()) for phase in self._phases)
        return [value for values in series for value in values if value is not None]

    def value(self, name: str, phase: Phase, time: float | None = None) -> float | None:
        """At the end of the phase, or at `time` within it. Of a jump, it is the value before."""
        values, times = phase["profiles"].get(self._prefix + name), phase["time"]
        if not values or None in values or None in times:
            return None
        if time is None or time >= times[-1]:
            return float(values[-1])
        # Samples have fewer digits than the edges of steps.
        after = bisect_left(times, time - 1e-8 * abs(time))
        if not after or times[after] <= time:
            return float(values[after])
        share = (time - times[after - 1]) / (times[after] - times[after - 1])
        return float(values[after - 1] + share * (values[after] - values[after - 1]))

    def volume(self, phase: Phase, time: float | None = None) -> float | None:
        volume = self.value("volume", phase, time)
        return 0.0 if volume is not None and abs(volume) <= _EMPTY * self.fullest else volume

    def temperature(self, phase: Phase, time: float | None = None) -> float | None:
        """An empty unit has none."""
        return None if self.volume(phase, time) == 0 else self.value("temperature", phase, time)
