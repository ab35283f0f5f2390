"""One vessel among sources and sinks with round numbers, for the tests of procedures."""

import copy

import numpy as np
import yaml

import mldo
from tests.helpers import solve_file

# One kmol of A, B or C is 100 kg and 0.1 m3, and takes 400 kJ/K. S is a lighter solvent.
LIQUID = {"molar_mass": "100 kg/kmol", "density": "1000 kg/m3", "cp": "4 kJ/(kg K)"}
SOLVENT = {"molar_mass": "50 kg/kmol", "density": "800 kg/m3", "cp": "2 kJ/(kg K)"}
FILL = "fill: {charge: {from: a, volume: 1 m3}, duration: 6 min}"
EMPTY = "empty: {transfer: {to: product}, duration: 6 min}"
JACKET = "heat_transfer: 4 kW/K"  # of the full 2 m3; with 1 m3 of A, the time constant is 2000 s
_BASE = {
    "format": 1,
    "components": {"A": LIQUID, "B": LIQUID, "C": LIQUID, "S": SOLVENT},
    "plant": {
        "units": {
            "a": {"type": "source", "composition": {"A": 1}, "temperature": "20 degC"},
            "b": {"type": "source", "composition": {"B": 1}, "temperature": "20 degC"},
            "s": {"type": "source", "composition": {"S": 1}, "temperature": "80 degC"},
            "product": {"type": "sink"},
            "waste": {"type": "sink"},
            "R1": {"type": "vessel", "size": "2 m3"},
        }
    },
    "outputs": {"scale": {"value": "1 h", "unit": "h"}},
    "objective": {"minimize": "cycle_time", "unit": "h"},
}


def merged(base, change):
    if not (isinstance(base, dict) and isinstance(change, dict)):
        return change
    return base | {key: merged(base.get(key), value) for key, value in change.items()}


def write_vessel(folder, *operations, vessel="", more="", units=""):
    """Each argument is YAML: a line of the procedure, keys of R1, keys of the case, and further units."""
    own = yaml.safe_load(f"{{{vessel}}}") | {"procedure": "PROCEDURE"}
    case = merged(copy.deepcopy(_BASE), {"plant": {"units": yaml.safe_load(f"{{{units}}}") | {"R1": own}}})
    text = yaml.safe_dump(merged(case, yaml.safe_load(f"{{{more}}}")), sort_keys=False)
    path = folder / "case.yaml"
    path.write_text(text.replace(" PROCEDURE", "".join(f"\n        {line}" for line in operations)), "utf-8")
    return path


def solve_vessel(folder, *operations, **parts):
    result = solve_file(write_vessel(folder, *operations, **parts))
    assert result["status"] == "solved", result["reason"]
    return result


def simulate_vessel(folder, *operations, **parts):
    result = mldo.simulate(write_vessel(folder, *operations, **parts)).to_dict()
    assert result["status"] == "solved", result["reason"]
    return result


def line_of(path, operation):
    lines = path.read_text("utf-8").splitlines()
    return next(n for n, line in enumerate(lines, 1) if line.startswith(f"        {operation}: "))


def phase(result, operation, unit="R1"):
    name = result["plant"]["units"][unit]["phases"][operation]
    return next(each for each in result["phases"] if each["name"] == name)


def in_unit(result, name, value, unit):
    given, wanted = (mldo.expr.unit_parser.parse_unit(each or "1") for each in (result["units"][name], unit))
    return wanted.from_si(given.to_si(value))


def seconds(result, operation, unit="R1"):
    return in_unit(result, "t", phase(result, operation, unit)["duration"], "s")


def course(result, operation, name, unit, vessel="R1"):
    values = np.array(phase(result, operation, vessel)["profiles"][f"{vessel}.{name}"])
    return in_unit(result, f"{vessel}.{name}", values, unit)


def output(result, name, unit):
    return in_unit(result, name, result["outputs"][name], unit)


def moved(result, port, unit="R1"):
    """The kilograms of each component through a port, in one batch."""
    masses = {}
    for pipe in result["plant"]["pipes"]:
        if pipe["open"] and (unit, port) in (
            (pipe["from"], pipe["from_port"]),
            (pipe["to"], pipe["to_port"]),
        ):
            masses |= {name: masses.get(name, 0) + mass for name, mass in pipe["mass"].items() if mass}
    return masses
