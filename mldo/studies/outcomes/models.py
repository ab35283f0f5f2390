"""The model of one structure in each sample."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from mldo.case.load import Case
from mldo.case.nodes import place
from mldo.errors import CaseError
from mldo.expr.tree import Name, Num, expressions_in
from mldo.logic.space import Structure
from mldo.model.model import Model, reach
from mldo.model.problem import Problem
from mldo.studies.outcomes.samples import Sample


class RuledOut(Exception):
    """The logic of the case does not allow the structure with these parameter values."""


class SampleModels:
    """Building a plant's model takes longer than simulating it. With `is_parametric`, it is built once, and a
    sample only changes the values of its parameters."""

    def __init__(self, problem: Problem, structure: Structure, is_parametric: bool = False) -> None:
        self.problem, self.structure, self.is_parametric = problem, structure, is_parametric
        self.nominal = problem.model(structure)

    def of(self, sample: Sample) -> Model:
        if not sample.values:
            return self.nominal
        return self._revalued(sample) if self.is_parametric else self._built(sample)

    def case_of(self, sample: Sample) -> Case:
        case = self.problem.case
        values = sample.values.items()
        return case.setting({n: Num(value, self.problem.parameter_value(n, case)[1]) for n, value in values})

    def _built(self, sample: Sample) -> Model:
        problem = Problem(self.case_of(sample))
        if problem.space.nearest(self.structure) != self.structure:
            raise RuledOut("the logic of the case does not allow these choices")
        if _freedom(model := problem.model(self.structure)) != _freedom(self.nominal):
            message = f"{sample.name} changes the decisions, controls or phases, so no one recipe fits"
            remedy = "Keep the sizes of sets and the numbers of steps certain."
            raise CaseError.single(message, place(problem.case.data["uncertainty"]), remedy)
        return model

    @cached_property
    def _reads(self) -> dict[str, set[str]]:
        """The parameters that each parameter rests on, with itself."""
        stated = self.problem.parameters | self.problem.case.overrides
        definitions = {name: expr for name, expr in stated.items() if expr is not None}
        return {name: reach([Name(name)], definitions) for name in definitions}

    def _revalued(self, sample: Sample) -> Model:
        case, values = self.case_of(sample), dict(self.nominal.parameters)
        for name in values:
            if not self._reads.get(name, set()).isdisjoint(sample.values):
                values[name] = self.problem.parameter_value(name, case)[0]
        model = replace(self.nominal, parameters=values)
        vars(model)["signature"] = self.nominal.signature  # which takes long to work out and to compare
        return model

    def differ_in_values_only(self, samples: Sequence[Sample]) -> bool:
        """No bound and no logic may read a sampled parameter, and a full build must bear the short cut out
        where each of them is lowest and highest."""
        names, data = list(samples[0].values), self.problem.case.data
        read = reach(expressions_in(list(_shaping(data))))
        if any(not self._reads.get(name, set()).isdisjoint(names) for name in read):
            return False
        columns = [[each.values[name] for each in samples] for name in names]
        extremes = {column.index(end(column)) for column in columns for end in (min, max)}
        try:
            return all(
                _are_same(self._built(samples[i]), self._revalued(samples[i])) for i in sorted(extremes)
            )
        except (CaseError, RuledOut):
            return False


def _shaping(data: object) -> Iterator[object]:
    if isinstance(data, dict):
        for key, value in data.items():
            yield from [value] if key in ("bounds", "logic", "when") else _shaping(value)
    elif isinstance(data, list):
        for value in data:
            yield from _shaping(value)


def _freedom(model: Model) -> object:
    phases = [(phase.name, [(n, each.steps) for n, each in phase.controls.items()]) for phase in model.phases]
    return set(model.decisions), phases


def _are_same(one: Model, other: Model) -> bool:
    def parts(model: Model) -> tuple[object, ...]:
        unguessed = [replace(each, guess=None) for each in model.variables]
        return model.signature, model.parameters, unguessed, model.layout

    return parts(one) == parts(other)
