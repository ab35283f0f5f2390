"""Tells the solver's noise from small values. Smallness alone proves nothing: a trace may be the answer."""

from collections.abc import Mapping
from typing import Any

from mldo.report.text import is_number

Result = Mapping[str, Any]
NOISE = 1e-6  # of the largest like value: about what the solver leaves where it means zero
_UNITLESS_SIZE = 0.1  # values without a unit need not be alike, so none of them counts as larger


def denoised(value: Any, beside: float) -> Any:
    """For a value that is known to be meant as zero, or is a difference of numbers as large as `beside`."""
    return 0.0 if isinstance(value, float) and abs(value) < NOISE * abs(beside) else value


def rests_on_zero(result: Result, name: str, phase: str | None = None) -> bool:
    """Whether a bound of zero holds the variable back. An interior-point solver stops just short of it."""
    bounds = _zero_bounds(result, name)
    return any(
        limit["limit"] in bounds and phase in (None, limit["phase"])
        for limit in result.get("active_limits") or ()
    )


def _zero_bounds(result: Result, name: str) -> list[str]:
    return [f"{name} {side} 0 {result['units'].get(name) or ''}".strip() for side in (">=", "<=")]


def clean_decisions(result: Result) -> dict[str, Any]:
    decisions, units = result.get("decisions") or {}, result.get("units") or {}
    largest: dict[str, float] = {}
    for name, value in {**decisions, **(result.get("outputs") or {})}.items():
        if is_number(value):
            unit = units.get(name, "")
            largest[unit] = max(
                largest.get(unit, 0.0), abs(value) if unit else min(abs(value), _UNITLESS_SIZE)
            )
    active = {limit["limit"] for limit in result.get("active_limits") or ()}
    resting = [name for name in decisions if not active.isdisjoint(_zero_bounds(result, name))]
    return decisions | {n: denoised(decisions[n], largest.get(units.get(n, ""), 0.0)) for n in resting}


def clean_indicators(outputs: Mapping[str, Any]) -> dict[str, Any]:
    """A plant's shortfall is its demand less its production, and the penalty is in proportion to it."""
    indices = [name.removeprefix("shortfall") for name in outputs if name.partition("[")[0] == "shortfall"]
    noise = {
        quantity + index
        for index in indices
        if (shortfall := outputs[f"shortfall{index}"])
        and not denoised(shortfall, outputs.get(f"production{index}") or 0.0)
        for quantity in ("shortfall", "penalty")
    }
    return {name: 0.0 if name in noise and value else value for name, value in outputs.items()}


def clean_durations(result: Result) -> dict[str, Any]:
    """By phase."""
    lengths = {phase["name"]: phase["duration"] for phase in result["phases"]}
    longest = max(filter(None, lengths.values()), default=0.0)
    return {
        name: denoised(length, longest) if rests_on_zero(result, f"duration({name})") else length
        for name, length in lengths.items()
    }
