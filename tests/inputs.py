"""Shared by the tests of the input: small cases, their faults, and the numbers of their models."""

from textwrap import dedent

import pytest
from helpers import write_case

import mldo
from mldo.case.load import load_case
from mldo.expr.evaluate import evaluate
from mldo.expr.parser import parse
from mldo.model.problem import Problem

DECAY = """
parameters: {k: 2}
states: {x: {initial: 1}}
equations: [der(x) = -k * x]
phases: {run: {duration: 1}}
objective: {minimize: final(x)}
"""


def on_decay(folder, text):
    """A case that extends DECAY."""
    write_case(folder, DECAY, "base.yaml")
    return "extends: base.yaml\n" + dedent(text).lstrip("\n")


def problem_of(folder, text, **options):
    return Problem(mldo.load(write_case(folder, text), **options))


def model_of(folder, text, **options):
    problem = problem_of(folder, text, **options)
    return problem.model(next(problem.space.structures()))


def faults_of(folder, text, **options):
    with pytest.raises(mldo.CaseError) as caught:
        mldo.load(write_case(folder, text), **options)
    return caught.value.faults


def only_fault(folder, text, **options):
    """The text of the one fault, which must have a place and a remedy."""
    faults = faults_of(folder, text, **options)
    assert len(faults) == 1, "\n".join(map(str, faults))
    assert faults[0].where is not None and faults[0].remedy
    return str(faults[0])


def value_of(text, **names):
    return evaluate(parse(text, declared=names), names.__getitem__)


def numbers_of(path):
    """All that a solver would see of a case's first structures."""
    problem = Problem(load_case(path))
    found = []
    for structure, _ in zip(problem.space.structures(), range(2), strict=False):
        model = problem.model(structure)
        variables = [*model.decisions.values(), *model.states.values()]
        variables += [control for phase in model.phases for control in phase.controls.values()]
        bounds = [(each.name, each.lower, each.upper, each.steps) for each in variables]
        found.append((structure, model.parameters, bounds, model.signature))
    return found
