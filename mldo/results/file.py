"""result.json as a file: its format, and the way back from it."""

import json
from pathlib import Path
from typing import Any

from mldo.case.text import read_text
from mldo.errors import CaseError, Where

RESULT_FORMAT = 1
ResultData = dict[str, Any]  # result.json or a part of it. docs/results.md has its keys, and tests hold them.
_LARGEST_FILE = 500_000_000  # bytes; several times a sweep with the most points


def read_result_data(path: str | Path) -> ResultData:
    """From a result.json, or the one in a folder."""
    path = Path(path) / "result.json" if Path(path).is_dir() else Path(path)
    remedy = "Give a result.json that mldo wrote."
    try:
        data = json.loads(read_text(path, limit=_LARGEST_FILE))
    except (ValueError, RecursionError) as error:
        raise CaseError.single(
            "this is not JSON", Where(str(path), getattr(error, "lineno", 0), 1), remedy
        ) from None
    if not isinstance(data, dict) or "status" not in data or "format" not in data:
        raise CaseError.single("this is not a result", Where(str(path)), remedy)
    if data["format"] != RESULT_FORMAT:
        raise CaseError.single(f"unknown result format {data['format']!r}", Where(str(path)), "Upgrade mldo.")
    return data
