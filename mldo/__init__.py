"""Design of batch chemical processes by mixed-logic dynamic optimization.

The names in `__all__` are the public API; everything in the submodules may change.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mldo.version import __version__

if TYPE_CHECKING:
    from mldo.api import compare, fit, load, pareto, simulate, solve, sweep
    from mldo.case.load import Case
    from mldo.errors import CaseError
    from mldo.result import Result, read_result

__all__ = [
    "Case",
    "CaseError",
    "Result",
    "__version__",
    "compare",
    "fit",
    "load",
    "pareto",
    "read_result",
    "simulate",
    "solve",
    "sweep",
]

# Imported on first use, so that `mldo --help` need not wait for them.
_HOMES = {"Case": "case.load", "CaseError": "errors", "Result": "result", "read_result": "result"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'mldo' has no attribute '{name}'")
    return getattr(import_module(f"mldo.{_HOMES.get(name, 'api')}"), name)
