"""One unit of a structure -> its variables and equations on the plant's time line."""

from collections.abc import Mapping
from typing import Any

from mldo.case.constants import Constants
from mldo.case.expansion.indexer import COMPONENT
from mldo.case.format.variables import CONTROL
from mldo.case.merge import merge
from mldo.case.nodes import Entries, Text, entries_at, place
from mldo.errors import CaseError, Fault, suggest
from mldo.expr.indices import canonical, indexed, split_indices
from mldo.expr.tree import (
    ZERO,
    Expr,
    Name,
    Num,
    call,
    expecting,
    missing,
    total,
)
from mldo.expr.units import TEMPERATURE, Unit
from mldo.plant.audit.demands import undecided
from mldo.plant.chemistry.components import require_component
from mldo.plant.fragment import Fragment, Timing
from mldo.plant.money import currency, in_currency
from mldo.plant.structure.equipment import Equipment, has_steps
from mldo.plant.structure.timeline import Stage
from mldo.plant.templates import Namespace, is_for_each, stem

_SECTIONS = ("settings", "decisions", "states", "algebraics", "controls", "definitions", "outputs")
_SETTABLE = ("settings", "decisions", "controls")
_PROVIDED = ("size", "copies", "busy_time", "batches", "decoupled", "formation[]", "reaction_heat")
_FREEDOM = ("bounds", "values", "boolean")


class Instance:
    def __init__(
        self,
        unit: Equipment,
        task: Entries | None,
        stages: list[Stage],
        components: list[str],
        constants: Constants,
    ) -> None:
        self.unit, self.name, self.stages = unit, str(unit.name), stages
        self.task: Mapping[str, Any] = task or {}
        self.constants = constants
        self.model = self._refined_model()
        self._holders = [self.model, *(phase or {} for phase in (self.model.get("phases") or {}).values())]
        local = {
            stem(key) for each in self._holders for section in _SECTIONS for key in each.get(section) or ()
        }
        ports = [*unit.ports("inlets"), *unit.ports("outlets")]
        local |= {*_PROVIDED, *ports, *(f"{port}[]" for port in ports), *(self.model.get("equilibria") or ())}
        phases = {stage.members[self.name] or stage.name: stage.name for stage in stages}
        self.names = Namespace(components, self.name, frozenset(local), phases)
        self.given = self._given_settings()

    def _refined_model(self) -> Entries:
        model, entry = self.unit.model, self.unit.entry
        listed = self.task.get("phases")
        if isinstance(listed, list) and self.unit.kind == "batch" and listed != self.unit.phases:
            remedy = f"The phases of {self.name} are: {', '.join(self.unit.phases)}."
            raise CaseError.single("these are not the phases of the task's units", place(listed), remedy)
        for changes in (listed if isinstance(listed, dict) else {}, entry.get("phases") or {}):
            for name in changes:
                if name not in self.unit.phases:
                    remedy = suggest(name, self.unit.phases, "" if self.unit.phases else "Remove it.")
                    raise CaseError.single(f"{self.name} has no phase '{name}'", name.where, remedy)
            model = merge(model, entries_at(entry.where, {"phases": {k: v for k, v in changes.items() if v}}))
        own = {key: entry[key] for key in ("constraints", "costs") if key in entry}
        return merge(model, entries_at(entry.where, own))

    def _given_settings(self) -> dict[str, Any]:
        """The unit's own values, by local name. Their expressions are in the names of the whole case."""
        outside, given = Namespace(self.names.components), {}
        for key, value in self.unit.settings.items():
            if f"{key}[]" not in self.names.local:
                if isinstance(value, Entries):
                    _refuse_unknown_keys(value)
                given[str(key)] = outside.value(value)
            elif members := self._members_of(key):
                given |= self._given_members(key, value, members, outside)
            elif isinstance(value, Entries) and not any(word in value for word in _FREEDOM):
                for component, entry in value.items():
                    require_component(component, self.names.components, value.where)
                    self._require_declared(key, component)
                    given[indexed(key, component)] = outside.value(entry)
            else:
                if isinstance(value, Entries):
                    _refuse_unknown_keys(value)
                given |= outside.entries({indexed(key, COMPONENT): value})
        return given

    def _declared(self) -> set[str]:
        return {name for each in self._holders for section in _SECTIONS for name in each.get(section) or ()}

    def _members_of(self, key: str) -> list[str]:
        """The names of a family over a set other than the components."""
        names = sorted(name for name in self._declared() if name.startswith(f"{key}["))
        by_component = (is_for_each(n) or split_indices(n)[1][0] in self.names.components for n in names)
        return [] if all(by_component) and all("," not in name for name in names) else names

    def _given_members(self, key: str, value: Any, members: list[str], outside: Namespace) -> dict[str, Any]:
        """One value for all, or one for each member that is named."""
        if not isinstance(value, Entries) or any(word in value for word in _FREEDOM):
            if isinstance(value, Entries):
                _refuse_unknown_keys(value)
            return outside.entries(dict.fromkeys(members, value))
        names = {member: canonical(indexed(key, member)) for member in value}
        known = outside.entries(dict.fromkeys(members))
        for member, name in names.items():
            if name not in known:
                message = f"a {self.unit.entry['type']} has no {name}"
                raise CaseError.single(message, place(member), suggest(name, known))
        return {name: outside.value(value[member]) for member, name in names.items()}

    def _require_declared(self, key: str, component: Text) -> None:
        if self._declared().isdisjoint([indexed(key, component), indexed(key, COMPONENT)]):
            message = f"a {self.unit.entry['type']} has no {key} for '{component}'"
            remedy = f"Remove it, or declare {indexed(key, COMPONENT)} in the type."
            raise CaseError.single(message, place(component, self.unit.name.where), remedy)

    def phase_in(self, stage: str) -> Mapping[str, Any]:
        """Its own phase that runs in a stage; empty unless it is a batch unit."""
        name = next(each.members[self.name] for each in self.stages if each.name == stage)
        return (self.model.get("phases") or {}).get(name) or {}

    def is_unlimited(self, control: str) -> bool:
        """Whether neither the unit nor its type gives a control a value or an upper bound."""
        declared = (self.model.get("controls") or {}).get(control)
        is_open = isinstance(declared, Mapping) and (declared.get("bounds") or [None, None])[1] is None
        return is_open and control not in self.given

    def qualified(self, name: str) -> Any:
        where = place(name)
        return f"{self.name}.{name}" if where is None else Text.at(f"{self.name}.{name}", where)

    def write(self, fragment: Fragment) -> None:
        model, names = self.model, self.names
        definitions = names.entries(model.get("definitions"))
        definitions |= self._with_terms(model, definitions)
        self._write_settings(fragment)
        self._write_variables(fragment, "decisions", definitions)
        self._write_variables(fragment, "states", definitions)
        self._write_variables(fragment, "algebraics", definitions)
        constraints = undecided(self, names.statements(model.get("constraints")), fragment)
        for name, expr in definitions.items():
            if expr is not None:
                fragment.define(self.qualified(name), expr)
                constraints += self._limits_on(name)
        for name, entry in names.entries(model.get("outputs")).items():
            fragment.outputs[self.qualified(name)] = entry
        equations, profiles = names.statements(model.get("equations")), self._profiles()
        for stage in self.stages:
            phase, target = self.phase_in(stage.name), fragment.phases[stage.name]
            if self.unit.kind == "source":  # its flows belong to its pipes
                target["constraints"] += constraints
                fragment.timings[stage.name].asked += filter(None, [self.unit.entry.get("duration")])
                continue
            target["equations"] += equations + names.statements(phase.get("equations"))
            target["constraints"] += constraints + names.statements(phase.get("constraints"))
            target["until"] += names.statements(phase.get("until"))
            target["is_monotonic"] = target.get("is_monotonic") or phase.get("is_monotonic")
            own = names.entries(phase.get("definitions"))
            changed = own | self._with_terms(phase, definitions | own)
            for key, table in (("definitions", changed), ("reset", names.entries(phase.get("reset")))):
                target[key] |= {self.qualified(name): expr for name, expr in table.items()}
            for name in own:
                if name in self.given and name not in definitions and not self._is_settable(name):
                    target["constraints"] += self._limits_on(name)
            self._write_controls(target, stage, definitions)
            target["profiles"] |= profiles
            self._write_timing(fragment.timings[stage.name], phase)

    def _profiles(self) -> dict[str, dict[str, Any]]:
        listed = [
            (name, each.where)
            for each in self.model.get("profiles") or ()
            for name in self.names.entries({each: None})
        ]
        units = {name: (where, self._scale_of(name)) for name, where in listed}
        units |= {name: (self.unit.name.where, unit) for name, unit in self.model.get("shown", {}).items()}
        return {
            self.qualified(n): {"owner": self.name, "where": at, "unit": unit}
            for n, (at, unit) in units.items()
        }

    def _write_timing(self, timing: Timing, phase: Mapping[str, Any]) -> None:
        duration = self.names.value(phase.get("duration")) or self.unit.entry.get("duration")
        if duration := duration or self.task.get("duration"):
            (timing.fallbacks if phase.get("yields_time") else timing.asked).append(duration)
        timing.expected = timing.expected or phase.get("expected_duration")
        timing.takes_time |= bool(phase.get("takes_time"))
        if self.unit.kind == "batch":
            timing.complaints.append(None if duration or phase.get("until") else phase.get("untimed"))

    def _with_terms(self, holder: Mapping[str, Any], definitions: Mapping[str, Any]) -> dict[str, Expr]:
        """The definitions to which the type, or one of its phases, adds terms."""
        sums = {}
        for name, terms in self.names.entries(holder.get("terms")).items():
            if definitions.get(name) is None:
                remedy = suggest(name, definitions)
                raise CaseError.single(
                    f"{self.name} has no definition '{name}' to add to", place(name), remedy
                )
            sums[name] = total([definitions[name], *filter(None, (terms or {}).values())])
        return sums

    def _is_settable(self, name: str) -> bool:
        """Whether a value for it is a setting, though some phase may define it otherwise."""
        return any(name in self.names.entries(each.get(key)) for each in self._holders for key in _SETTABLE)

    def _write_settings(self, fragment: Fragment) -> None:
        for name, default in self.names.entries(self.model.get("settings")).items():
            value = self.given.get(name, default)
            like = self._unit_of(default)
            if value is default and isinstance(value, Num) and value.value == 0:
                # Its terms vanish, and with them the need for the properties that they use.
                fragment.define(self.qualified(name), ZERO)
            elif isinstance(value, Expr):
                fragment.define(self.qualified(name), self._checked(value, like, name))
            elif has_steps(value) and self.unit.kind == "passing":  # all that it does is of the instant
                for stage in self.stages:
                    self.write_control(fragment.phases[stage.name], name, self.qualified(name), default)
            elif value and any(value.get(word) for word in _FREEDOM):
                fragment.decisions[self.qualified(name)] = self._refined(default, value, name, like)
            else:
                fragment.define(self.qualified(name), self.absent(name))

    def _write_variables(self, fragment: Fragment, section: str, definitions: Mapping[str, Any]) -> None:
        for name, entry in self.names.entries(self.model.get(section)).items():
            value, entry = self.given.get(name), entry or {}
            if isinstance(value, Expr) and section == "decisions":
                fragment.define(self.qualified(name), self._checked(value, self._unit_of(entry), name))
                continue
            if isinstance(value, Expr):
                remedy = "It follows from the unit's equations; limit it with {bounds: [lower, upper]}."
                message = f"'{name}' of {self.name} cannot be given a value"
                raise CaseError.single(message, value.where, remedy)
            entry = self._refined(entry, value, name, self._unit_of(entry)) if value else entry
            stages = [stage.name for stage in self.stages]
            hidden = section == "states" and bool(self.model.get("profiles"))
            shown = None if entry.get("unit") else self._scale_of(name)
            placed = {"owner": self.name, "stages": stages, "hidden": hidden, "shown": shown}
            getattr(fragment, section)[self.qualified(name)] = entry | placed

    def _write_controls(self, target: dict[str, Any], stage: Stage, defined: Mapping[str, Any]) -> None:
        everywhere = self.names.entries(self.model.get("controls"))
        here = self.names.entries(self.phase_in(stage.name).get("controls"))
        of_type = (self.unit.model.get("phases") or {}).get(stage.members[self.name]) or {}
        stated = self.names.entries(of_type.get("controls"))
        # A variant's control, such as a column's reflux fraction, may take over in a single phase.
        defined = {
            name: expr for name, expr in defined.items() if not (name in here and name in self.unit.variants)
        }
        for name in (name for name in everywhere | here if name not in defined):
            if isinstance(here.get(name), Expr):
                self._fix_control(target, name, self.qualified(name), here[name], everywhere.get(name))
                continue
            declared, in_phase, value = everywhere.get(name), here.get(name) or {}, self.given.get(name)
            changes = {
                key: part for key, part in in_phase.items() if part != (stated.get(name) or {}).get(key)
            }
            if name not in everywhere and isinstance(value, dict):  # the unit's entry refines the type's
                declared, in_phase = stated.get(name), changes
            if isinstance(value, Expr):  # what the unit or its task allows in this phase must still hold
                target["constraints"] += _within(Name(self.qualified(name)), changes)
            self.write_control(target, name, self.qualified(name), declared, in_phase)

    def write_control(
        self,
        target: dict[str, Any],
        name: str,
        full_name: str,
        declared: Any,
        in_phase: Any = None,
        owner: str = "",
    ) -> None:
        """A control of the type becomes a definition where the unit gives it a value."""
        value, like = self.given.get(name), self._unit_of(declared or in_phase)
        if isinstance(value, Expr):
            self._fix_control(target, name, full_name, value, declared or in_phase, owner)
            return
        entry = self._refined(declared, value, name, like) if value else declared or {}
        entry = {"steps": self.task.get("steps")} | entry | (in_phase or {})
        if any(entry.get(word) for word in _FREEDOM):
            target["controls"][full_name] = entry | {"owner": owner or self.name, "role": "control"}
        else:
            target["definitions"][full_name] = self.absent(name)

    def _fix_control(
        self, target: dict[str, Any], name: str, full_name: str, value: Expr, declared: Any, owner: str = ""
    ) -> None:
        target["definitions"][full_name] = self._checked(value, self._unit_of(declared), name)
        target["profiles"][full_name] = {"owner": owner or self.name, "role": "control", "only_if_used": True}
        lower = ((declared or {}).get("bounds") or [None])[0]
        if self.unit.is_built_in and isinstance(lower, Num) and lower.value == 0:
            self.constants.require_positive(value, f"the {name} of {self.name}", or_zero=True)

    def _limits_on(self, name: str) -> list[Expr]:
        """What the unit gives for a quantity that its equations determine is a constraint."""
        value, quantity = self.given.get(name), Name(self.qualified(name))
        if isinstance(value, Expr):
            return [call("=", quantity, value)]
        return _within(quantity, value or {})

    def _unit_of(self, entry: Any) -> Unit | None:
        """The dimension that the type expects of a setting."""
        if isinstance(entry, dict) and entry.get("unit"):
            return in_currency(entry["unit"], currency(self.constants))
        for expr in (entry.get("bounds") or ()) if isinstance(entry, dict) else [entry]:
            if expr is not None and self.constants.covers(expr) and (measure := self.constants.measure(expr)):
                return self.constants.shown(measure)
        return None

    def _scale_of(self, name: str) -> Unit | None:
        """A unit's temperature is shown on the case's scale, whichever one its type is written in."""
        is_temperature = name == "temperature" or (self.unit.is_built_in and name.endswith("_temperature"))
        return self.constants.written.by_dimension.get(TEMPERATURE) if is_temperature else None

    def _checked(self, value: Expr, like: Unit | None, name: str) -> Expr:
        return value if like is None else expecting(value, like, f"the {name} of {self.name}")

    def _refined(
        self, declared: Any, value: Mapping[str, Any], name: str, like: Unit | None
    ) -> dict[str, Any]:
        base = {k: v for k, v in declared.items() if k != "unit"} if isinstance(declared, dict) else {}
        if value is declared:
            return dict(value)
        if value.get("values"):
            base.pop("bounds", None)
        return base | dict(value) | {"like": like, "where": place(value)}

    def absent(self, name: str) -> Expr:
        remedy = f"Give it `{name}`: a value, or {{bounds: [lower, upper]}} to optimize it."
        return missing(Fault(f"the unit '{self.name}' has no {name}", self.unit.name.where, remedy))


def _within(quantity: Name, entry: Mapping[str, Any]) -> list[Expr]:
    ends = zip((">=", "<="), entry.get("bounds") or (), strict=False)
    return [call(op, quantity, bound) for op, bound in ends if bound is not None]


def _refuse_unknown_keys(entry: Entries) -> None:
    for key in entry:
        if key not in CONTROL.keys:
            raise CaseError.single(f"unknown key '{key}'", place(key), suggest(key, CONTROL.keys))
