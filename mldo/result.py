"""The result of a solve or a study."""

import copy
from pathlib import Path
from typing import Any

from mldo.results.file import read_result_data
from mldo.threads import in_turn


class Result:
    """A view of result.json. Values are in the units that `units` names."""

    def __init__(self, data: dict[str, Any]) -> None:
        self._data = data

    @property
    def status(self) -> str:
        """solved, infeasible, failed or stopped."""
        return self._data["status"]

    @property
    def objective(self) -> float | None:
        """None without a verified solution."""
        return (self._data.get("objective") or {}).get("value")

    @property
    def choices(self) -> dict[str, str | bool]:
        return dict(self._data.get("choices", {}))

    @property
    def decisions(self) -> dict[str, float]:
        return dict(self._data.get("decisions", {}))

    @property
    def outputs(self) -> dict[str, float | None]:
        return dict(self._data.get("outputs", {}))

    @property
    def estimates(self) -> dict[str, dict[str, Any]]:
        """Of a fit, each with its `value`, `standard_error`, `interval` and `unit`."""
        return copy.deepcopy(self._data.get("estimates", {}))

    @property
    def units(self) -> dict[str, str]:
        return dict(self._data.get("units", {}))

    def to_dict(self) -> dict[str, Any]:
        """All of result.json."""
        return copy.deepcopy(self._data)

    @in_turn()
    def write(self, folder: str | Path, *, plots: bool = True) -> None:
        """Writes result.json, the tables and, with `plots`, the plots, report.html and recipe.html."""
        from mldo.files import OutputFolder, claimed
        from mldo.report import write_result

        with claimed(Path(folder)):
            write_result(self._data, OutputFolder(folder), plots=plots)

    def __repr__(self) -> str:
        return f"Result(status={self.status!r}, objective={self.objective!r}, choices={self.choices!r})"


def read_result(path: str | Path) -> Result:
    """Opens a result.json, or the one in a folder."""
    return Result(read_result_data(path))
