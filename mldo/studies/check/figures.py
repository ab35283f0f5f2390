"""Compares a result with the figures of an `expected` block."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from mldo.case.constants import Constants
from mldo.case.nodes import Text, place
from mldo.case.schema import read_flag
from mldo.errors import CaseError, suggest
from mldo.expr.tree import Expr, Name, Num
from mldo.expr.unit_parser import parse_unit
from mldo.expr.units import Unit, rounded
from mldo.results.file import ResultData

_DEFAULT_TOLERANCE = Num(0.005, parse_unit("%"))  # five times the solver's own
_RELATIVE = ("%", "percent", "ppm")
_ROUNDING = 1e-9  # relative, so that a figure exactly at its tolerance passes


@dataclass(frozen=True)
class Row:
    """One figure beside what was found. The fields are keys of the result."""

    name: str
    expected: str | float | None
    found: str | float | bool | None
    passed: bool
    unit: str = ""
    difference: float | None = None
    tolerance: float | None = None
    note: str = ""


class Comparison:
    def __init__(self, expected: Mapping[str, Any], constants: Constants) -> None:
        self.expected, self.constants = expected, constants

    def of_design(self, result: ResultData) -> Iterator[Row]:
        expected = self.expected
        yield _status("status", expected.get("status") or "solved", result)
        if expected.get("objective") is not None:
            objective = result["objective"]
            yield self._figure("objective", expected["objective"], objective["value"], objective["unit"])
        for section in ("choices", "decisions", "outputs", "estimates"):
            for name, figure in (expected.get(section) or {}).items():
                found = result[section].get(name)
                if not figure:
                    raise CaseError.single(f"'{name}' has no figure", name.where, "Give one, or remove it.")
                if section == "choices":
                    row = _choice(name, figure, found)
                else:
                    row = self._figure(name, figure, found, result["units"].get(name) or "")
                if name not in result[section] and result["status"] == "solved":
                    remedy = suggest(name, result[section], "" if result[section] else "It has none.")
                    note = f"'{name}' ({name.where}) is not among the result's {section}. {remedy}"
                    row = replace(row, note=note)
                yield row

    def of_fit(self, result: ResultData) -> Iterator[Row]:
        estimates = result["estimates"].items()
        values, units = ({name: each[key] for name, each in estimates} for key in ("value", "unit"))
        return self.of_design(result | {"decisions": {}, "outputs": {}, "estimates": values, "units": units})

    def of_front(self, result: ResultData, limits: list[float]) -> Iterator[Row]:
        """`limits` are those of the expected figures, as the result shows them."""
        points = {point["limit"]: point for point in result["points"]}
        for (text, figure), limit in zip(self.expected["front"].items(), limits, strict=True):
            point, name = points[limit], f"front at {text}"
            if isinstance(value := (figure or {}).get("value"), Name) and value.name == "infeasible":
                yield _status(name, value.name, point)
            else:
                row = self._figure(name, figure or {}, point["objective"], result["objectives"][0]["unit"])
                yield replace(row, note=point["reason"] or "")

    def _figure(self, name: str, figure: Any, found: float | None, unit_text: str) -> Row:
        own = None if isinstance(figure, list) else figure.get("tolerance")
        exprs = figure if isinstance(figure, list) else [figure.get("value")]
        if None in exprs:
            raise CaseError.single(f"'{name}' has no figure", place(figure), "Give one, or remove it.")
        if found is None:
            return Row(str(name), " or ".join(map(str, exprs)), None, False)
        unit = parse_unit(unit_text)
        values = [
            unit.from_si(self.constants.in_unit(expr, unit, f"the expected '{name}'")) for expr in exprs
        ]
        nearest = min(values, key=lambda value: abs(value - found))
        # A count is right or wrong, however large it is.
        is_count = isinstance(found, int) and own is None
        tolerance = own or self.expected.get("tolerance") or _DEFAULT_TOLERANCE
        allowed = 0.0 if is_count else self._allowed(tolerance, nearest, unit, name)
        passed = abs(found - nearest) <= allowed + _ROUNDING * abs(nearest)
        difference = rounded(found - nearest)
        return Row(str(name), rounded(nearest), found, passed, unit_text, difference, rounded(allowed))

    def _allowed(self, tolerance: Expr, figure: float, unit: Unit, name: str) -> float:
        value, measure = self.constants.quantity(tolerance)
        if value < 0:
            raise CaseError.single("a tolerance cannot be negative", tolerance.where, "Remove the sign.")
        if measure is not None and measure.unit.text in _RELATIVE:
            return value * (abs(figure) or 1.0)
        if measure is None or not measure.unit.dimension:
            return value
        if measure.unit.dimension != unit.dimension:
            remedy = "Give that figure its own {value, tolerance}, or give the tolerance in %."
            raise CaseError.single(f"this tolerance has not the unit of '{name}'", tolerance.where, remedy)
        return (value - measure.unit.offset) / unit.factor


def _status(name: str, expected: str, result: ResultData) -> Row:
    passed = result["status"] == expected
    return Row(name, expected, result["status"], passed, note="" if passed else result["reason"] or "")


def _choice(name: Text, options: list[Text], found: str | bool | None) -> Row:
    if isinstance(found, bool):
        passed = found in map(read_flag, options)
    else:
        passed = found is not None and any(o.replace(" ", "") == found.replace(" ", "") for o in options)
    return Row(str(name), " or ".join(options), found, passed)
