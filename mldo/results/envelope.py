"""What a result records so that the run can be repeated."""

from __future__ import annotations

import platform
from typing import Any

from mldo.case.load import Case
from mldo.version import __version__

RESULT_FORMAT = 1


def provenance(case: Case) -> dict[str, Any]:
    import casadi
    import numpy

    own_pins = case.data.get("fix") or {}
    return {
        "inputs": {
            "case": case.path,
            "scenario": case.scenario and str(case.scenario),
            "set": {name: str(value) for name, value in case.overrides.items()},
            "fix": {name: str(value) for name, value in case.pins.items() if own_pins.get(name) != value},
            "files": case.sources,
        },
        "versions": {
            "mldo": __version__,
            "python": platform.python_version(),
            "casadi": casadi.__version__,
            "numpy": numpy.__version__,
        },
    }
