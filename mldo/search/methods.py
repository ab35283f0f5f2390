"""The methods by name, and how `auto` picks one."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from itertools import islice

from mldo.errors import CaseError, Where, suggest
from mldo.model.problem import Problem
from mldo.model.relaxation import relax, structural_choices
from mldo.numerics.solve.multistart import Optimizer
from mldo.search.search import Search

_METHODS = {
    "enumerate": ("exact.enumeration", "enumerate_all"),
    "branch": ("exact.branching", "branch"),
    "oa": ("exact.branching", "outer_approximation"),
    "ga": ("evolution.genetic", "genetic"),
    "hybrid": ("evolution.genetic", "hybrid"),
}
_FEW = 32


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
    if _is_linear(problem):
        return "oa", f"the logic allows more than {_FEW} structures, and the problem is linear"
    return "branch", f"the logic allows more than {_FEW} structures"


def _is_linear(problem: Problem) -> bool:
    assert problem.space.root is not None
    if problem.case.data.get("phases") or problem.plant or structural_choices(problem):
        return False
    relaxation = relax(problem, problem.space.root)
    return relaxation is not None and Optimizer(relaxation.model, problem.settings).nlp(()).program.is_linear


def method(name: str) -> Callable[[Search], None]:
    module, function = _METHODS[name]
    return getattr(import_module(f"mldo.search.{module}"), function)
