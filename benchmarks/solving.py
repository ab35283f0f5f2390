"""Run `mldo solve` as a whole process, and print Markdown tables."""

import json
import sys
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from measure import Measurement, measure

ROOT = Path(__file__).resolve().parent.parent


def solve(case: Path, *options: str, timeout: float = 900) -> tuple[Measurement, dict[str, Any]]:
    """The measurement and the result; an empty result if the run gave none."""
    with tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "-m",
            "mldo",
            "solve",
            case,
            *options,
            "--no-plots",
            "--json",
            "--out",
            folder,
        ]
        run = measure(command, timeout=timeout, cwd=ROOT)
    return run, json.loads(run.stdout or "{}")


def print_row(cells: Iterable[object]) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(titles: Sequence[str]) -> None:
    print_row(titles)
    print_row(["---"] * len(titles))
