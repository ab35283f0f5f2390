"""Amounts, lists and conditions within a sentence."""

import math
import re
from collections.abc import Iterable

from mldo.report.text import quantity

DIGITS = 4  # no scale or controller in a plant takes more
_COMPARISON = re.compile(r"([\w.]+)(?:\[([^][]+)\])? (>=|<=|==|=|>|<) ([^<>=]+)")
_RELATIONS = {">=": "at least ", "<=": "at most ", ">": "above ", "<": "below "}


def amount(value: float | None, unit: str | None) -> str:
    return "" if value is None else quantity(float(value), unit, DIGITS)


def aligned(value: float | None, largest: float) -> str:
    """With the decimals of the largest in its column."""
    decimals = max(DIGITS - 1 - math.floor(math.log10(float(f"{largest:.{DIGITS}g}") or 1.0)), 0)
    return "" if value is None else f"{value:.{decimals}f}"


def degrees(value: float | None, unit: str = "") -> str:
    """An expected temperature. Significant digits would show noise near 0 degC."""
    return "" if value is None else f"{round(value, 1) + 0.0:.1f} {unit}".strip()


def listed(items: Iterable[str]) -> str:
    *first, last = [item for item in items if item] or [""]
    return f"{', '.join(first)} and {last}" if first else last


def sentence(*clauses: str) -> str:
    text = ", ".join(filter(None, clauses))
    return text and f"{text[0].upper()}{text[1:]}."


def spoken(name: str) -> str:
    """`mass_flow` as `the mass flow`. What is in brackets is the user's, and stays."""
    word, bracket, index = name.partition("[")
    word = word.replace("_up", "-up") if word.endswith("_up") else word  # not "set the boil up to 5 kmol/h"
    return f"the {word.replace('_', ' ')}{bracket}{index}"


def condition(text: str) -> str:
    """`conversion[A] >= 90 %` in words; anything more involved stays a formula."""
    if not (found := _COMPARISON.fullmatch(text)):
        return text
    name, component, relation, bound = found.groups()
    subject = spoken(name) + (f" of {component}" if component else "")
    return f"{subject} is {_RELATIONS.get(relation, '')}{bound}"
