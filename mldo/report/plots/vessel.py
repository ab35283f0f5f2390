"""Which of a vessel's profiles share a panel, and what they are called there."""

from collections.abc import Iterator, Mapping
from typing import Any

Result = Mapping[str, Any]
_PANELS = {
    "temperature": {"temperature": "contents", "jacket_temperature": "jacket", "mtsr": "MTSR"},
    "duty": {"heat_duty": "heat put in", "cooling_duty": "cooling needed"},
    "accumulation": {"accumulation": ""},
}
# The adiabatic rise needs no panel: it is the gap between the MTSR and the temperature.
THERMAL = {"adiabatic_rise", *(name for lines in _PANELS.values() for name in lines)}


def procedure_of(result: Result, owner: str | None) -> list[Result]:
    units = (result.get("plant") or {}).get("units") or {}
    return list((units.get(owner) or {}).get("procedure") or ())


def thermal_panels(result: Result, owner: str) -> Iterator[tuple[str, str, dict[str, str]]]:
    """The title, unit and named lines of each. A duty or an accumulation that is always zero is left out."""
    is_throttled = any("max_rate" in each["settings"] for each in procedure_of(result, owner))
    for title, lines in _PANELS.items():
        by_unit: dict[str, dict[str, str]] = {}
        for short, legend in lines.items():
            name = f"{owner}.{short}"
            values = [
                v for phase in result["phases"] for v in phase["profiles"].get(name, ()) if v is not None
            ]
            if values and (title == "temperature" or any(values)):
                legend += " or its limit" * (legend == "jacket" and is_throttled)
                by_unit.setdefault(result["units"].get(name, ""), {})[name] = legend
        yield from ((title, unit, own) for unit, own in by_unit.items())
