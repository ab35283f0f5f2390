"""Shared by the tests: the shipped cases, and small cases written on the spot."""

import os
import subprocess
import sys
from pathlib import Path
from textwrap import dedent

import mldo
from mldo.execution import InlineExecutor, Runner
from mldo.search.jobs import Job
from mldo.studies.design import design

ROOT = Path(__file__).parent.parent
CASES = ROOT / "cases"


def write_case(folder, text, name="case.yaml"):
    path = folder / name
    path.write_text(dedent(text).lstrip("\n"), encoding="utf-8")
    return path


def solve_file(path, method="auto", seed=0, **load_options):
    """result.json as a dictionary, solved in this process."""
    return design(mldo.load(path, **load_options), Runner(InlineExecutor()), method, seed)


def solve_text(folder, text, **options):
    return solve_file(write_case(folder, text), **options)


def optimum(folder, text, **options):
    result = solve_text(folder, text, **options)
    assert result["status"] == "solved", result["reason"]
    return result["objective"]["value"]


def run_cli(*arguments, cwd=None, **options):
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | options.pop("env", {})
    command = [sys.executable, "-m", "mldo", *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, encoding="utf-8", **options)


def state_of(folder, text, **options):
    """The state that solving a case with one structure starts from."""
    return Job(mldo.load(write_case(folder, text), **options), {}).state()
