"""What is decided before the realization is known: the values that it may take, and steps between them."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice, permutations, product
from typing import Any

from mldo.case.load import Case
from mldo.case.nodes import place
from mldo.errors import Faults, suggest
from mldo.logic.space import Structure
from mldo.model.model import Variable
from mldo.model.problem import Problem, problem_of
from mldo.plant.structure.sizes import sized_unit
from mldo.studies.uncertainty.realizations import Uncertainty

Design = tuple[tuple[str, Any], ...]  # each first-stage name that arises, with its value in the user's unit
ALL = "all"
_NOISE = 1e-6  # what the solver leaves in a continuous value
_MOST_LOOKED_AT = 64  # structures, for the decisions that arise; few cases need more to cover them
_NEAR_ZERO = 0.01  # of its range: a change of a smaller value is measured against this
_SAME = 1 + 1e-9  # the rounding of a size that has been converted between units


@dataclass(frozen=True)
class Amount:
    """A first-stage decision. `unbought` is the size at which a unit is not bought: a value of its own."""

    variable: Variable
    unbought: float | None = None

    @property
    def is_continuous(self) -> bool:
        return self.variable.grid is None and self.variable.lower < self.variable.upper

    def shown(self, value: float) -> float | int:
        """The allowed value nearest to an SI value."""
        variable = self.variable
        value = min(value, variable.upper)  # a step past the end of a list is infinite
        allowed = max(value, variable.lower)
        allowed = variable.grid.nearest(allowed) if variable.grid else allowed
        if self.unbought is not None and abs(value - self.unbought) <= abs(value - allowed):
            allowed = self.unbought
        shown = variable.unit.shown(allowed) or 0.0
        return round(shown) if variable.grid and shown.is_integer() else shown

    @property
    def least(self) -> float | int:
        return self.shown(self.unbought or 0.0)

    def stepped(self, shown: float, steps: int) -> float | int:
        variable = self.variable
        assert variable.grid is not None
        if self.unbought is not None and shown == self.least:
            return self.shown(variable.lower) if steps > 0 else shown
        value = variable.grid.shifted(variable.unit.to_si(shown), steps)
        if self.unbought is not None and value * _SAME < variable.lower:
            return self.least
        return self.shown(value)

    def size(self, shown: float) -> float:
        """What a change is measured against: the value, or the range if that is less or the value zero."""
        unit, span = self.variable.unit, self.variable.upper - self.variable.lower
        least = _NEAR_ZERO * (span if math.isfinite(span) else unit.factor)
        return min(max(abs(unit.to_si(shown)), least), span) / unit.factor

    def nudged(self, shown: float, share: float) -> float | int:
        return self.shown(self.variable.unit.to_si(shown + share * self.size(shown)))

    def values(self, most: int) -> list[float | int] | None:
        """None if there are more than `most`."""
        variable = self.variable
        if self.is_continuous or not math.isfinite(variable.upper - variable.lower):
            return None
        smallest = self.shown(variable.lower)
        found = [smallest] if self.unbought is None or self.least == smallest else [self.least, smallest]
        while variable.grid and len(found) <= most and (following := self.stepped(found[-1], 1)) != found[-1]:
            found.append(following)
        return found if len(found) <= most else None


def control_names(problem: Problem) -> list[str]:
    """Also of those with modes, which a model knows only by a Boolean for each."""
    models = map(problem.model, islice(problem.space.covering(), _MOST_LOOKED_AT))
    controls = [control for model in models for phase in model.phases for control in phase.controls.values()]
    with_modes = [each.switching.control for each in controls if each.switching]
    return list(dict.fromkeys([*with_modes, *(each.name for each in controls)]))


def check_first_stage(problem: Problem, names: Sequence[str], decisions: Collection[str]) -> None:
    options, faults = problem.space.options, Faults()
    known = [*options, *decisions, *control_names(problem)]
    for name in names:
        if name not in known:
            remedy = suggest(name, [*known, ALL])
            if name in problem.parameters:
                remedy = "It is a parameter; declare it under `decisions` to have it decided."
            faults.add(f"'{name}' is not a choice, a decision or a control", place(name), remedy)
        for alternative in problem.logic.alternatives if None in options.get(name, ()) else ():
            declared = [
                key for part in ("disjunctions", "decisions") for key in alternative.fragment.get(part) or ()
            ]
            for outer in (outer for outer, _ in alternative.path if name in declared and outer not in names):
                message = f"'{name}' arises only within '{outer}', which is decided later"
                faults.add(message, place(name), f"Add '{outer}' to the first stage.")
    faults.check()


class FirstStage:
    def __init__(self, problem: Problem, uncertainty: Uncertainty) -> None:
        self.problem, self.space = problem, problem.space
        self.names = list(map(str, uncertainty.first_stage))
        self.choices = [name for name in self.space.options if name in self.names]
        self._decisions: dict[Any, set[str]] = {}
        variables: dict[str, list[Variable]] = {}
        faults = Faults()
        for realization in uncertainty.realizations:
            with faults.gathering():
                own = problem_of(realization.case)
                own.check()
                for variable in own.decisions():
                    variables.setdefault(variable.name, []).append(variable)
        faults.check()
        check_first_stage(problem, uncertainty.first_stage, variables)
        self.amounts = {n: self._amount(n, variables[n]) for n in self.names if n not in self.choices}
        self._twins = self._interchangeable_sizes()

    def _amount(self, name: str, variables: list[Variable]) -> Amount:
        sizing = self.problem.plant.sizes.get(sized_unit(name) or "") if self.problem.plant else None
        unbought = None
        if sizing is not None and sizing.known is None:
            unbought = sizing.existing
            variables = [variable for variable in variables if variable.upper > unbought * _SAME] or variables
        typical = next((variable for variable in variables if variable.grid), variables[0])
        lower, upper = min(v.lower for v in variables), max(v.upper for v in variables)
        return Amount(replace(typical, lower=lower, upper=upper), unbought)

    def _interchangeable_sizes(self) -> list[list[str]]:
        """Sizes of identical units that nothing else in the first stage tells apart."""
        groups = []
        for name, task in self.problem.plant.tasks.items() if self.problem.plant else ():
            for twins in task.twins if name not in self.names else ():
                sizes = [f"{unit}.size" for unit in twins]
                named = [each for each in self.names if each.partition(".")[0] in twins]
                groups += [sizes] if set(named) == set(sizes) else []
        return groups

    def design(self, wanted: Mapping[str, Any], first: str | None = None) -> Design | None:
        """The allowed design nearest to `wanted`; choices give way to the choice `first`."""
        domains = self.space.root
        for name in sorted(self.choices, key=lambda name: name != first):
            assert domains is not None
            options = sorted(self.space.open_options(domains, name), key=lambda o: o != wanted.get(name))
            narrowed = (self.space.choose(domains, name, option) for option in options)
            possible = (
                each for each in narrowed if each and next(self.space.structures(each), None) is not None
            )
            domains = next(possible, None)
            if domains is None:
                return None
        structure = self.space.structure(domains or {})
        values: dict[str, Any] = {name: structure[name] for name in self.choices if name in structure}
        for name in self._arising(values) & self.amounts.keys():
            amount, value = self.amounts[name], wanted.get(name)
            values[name] = amount.least if value is None else amount.shown(amount.variable.unit.to_si(value))
        for sizes in self._twins:
            values |= zip(sizes, sorted((values[name] for name in sizes), reverse=True), strict=True)
        return tuple((name, values[name]) for name in self.names if name in values)

    def _arising(self, choices: Structure) -> set[str]:
        """The decisions that exist under some first-stage choices."""
        if not choices or not self.amounts:
            return set(self.amounts)
        key = tuple(choices.items())
        if key not in self._decisions:
            covering = problem_of(self.problem.case.fixing(choices)).space.covering()
            structures = islice(covering, _MOST_LOOKED_AT)
            nearest = (self.space.nearest(structure) for structure in structures)
            models = (self.problem.model(each) for each in nearest if each is not None)
            self._decisions[key] = {name for model in models for name in model.decisions}
        return self._decisions[key]

    def parts(self, design: Design) -> tuple[Structure, dict[str, float | int | None]]:
        """Its choices, and its decisions."""
        choices = {name: value for name, value in design if name in self.choices}
        return choices, {name: value for name, value in design if name not in choices}

    def are_alike(self, one: Design, other: Design) -> bool:
        return len(one) == len(other) and all(
            name == same_name and (a == b or (name in self.amounts and abs(a - b) <= self._noise(name, a)))
            for (name, a), (same_name, b) in zip(one, other, strict=True)
        )

    def _noise(self, name: str, shown: float) -> float:
        amount = self.amounts[name]
        return _NOISE * amount.size(shown) if amount.is_continuous else 0.0

    def pinned(self, case: Case, design: Design) -> Case:
        """What the user has pinned stays as they wrote it."""
        return case.fixing({name: value for name, value in design if name not in case.pins})

    def bought(self, design: Design) -> Design:
        """Without what is zero, false or not bought, which an extension may still add."""

        def is_there(name: str, value: Any) -> bool:
            amount = self.amounts.get(name)
            if amount is None:
                return bool(value)
            return abs(value - (0 if amount.unbought is None else amount.least)) > self._noise(name, value)

        return tuple(item for item in design if is_there(*item))

    def neighbours(self, design: Design) -> list[Design]:
        """One step in one discrete item."""
        values = dict(design)
        found = [self.design(values | change) for change in self._steps(values, 1) + self._steps(values, -1)]
        for name in (name for name in self.choices if name in values):
            found += [self.design(values | {name: option}, name) for option in self.space.options[name]]
        return _others(found, design)

    def exchanges(self, design: Design) -> list[Design]:
        """More of one item for less of another, as a budget or a total capacity calls for."""
        values = dict(design)
        pairs = product(self._steps(values, 1), self._steps(values, -1))
        found = [self.design(values | more | less) for more, less in pairs if more.keys() != less.keys()]
        for one, other in permutations([name for name in self.choices if name in values], 2):
            if values[one] is True and values[other] is False:
                found.append(self.design(values | {one: False, other: True}, other))
        return _others(found, design)

    def _steps(self, values: Mapping[str, Any], steps: int) -> list[dict[str, Any]]:
        discrete = [name for name, amount in self.amounts.items() if amount.variable.grid and name in values]
        stepped = {name: self.amounts[name].stepped(values[name], steps) for name in discrete}
        return [{name: value} for name, value in stepped.items() if value != values[name]]

    def nudges(self, design: Design, share: float) -> list[Design]:
        """Each continuous item a little higher, and a little lower."""
        values = dict(design)
        found = [
            self.design(values | {name: amount.nudged(values[name], signed)})
            for name, amount in self.amounts.items()
            if amount.is_continuous and name in values
            for signed in (share, -share)
        ]
        return _others(found, design)

    def every_design(self, most: int) -> list[Design] | None:
        """None if there are too many."""
        listed = {name: amount.values(most) for name, amount in self.amounts.items()}
        completions = self.space.completions(self.space.root, self.choices)
        settings = [self.space.structure(domains) for domains in islice(completions, most + 1)]
        if None in listed.values() or len(settings) > most:
            return None
        orderings = math.prod(math.factorial(len(sizes)) for sizes in self._twins)
        if len(settings) * math.prod(len(values or ()) for values in listed.values()) > most * orderings:
            return None

        def wanted() -> Iterator[dict[str, Any]]:
            for choices, values in product(settings, product(*(values or () for values in listed.values()))):
                yield {**choices, **dict(zip(listed, values, strict=True))}

        return _others([self.design(each) for each in wanted()], None)


def _others(designs: Sequence[Design | None], own: Design | None) -> list[Design]:
    return [design for design in dict.fromkeys(designs) if design is not None and design != own]
