"""Small plants with round numbers, and what the plant tests measure on any result."""

import numpy as np
import pytest

from tests.helpers import solve_text, write_case

# One kmol is 100 kg and 0.1 m3. A -> B is of first order, with k = 1/h.
CHEMISTRY = """
format: 1
components:
  A: &liquid {molar_mass: 100 kg/kmol, density: 1000 kg/m3, cp: 4 kJ/(kg K)}
  B: *liquid
kinetics:
  decay: [{reaction: A -> B, k0: 1 1/h}]
"""


def write_plant(folder, text):
    """A case that extends CHEMISTRY; `text` starts on its second line."""
    write_case(folder, CHEMISTRY, "chemistry.yaml")
    return write_case(folder, text.replace("\n", "\n" + indent_of(text) + "extends: chemistry.yaml\n", 1))


def indent_of(text):
    first = text.split("\n")[1]
    return first[: len(first) - len(first.lstrip())]


def solve_plant(folder, text, **options):
    result = solve_text(folder, write_plant(folder, text).read_text(encoding="utf-8"), **options)
    assert result["status"] == "solved", result["reason"]
    return result


def piped(result, sender=None, receiver=None):
    """The mass of each component that the open pipes between these units carry over the campaign."""
    carried = {}
    for pipe in result["plant"]["pipes"]:
        if pipe["open"] and sender in (None, pipe["from"]) and receiver in (None, pipe["to"]):
            for component, mass in pipe["mass"].items():
                carried[component] = carried.get(component, 0) + mass * pipe["batches"]
    return carried


def used_units(result, *kinds):
    return [name for name, unit in result["plant"]["units"].items() if unit["used"] and unit["kind"] in kinds]


def profile(result, phase, name):
    """Times since the start of the phase, and values."""
    found = next(entry for entry in result["phases"] if entry["name"] == phase)
    return np.array(found["time"]) - found["start"], np.array(found["profiles"][name])


def close(expected, rel=1e-3):
    return pytest.approx(expected, rel=rel, abs=1e-6)
