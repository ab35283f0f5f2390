"""A resolved draft -> a Model: dimensions checked, equations paired, and only what is used kept."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from mldo.errors import CaseError, Fault, Faults, Where
from mldo.expr.dimensions import PLAIN
from mldo.expr.functions import READINGS
from mldo.expr.tree import Expr, Name, expecting, is_zero, names_in, unchecked
from mldo.expr.units import ONE, Unit
from mldo.model.controls.continuity import across_phases
from mldo.model.matching import differentiate_algebraics, pair_equations
from mldo.model.model import Model, Output, Phase, Profile, Relation, Variable, sides
from mldo.model.resolve import Draft, PhaseDraft
from mldo.model.scopes import Missing
from mldo.model.unit_inference import Measures
from mldo.plant.layout import Layout


def build_model(draft: Draft, layout: Layout | None) -> Model:
    return _Builder(draft, layout).model()


class _Usage:
    """The names that some expressions need: static ones, and those of each phase, followed through
    functionals. Those that `known` has are left out, and not followed again."""

    def __init__(self, draft: Draft, known: _Usage | None = None) -> None:
        self.symbols, self.known = draft.symbols, known or self
        self.static: set[str] = set()
        self.phases: dict[int, set[str]] = defaultdict(set)

    def add(self, exprs: Iterable[Expr], phase: int | None = None) -> None:
        symbols, known = self.symbols, self.known
        pending = [(name, phase) for expr in exprs for name in names_in(expr)]
        while pending:
            name, index = pending.pop()
            if index is not None:
                if name in self.phases[index] or name in known.phases[index]:
                    continue
                self.phases[index].add(name)
                if (expr := symbols.phases[index].resolved.get(name)) is not None:
                    pending += [(used, index) for used in names_in(expr)]
                    continue
            if name in self.static or name in known.static:
                continue
            self.static.add(name)
            if (expr := symbols.static.resolved.get(name)) is not None:
                pending += [(used, None) for used in names_in(expr)]
            elif functional := symbols.functionals.get(name):
                for expr, within in functional.parts:
                    pending += [(used, within) for used in names_in(expr)]

    def failures(self) -> list[CaseError]:
        return [error for name, error in self.symbols.failures.items() if name in self.static]


class _Builder:
    def __init__(self, draft: Draft, layout: Layout | None) -> None:
        self.layout = layout
        self.draft, self.declared = draft, draft.declared
        self.symbols, self.faults = draft.symbols, draft.faults
        self.usage = _Usage(draft)
        self._follow_statements()
        self._follow_outputs()
        self.time = ONE
        with self.faults.gathering():
            self.time = self.declared.time_unit()
        variables = self.declared.measures
        if len(self.symbols.constants.written.by_dimension) == 1 and not (
            draft.data.get("kinetics") or layout
        ):
            variables = {name: known or PLAIN for name, known in variables.items()}  # no unit to infer
        self.measures = Measures(self.symbols, variables, self.time)
        self._mismatches = Faults()
        self.measures.settle(self._check_dimensions)
        self.faults.found += self._mismatches.found
        self.faults.check()

    def _follow_statements(self) -> None:
        draft, usage = self.draft, self.usage
        usage.add([*sides(draft.constraints), *([draft.objective] if draft.objective else [])])
        for index, phase in enumerate(draft.phases):
            timing = [Name(f"{key}({phase.entry.name})") for key in ("start", "duration")]
            usage.add([*phase.starts.values(), *timing])
            relations = [*phase.residuals, *phase.constraints, *phase.until]
            usage.add([*phase.rates.values(), *sides(relations)], index)
        if not self.faults.found:
            used_in = [usage.phases[index] for index in range(len(draft.phases))]
            usage.add(sides(draft.add_static(list(across_phases(self.declared, used_in)))))
        for error in self.symbols.failures.values():
            if not isinstance(error, Missing) or error in usage.failures():
                self.faults.found += error.faults
        if self.faults.found:  # an unresolved equation would pass for a missing one
            return
        unpaired: dict[Fault, list[str]] = {}
        for index, phase in enumerate(draft.phases):
            used = usage.phases[index]
            for fault in pair_equations(phase, self.declared, used):
                unpaired.setdefault(fault, []).append(f"'{phase.entry.name}'")
            with self.faults.gathering():
                usage.add(sides(differentiate_algebraics(phase)), index)
            phase.entry.controls = {
                n: u for n, u in phase.entry.controls.items() if n in used or self._is_own(n)
            }
        for fault, phases in unpaired.items():
            message = f"{fault.message}, in phase{'s' * (len(phases) > 1)} {', '.join(phases)}"
            self.faults.found.append(replace(fault, message=message))
        for name, variable in self.declared.algebraics.items():
            if (
                self._is_own(name)
                and not self.faults.found
                and not any(name in p.algebraics for p in draft.phases)
            ):
                self.faults.add(
                    f"too few equations: none fixes the algebraic '{name}'", variable.where, "Add one."
                )

    def _is_own(self, name: str) -> bool:
        return "owner" not in self.declared.entries.get(name, {})

    def _follow_outputs(self) -> None:
        """Keeps the outputs and profiles that can be computed from what the structure has."""
        draft = self.draft
        used_by_statements = [set(self.usage.phases[index]) for index in range(len(draft.phases))]
        for name, expr in list(draft.outputs.items()):
            if problem := self._lack([expr], None):
                del draft.outputs[name]
                if not draft.data["outputs"][name].get("optional") and not self.faults.found:
                    self.faults.add(f"the output '{name}' cannot be computed", expr.where, problem)
        for index, phase in enumerate(draft.phases):
            for name, expr in list(phase.profiles.items()):
                unused = draft.shown[name].get("only_if_used") and name not in used_by_statements[index]
                if unused or self._lack([expr], index):
                    del phase.profiles[name]

    def _lack(self, exprs: list[Expr], phase: int | None) -> str | None:
        """Why `exprs` cannot be computed; if they can, what they need is marked as used."""
        trial = _Usage(self.draft, self.usage)
        trial.add(exprs, phase)
        if failures := trial.failures():
            cause = failures[0].faults[0]
            return f"{cause.message[:1].upper()}{cause.message[1:]}. {cause.remedy}"
        for index, names in trial.phases.items():
            draft = self.draft.phases[index]
            for name in sorted(names):
                if name in draft.entry.controls or name in draft.algebraics or name in draft.scope.resolved:
                    continue
                if name in draft.scope.controls or name in self.declared.algebraics:
                    return f"Nothing fixes '{name}' in phase '{draft.entry.name}'; name another phase."
        self.usage.static |= trial.static
        for index, names in trial.phases.items():
            self.usage.phases[index] |= names
        return None

    def _check_dimensions(self) -> None:
        faults = self._mismatches = Faults()
        draft, measures, static = self.draft, self.measures, self.measures.static
        for phase, check in zip(draft.phases, measures.phases, strict=True):
            with faults.gathering():
                duration = Name(f"duration({phase.entry.name})")
                label = f"the duration of '{phase.entry.name}'"
                if duration.name in self.symbols.static.resolved or duration.name in self.declared.decisions:
                    written = self.symbols.static.resolved.get(duration.name, self._placed(duration))
                    static.require(written, self.time, label)
            for name, expr in phase.starts.items():
                with faults.gathering():
                    static.alike((Name(name, expr.where), expr))
            for name, expr in phase.rates.items():
                with faults.gathering():
                    rate = phase.scope.resolved.get(f"der({name})", expr)
                    if (state := measures.variables[name]) is not None:
                        unit = state.unit.times(self.time, -1)
                        check.require(rate, unit, f"the right-hand side of der({name})")
                    elif (found := check.measure(rate)) is not None:
                        check.learn(Name(name), found.unit.times(self.time))
            for relation in (*phase.residuals, *phase.constraints):
                with faults.gathering():
                    check.alike((relation.left, relation.right))
        for name, where in self._replaced_parameters():
            with faults.gathering():
                if own := self.symbols.constants.measures[name]:
                    static.require(Name(name, where), own.unit, f"the control '{name}'")
        for relation in draft.constraints:
            with faults.gathering():
                static.alike((relation.left, relation.right))
        for check in (static, *measures.phases):
            for name in (name for name in check.scope.resolved if not name.startswith("start(")):
                with faults.gathering():
                    check.of_name(Name(name))
        for expr, entry in self._reported():
            with faults.gathering():
                unit = entry.get("unit")
                static.measure(expecting(expr, unit, "this value") if unit else expr)

    def _replaced_parameters(self) -> list[tuple[str, Where | None]]:
        """Those that hold in some phases, and are a control in others."""
        controls = [control for phase in self.declared.phases for control in phase.controls.values()]
        return [(each.name, each.where) for each in controls if each.name in self.symbols.constants.values]

    def _placed(self, decision: Name) -> Name:
        variable = self.declared.decisions.get(decision.name)
        return Name(decision.name, variable.where if variable else None)

    def _reported(self) -> list[tuple[Expr, Any]]:
        draft = self.draft
        pairs = [(expr, draft.data["outputs"][name]) for name, expr in draft.outputs.items()]
        return [*pairs, (draft.objective, draft.data["objective"])] if draft.objective else pairs

    def _output(self, expr: Expr, entry: Any, is_final: bool = False) -> Output:
        """A name that is itself an output is shown in that output's unit."""
        named = (self.draft.data.get("outputs") or {}).get(str(entry.get(self.draft.sense))) or {}
        own = self.measures.static.unit_of(expr)
        unit = entry.get("unit") or named.get("unit") or self._unit_of_profile(expr) or own
        measure = self.measures.static.measure(expr)
        if unit.offset and measure is not None and measure.level == 0:
            unit = replace(unit, offset=0.0)  # a rise of 5 K is one of 5 degC
        unit = unit if entry.get("unit") or unit.dimension == own.dimension else own
        return Output(unchecked(expr), unit, bool(entry.get("hidden")), is_final)

    def _unit_of_profile(self, expr: Expr) -> Unit | None:
        """A peak or a reading of a profile is shown as that is."""
        while isinstance(expr, Name) and expr.name in self.symbols.static.resolved:
            expr = self.symbols.static.resolved[expr.name]
        functional = self.symbols.functionals.get(str(expr))
        is_read = functional is not None and functional.kind in READINGS
        return (
            self.draft.shown.get(str(functional.exprs[0]), {}).get("unit") if functional and is_read else None
        )

    def _with_unit(self, variable: Variable) -> Variable:
        measure = self.measures.variables.get(variable.name)
        if self.declared.measures.get(variable.name) is None and measure is not None:
            return replace(variable, unit=measure.unit)
        return variable

    def _variables(self, variables: dict[str, Variable]) -> dict[str, Variable]:
        return {name: self._with_unit(variable) for name, variable in variables.items()}

    def _relations(self, relations: Iterable[Relation], check: Any) -> tuple[Relation, ...]:
        distinct = dict.fromkeys(relations)
        return tuple(replace(each, unit=check.unit_of(each.left, each.right)) for each in distinct)

    def _phase(self, index: int, draft: PhaseDraft, profiles: dict[str, Profile]) -> Phase:
        check, used, name = self.measures.phases[index], self.usage.phases[index], draft.entry.name
        controls, algebraics = self._variables(draft.entry.controls), self._variables(draft.algebraics)
        shown: dict[str, Expr] = {}

        def show(key: str, expr: Expr, unit: Unit, role: str, entry: Any) -> None:
            shown[key] = expr
            if key not in profiles or profiles[key].unit is ONE:
                profiles[key] = Profile(unit, entry.get("role", role), entry.get("owner"))

        states = self._variables(self.declared.states)
        for role, variables in (("control", controls), ("state", states), ("algebraic", algebraics)):
            for key, variable in variables.items():
                entry = self.declared.entries.get(key)
                if entry is not None and not entry.get("hidden") and name in entry.get("stages", [name]):
                    show(key, Name(key), variable.unit, role, entry)
        for key, expr in draft.profiles.items():
            entry = self.draft.shown[key]
            if key not in shown:
                show(key, expr, entry.get("unit") or check.unit_of(expr), "derived", entry)
        for key in (
            key
            for key in draft.entry.definitions
            if key in used and key in (self.draft.data.get("controls") or ())
        ):
            show(key, Name(key), check.unit_of(Name(key)), "control", {})
        held = {n for n, rate in draft.rates.items() if is_zero(draft.scope.resolved.get(f"der({n})", rate))}
        return Phase(
            name=name,
            start=self.symbols.static.resolve(Name(f"start({name})")),
            duration=self.symbols.static.resolve(Name(f"duration({name})")),
            definitions={key: expr for key, expr in draft.scope.resolved.items() if key in used},
            starts=draft.starts,
            rates={key: rate for key, rate in draft.rates.items() if key not in held},
            algebraics=algebraics,
            residuals=tuple(draft.residuals),
            controls=controls,
            constraints=self._relations(draft.constraints, check),
            until=tuple(draft.until),
            profiles={key: unchecked(expr) for key, expr in shown.items()},
            duration_variable=draft.entry.duration_variable,
            stepwise=tuple(each for each in draft.scope.stepwise if each[1] in controls),
        )

    def model(self) -> Model:
        draft, used, constants = self.draft, self.usage.static, self.symbols.constants
        profiles: dict[str, Profile] = {}
        phases = tuple(self._phase(index, phase, profiles) for index, phase in enumerate(draft.phases))
        definitions = {name: expr for name, expr in self.symbols.static.resolved.items() if name in used}
        declared = {*self.declared.measures, *definitions}
        parameters = sorted((used & constants.values.keys()) - declared)
        model = Model(
            parameters={name: constants.values[name] for name in parameters},
            decisions=self._variables(self.declared.decisions),
            states=self._variables(self.declared.states),
            phases=phases,
            functionals={
                name: self.symbols.functionals[name] for name in self.symbols.functionals_among(used)
            },
            definitions=definitions,
            constraints=self._relations(draft.constraints, self.measures.static),
            objective=self._output(draft.objective, draft.data["objective"]) if draft.objective else None,
            sense=draft.sense,
            outputs={
                name: self._output(expr, draft.data["outputs"][name], name in draft.final_outputs)
                for name, expr in draft.outputs.items()
            },
            profiles=profiles,
            time_unit=self.time,
            layout=self.layout and self.layout.within(draft.outputs),
        )
        return model.mapped(lambda expr, phase: unchecked(expr))
