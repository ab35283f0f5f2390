"""A case as an optimization problem: its choices, and the Model of any structure."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

from mldo import limits
from mldo.cache import PerThread
from mldo.case.constants import Constants, written_units
from mldo.case.load import Case
from mldo.case.measured_ranges import read_measured_ranges
from mldo.case.merge import merge, without
from mldo.case.nodes import Entries, entries_at, place
from mldo.case.predefined import free_gas_names
from mldo.errors import CaseError, Fault, Faults, Where, suggest
from mldo.expr.tables import Lookup
from mldo.expr.tree import FALSE, TRUE, Call, Expr, Name, Num, expressions_in, names_in, walk
from mldo.expr.units import Unit
from mldo.logic.propositions import Domains, Proposition, truth
from mldo.logic.rules import Logic
from mldo.logic.space import Structure
from mldo.model.build import build_model
from mldo.model.model import Goal, Model, TableUse, Variable
from mldo.model.resolve import Draft
from mldo.model.settings import Settings, read_settings
from mldo.model.transforms.aggregate_states import AggregateStates
from mldo.model.transforms.base import Rewrite
from mldo.model.transforms.convexification import Convexification
from mldo.model.transforms.epigraph import Epigraph
from mldo.model.transforms.fixed_times import FixedInstants
from mldo.model.transforms.peaks import PressedPeaks
from mldo.model.transforms.tables import Tables
from mldo.plant.chemistry.states import balances_on_states
from mldo.plant.layout import Layout
from mldo.plant.lower import lower_plant
from mldo.plant.structure.superstructure import Superstructure

Guarded = list[tuple[Proposition, Expr, str | None]]  # guard, constraint, and the phase it is limited to
_ALWAYS_TRIED = (Epigraph(), PressedPeaks(), AggregateStates())
_MOST_LOOKED_AT = 64  # structures, for their decisions; few cases need more to cover the alternatives
_MOST_CHECKED = 24  # structures built up front; the others are checked as the search reaches them
_MOST_NAMED = 5  # choices in a message, to keep it to a line


@contextmanager
def deep_recursion() -> Iterator[None]:
    """Room for the longest chain of definitions that the limits allow."""
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(max(before, limits.RECURSION))
    try:
        yield
    finally:
        sys.setrecursionlimit(before)


class Problem:
    def __init__(self, case: Case) -> None:
        self.case = case
        self.written = written_units(case.data)
        self._gas_names = free_gas_names(case.written, self.written)
        self._models: dict[Any, Model] = {}
        self.settings, faults = Settings(), Faults()
        with deep_recursion(), faults.gathering():
            self.constants = self._constants(case.data, {})
            with faults.gathering():
                self.settings = read_settings(case.data.get("solver"), self.constants)
            self.plant = self._plant_of(case.data, self.constants)
            self.logic = Logic(case.data, case.pins, self.constants, self._plant_within, faults)
            self.space = self.logic.space
            conditional = [expr for _, expr in self.logic.conditional]
            exprs = expressions_in([without(case.data, "logic"), conditional, self.unit_statements])
            names = dict.fromkeys(name for expr in exprs for name in names_in(expr))
            self._atoms = {name: atom for name in names if (atom := self.logic.atom(name)) is not None}
            if faults.found:
                self.check(needs_objective=False)
        faults.check()

    @property
    def unit_statements(self) -> list[Entries]:
        """What each unit has written out for itself, in a case with sets."""
        units = self.plant.units.values() if self.plant and self.case.has_loops else ()
        return [table for unit in units for table in (unit.model, unit.entry)]

    def _constants(self, data: Entries, atoms: Mapping[str, Expr]) -> Constants:
        parameters = {**atoms, **(data.get("parameters") or {})}
        return Constants(parameters, self.case.overrides, self.written, self._gas_names)

    def constants_of(self, data: Entries, domains: Domains) -> Constants:
        """Of the case with some fragments merged in, and with the choices that `domains` settles."""
        settled = {name: truth(atom, domains) for name, atom in self._atoms.items()}
        atoms = {name: TRUE if holds else FALSE for name, holds in settled.items() if holds is not None}
        return self._constants(data, atoms)

    def _plant_of(self, data: Entries, constants: Constants) -> Superstructure | None:
        return Superstructure(data, self.case.pins, constants) if data.get("plant") else None

    def _plant_within(self, data: Entries) -> Superstructure | None:
        return self.plant if data is self.case.data else self._plant_of(data, self._constants(data, {}))

    def plant_in(self, structure: Structure) -> Superstructure | None:
        """An alternative may change the plant."""
        with deep_recursion():
            return self._plant_within(self.merged(self.space.domains(structure)))

    @cached_property
    def goal(self) -> Goal:
        return self.model(next(self.space.covering())).goal

    @property
    def parameters(self) -> dict[str, Expr | None]:
        """Also those that only an alternative states."""
        fragments = [*(alternative.fragment for alternative in self.logic.alternatives), self.case.data]
        return {name: expr for each in fragments for name, expr in (each.get("parameters") or {}).items()}

    def parameter_value(self, name: str, case: Case) -> tuple[float, Unit]:
        """The SI value and the unit of a parameter in `case`, a variant of the problem's own."""
        constants = Constants(self.parameters, case.overrides, self.written, self._gas_names)
        value, measure = constants.quantity(Name(name))
        return value, constants.shown(measure)

    def decisions(self) -> Iterator[Variable]:
        """Those of structures that cover the alternatives; a name comes once for each that has it."""
        for structure in islice(self.space.covering(), _MOST_LOOKED_AT):
            yield from self.model(structure).decisions.values()

    def merged(self, domains: Domains) -> Entries:
        """The case with the fragments of the alternatives that `domains` settles."""
        data = self.case.data
        for alternative in self.logic.alternatives:
            if alternative.fragment and truth(self.logic.within(alternative.path), domains):
                data = merge(data, without(alternative.fragment, "disjunctions", "logic"))
        return data

    def model(self, structure: Structure) -> Model:
        key = tuple(sorted(structure.items()))
        if key not in self._models:
            if len(self._models) >= _MOST_CHECKED:
                del self._models[next(iter(self._models))]
            domains = self.space.domains(structure)
            self._models[key] = self.build(self.merged(domains), domains, [])
        return self._models[key]

    def build(self, data: Entries, domains: Domains, guarded: Guarded) -> Model:
        """In a relaxation `domains` leaves choices open, and `data` defines their atoms."""
        model = self.as_stated(data, domains, guarded)
        with deep_recursion():
            for lowering in [Tables()] * self.case.has_loops + [FixedInstants(), Convexification()]:
                model = (lowering.apply(model) or Rewrite(model)).model
            for transform in _ALWAYS_TRIED:
                if (rewrite := transform.apply(model)) and self.settings.uses(transform.heuristic):
                    model = rewrite.model
        return model

    def as_stated(self, data: Entries, domains: Domains, guarded: Guarded) -> Model:
        """Before any rewrite."""
        with deep_recursion():
            constants, faults = self.constants_of(data, domains), Faults()
            for name in data.get("parameters") or ():
                with faults.gathering():
                    constants.settle(Name(str(name), place(name)))
            guarded = guarded + [
                (holds or guard, expr, None)
                for guard, expr in self.logic.conditional
                if (holds := truth(guard, domains)) is not False
            ]
            try:
                data, layout, aliases = self._lowered(data, domains, constants)
                draft = Draft(data, constants, self.case.pins, aliases, guarded, faults)
            except CaseError as error:
                faults.found += error.faults
                faults.check()
            model = replace(build_model(draft, layout), table_uses=_read_by_parameters(constants))
            return replace(model, measured_ranges=read_measured_ranges(data, constants))

    def _lowered(
        self, data: Entries, domains: Domains, constants: Constants
    ) -> tuple[Entries, Layout | None, dict[str, str]]:
        plant = self.plant if data is self.case.data else self._plant_of(data, constants)
        layout, aliases = None, {}
        if plant is not None:

            def holds(expr: Expr) -> bool:
                if (verdict := truth(self.logic.read(expr), domains)) is None:
                    remedy = "Use a Boolean here, and tie it to the comparison under `logic`."
                    raise CaseError.single("`when` takes choices only", expr.where, remedy)
                return verdict

            lowered = lower_plant(plant, self.space.structure(domains), holds, constants)
            data, layout, aliases = lowered.data, lowered.layout, lowered.phase_aliases
        else:
            for key in ("tasks", "campaign", "costs", "chemicals", "crystallization", "environment"):
                if data.get(key):
                    raise CaseError.single(f"`{key}` needs a plant", place(data[key]), "Add `plant`.")
            if data.get("kinetics"):
                data = merge(entries_at(data.where, balances_on_states(data, constants)), data)
        booleans = [name for name, options in self.space.options.items() if True in options]
        decisions = {n: entry for n, entry in (data.get("decisions") or {}).items() if n not in booleans}
        return entries_at(data.where, {**data, "decisions": decisions}), layout, aliases

    def check(self, needs_objective: bool = True) -> None:
        """Builds structures that cover the alternatives, so that all of the case's faults come in one go."""
        faults, models = Faults(), []
        covering = self.space.covering()
        built: list[tuple[Structure, tuple[Fault, ...]]] = []
        for structure in islice(covering, _MOST_CHECKED):
            try:
                models.append(self.model(structure))
                built.append((structure, ()))
            except CaseError as error:
                built.append((structure, error.faults))
        faults.found += _with_choices(built)
        for name, value in self.case.overrides.items():
            if name not in (known := self.parameters):
                is_open = name in self.space.options or any(name in model.decisions for model in models)
                remedy = "Use --fix for a choice or decision." if is_open else suggest(name, known)
                faults.add(f"'{name}' is not a parameter", value.where, remedy, (name,))
        if models and not faults.found:
            self._check_pins(models, faults, complete=next(covering, None) is None)
            if needs_objective and any(model.objective is None for model in models):
                remedy = "Add `objective: {minimize: ...}` or `{maximize: ...}`."
                faults.add("the case has no objective", self.case.data.where, remedy)
            if len({model.sense for model in models}) > 1:
                remedy = "Negate one of the objectives."
                faults.add("some alternatives minimize and others maximize", Where(self.case.path), remedy)
        faults.check()

    def _check_pins(self, models: list[Model], faults: Faults, complete: bool) -> None:
        known = [*self.space.options, *(name for model in models for name in model.decisions)]
        fragments = [alternative.fragment for alternative in self.logic.alternatives]
        known += [n for each in fragments for key in ("decisions", "controls") for n in each.get(key) or ()]
        known += self.case.data.get("controls") or ()
        known += [name for model in models for phase in model.phases for name in phase.controls]
        units = self.plant.units if self.plant else {}
        for name, value in self.case.pins.items():
            # A unit that none of these structures uses may still be a valid target.
            unseen_unit = name.partition(".")[0] in units and not any(
                model.layout and model.layout.units[name.partition(".")[0]]["used"] for model in models
            )
            if name not in known and name not in self.logic.pinned and not (unseen_unit and not complete):
                remedy = "Use --set for a parameter." if name in self.constants else suggest(name, known)
                faults.add(f"'{name}' is not a choice or a decision", value.where, remedy)


def _read_by_parameters(constants: Constants) -> tuple[TableUse, ...]:
    exprs = (
        e
        for n, e in constants.parameters.items()
        if e and n in constants.values and n not in constants.overrides
    )
    return tuple(
        TableUse(node.op.table, Num(constants.value(node.args[0])), None)
        for expr in exprs
        for node in walk(expr)
        if isinstance(node, Call) and isinstance(node.op, Lookup)
    )


_PROBLEMS: PerThread[Problem] = PerThread(4)


def problem_of(case: Case) -> Problem:
    """Forked workers inherit the problem, and the models, that the parent has built."""
    return _PROBLEMS.get((case.path, case.fingerprint), lambda: Problem(case))


def _with_choices(built: list[tuple[Structure, tuple[Fault, ...]]]) -> Iterator[Fault]:
    """Each fault once. One that only some structures have names the choices that they share."""
    having: dict[Fault, list[Structure]] = {}
    for structure, faults in built:
        for fault in faults:
            having.setdefault(fault, []).append(structure)
    for fault, structures in having.items():
        choices = [
            f"{name} = {str(option).lower() if isinstance(option, bool) else option}"
            for name, option in structures[0].items()
            if all(each.get(name) == option for each in structures)
            and any(each.get(name) != option for each, _ in built)
        ]
        hint = f" It arises with {', '.join(choices[:_MOST_NAMED])}."
        yield replace(fault, remedy=fault.remedy + hint) if choices and fault.absent else fault
