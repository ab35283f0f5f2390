"""Names and values for the case files that mldo writes, spelt so that any YAML reader takes them alike."""

import json
import re

import yaml

from mldo.errors import printable

_PLAIN = re.compile(r"\w[\w./ -]*")  # also within braces


def yaml_key(name: str) -> str:
    """To YAML, NO is false and null is nothing."""
    return name if _PLAIN.fullmatch(name) and yaml.safe_load(name) == name else yaml_text(name)


def yaml_text(text: str) -> str:
    return json.dumps(printable(text), ensure_ascii=False)


def yaml_quantity(value: float, unit: str, digits: int = 12) -> str:
    number = f"{value:.{digits}g}"
    if "e" in number and "." not in number:  # which YAML 1.1 would read as text
        number = number.replace("e", ".0e")
    return f"{number} {unit}".rstrip()
