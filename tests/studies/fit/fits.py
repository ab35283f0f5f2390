"""Small fits, to tables that are made on the spot."""

import numpy as np
from helpers import write_case

import mldo
from mldo.execution import InlineExecutor, Runner
from mldo.studies.fit.fit import fit_case

GAS_CONSTANT = 8.314462618
DECAY = """
    parameters: {k: 1, A0: 1}
    states: {A: {initial: A0}}
    equations: [der(A) = -k * A]
    phases: {run: {duration: 10}}
    fit:
      data: data.csv
      estimate: {k: {bounds: [1e-6, 1e4]}, A0: {bounds: [1e-3, 1e3]}}
"""
CHAIN = """
    parameters: {k1: 1, k2: 1}
    states: {A: {initial: 1}, B: {initial: 0}, C: {initial: 0}}
    equations: [der(A) = -k1 * A, der(B) = k1 * A - k2 * B, der(C) = k2 * B]
    phases: {run: {duration: 10}}
    fit:
      data: data.csv
      estimate: {k1: {bounds: [1e-6, 1e4]}, k2: {bounds: [1e-6, 1e4]}}
"""
ARRHENIUS = """
    parameters: {k0: 1 1/h, Ea: 1 kJ/mol, T: 25 degC}
    states: {A: {initial: 2 mol/L}}
    kinetics: {main: [{reaction: A ->, k0: k0, Ea: Ea}]}
    phases: {run: {duration: {bounds: [0 h, 100 h]}}}
    solver: {starts: 6}
    fit:
      data: data.csv
      estimate: {k0: {bounds: [1e-3, 1e25]}, Ea: {bounds: [5, 200]}}
"""
RIVALS = """
    parameters: {k: 1, n: 1}
    states: {A: {initial: 2}}
    equations: [der(A) = -rate]
    phases: {run: {duration: 10}}
    disjunctions:
      law:
        first: {definitions: {rate: k * A}}
        free: {definitions: {rate: k * A^n}}
        second: {parameters: {k: 2}, definitions: {rate: k * A^2}}
    fit: {data: data.csv, estimate: {k: {bounds: [1e-4, 1e2]}, n: {bounds: [1, 3]}}}
"""


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_normal(count)


def chain(times, k1=0.9, k2=0.3):
    a, b = np.exp(-k1 * times), k1 / (k2 - k1) * (np.exp(-k1 * times) - np.exp(-k2 * times))
    return {"A": a, "B": b, "C": 1 - a - b}


def arrhenius(celsius, error=0.0, k0=3e10, energy=65e3):
    """In runs at each temperature, whose rates are about 1 per hour."""
    kelvin, times = np.repeat(celsius, 5) + 273.15, np.tile([0.2, 0.5, 1.0, 2.0, 3.0], len(celsius))
    exact = 2 * np.exp(-k0 * np.exp(-energy / GAS_CONSTANT / kelvin) * times)
    return {"T (degC)": kelvin - 273.15, "time (h)": times, "A (mol/L)": exact + error * noise(len(times))}


def write_table(folder, columns, name="data.csv"):
    rows = zip(*np.broadcast_arrays(*(np.asarray(each, object) for each in columns.values())), strict=True)
    lines = [",".join(columns), *(",".join(map(str, row)) for row in rows)]
    (folder / name).write_text("\n".join(lines) + "\n", encoding="utf-8")


def case_with(folder, text, columns, changes="", **options):
    """`changes` are a fragment that extends `text`."""
    write_table(folder, columns)
    write_case(folder, text, "base.yaml")
    return mldo.load(write_case(folder, f"extends: base.yaml\n{changes}"), **options)


def fitted(folder, text, columns, changes="", **options):
    result = fit_case(case_with(folder, text, columns, changes, **options), Runner(InlineExecutor()))
    assert result["status"] == "solved", result["reason"]
    return result


def values(result, key="value"):
    return {name: each[key] for name, each in result["estimates"].items()}


def warned(result, words):
    return any(words in each for each in result["warnings"])
