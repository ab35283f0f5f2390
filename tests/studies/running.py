"""A sweep that takes long enough to be cut short, run as a user would run it."""

import subprocess
import sys
from contextlib import contextmanager

from execution.toys import environment

POINTS = 24
DECAY = """
    parameters: {k: 1, weight: 1}
    states: {x: {initial: 1}}
    controls: {u: {bounds: [-5, 5], steps: 1}}
    equations: [der(x) = k * u]
    phases: {run: {duration: 1}}
    disjunctions:
      drive: {free: {definitions: {fee: 0}}, paid: {definitions: {fee: 1}}}
    solver: {elements: 70, starts: 1}  # large enough for warm starts
    objective: {minimize: fee + weight * final(x)^2 + integral(u^2)}
"""
PLANT = """
    parameters: {need: 5}
    decisions: {size: {bounds: [1, 12]}, short: {bounds: [0, null]}}
    constraints: [short >= need - size]
    objective: {minimize: short^2 + size}
    uncertainty: {first_stage: [size], parameters: {need: [2, 8]}}
"""


def optimum(k, weight=1):
    return weight / (1 + weight * k**2)


def arguments(*options):
    return [
        "sweep",
        "case.yaml",
        "--vary",
        f"k=1:3:{POINTS}",
        "--out",
        "out",
        "--no-plots",
        "--json",
        *options,
    ]


def recorded(folder):
    """The whole records in the journal."""
    journal = folder / "out/.mldo-journal.jsonl"
    return journal.read_bytes().split(b"\n")[1:-1] if journal.exists() else []


@contextmanager
def sweeping(folder, *options):
    command = [sys.executable, "-m", "mldo", *arguments(*options)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=folder, env=environment(), **pipes) as process:
        try:
            yield process
        finally:
            process.kill()
