"""The methods by name, and how `auto` picks one."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from itertools import islice

from mldo.errors import CaseError, Where, suggest
from mldo.problem.problem import Problem
from mldo.search.state import Search

_METHODS = {
    "enumerate": ("enumeration", "enumerate_all"),
    "branch": ("branching", "branch"),
    "oa": ("branching", "outer_approximation"),
    "ga": ("genetic", "genetic"),
    "hybrid": ("genetic", "hybrid"),
}
_FEW = 64


def pick(problem: Problem, asked: str) -> tuple[str, str]:
    """The method to use, and why."""
    if asked in _METHODS:
        return asked, "it was asked for"
    if asked != "auto":
        raise CaseError.single(
            f"unknown method '{asked}'", Where("--method"), suggest(asked, ["auto", *_METHODS])
        )
    count = sum(1 for _ in islice(problem.space.structures(), _FEW + 1))
    if count <= _FEW:
        return "enumerate", f"the logic allows only {count} structure{'s' * (count > 1)}"
    return "branch", f"the logic allows more than {_FEW} structures"


def method(name: str) -> Callable[[Search], None]:
    module, function = _METHODS[name]
    return getattr(import_module(f"mldo.search.{module}"), function)
