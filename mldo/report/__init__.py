"""Result -> terminal, CSV, JSON, plots and HTML."""

from __future__ import annotations

import json
from importlib import import_module
from typing import Any

from mldo.files import OutputFolder
from mldo.report.document import Section

_KINDS = ("solve", "simulate", "sweep", "pareto", "uncertainty")


def sections_of(result: dict[str, Any]) -> list[Section]:
    """Each kind of result has a module under `kinds` with a function `sections`."""
    assert result["kind"] in _KINDS
    return import_module(f"mldo.report.kinds.{result['kind']}").sections(result)


def result_json(result: dict[str, Any]) -> str:
    return json.dumps(result, ensure_ascii=False, allow_nan=False) + "\n"


def write_result(result: dict[str, Any], folder: OutputFolder, plots: bool) -> None:
    folder.write("result.json", result_json(result))
    folder.finish()


def print_result(result: dict[str, Any]) -> None:
    print(result["status"], result.get("objective"), result.get("choices"), result.get("reason"))
