"""Writes out a whole case. Its sets follow from parameters, and its parameters may have sets."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from mldo.case.constants import Constants, written_units
from mldo.case.data_files import DataFiles, names_file, sheet_of
from mldo.case.expansion.entries import Expander
from mldo.case.expansion.indexer import COMPONENT, Loop
from mldo.case.expansion.members import UNBOUND, Binding, listed
from mldo.case.expansion.sets import Sets
from mldo.case.expansion.tables import read_table
from mldo.case.expansion.values import Axis, FiledValues, stated_value
from mldo.case.layers import fragments_in
from mldo.case.merge import SYMBOL_SECTIONS, without
from mldo.case.nodes import Entries, entries_at, place
from mldo.errors import CaseError, Faults, suggest
from mldo.expr.functions import function_of
from mldo.expr.indices import base_of
from mldo.expr.tables import Table
from mldo.expr.tree import Call, Expr, Name, Num, expressions_in, names_in, walk

COMPONENTS = "components"  # a set that needs no declaring
_SPECIES = (COMPONENTS, "chemicals")
OF_THE_TYPE = ("constraints", "phases", "costs")  # keys of a unit, which may use the sets of its type


def expanded(written: Entries, overrides: Mapping[str, Expr], files: DataFiles) -> Entries:
    """Unit types are left for each unit to write out. For them, `sets` and `tables` hold what was found."""
    return _CaseExpander(written, overrides, files).result()


class _CaseExpander(Expander):
    constants: Constants

    def __init__(self, written: Entries, overrides: Mapping[str, Expr], files: DataFiles) -> None:
        self.written, self.files = written, files
        known = {COMPONENTS: listed(_carried(written), None)} if _has_fixed_components(written) else {}
        sets = Sets(written.get("sets") or {}, known, lambda expr: self.members(expr, UNBOUND), files)
        literal = sets.words() | set(written.get(COMPONENTS) or ())
        constants = Constants({}, overrides, written_units(written))
        super().__init__(sets, constants, literal=literal | ({COMPONENT} if written.get("plant") else set()))
        self._unread: dict[str, dict[Any, Any]] = defaultdict(dict)  # parameters, by the name of the family
        for key, value in (written.get("parameters") or {}).items():
            self._unread[base_of(key)][key] = value
        self._order, self._families = list(self._unread), dict[str, dict[Any, Any]]()
        self._varying = {
            base_of(name)
            for _, fragment in fragments_in(written)
            for section in SYMBOL_SECTIONS
            for name in fragment.get(section) or ()
        }
        self._fixed: dict[str, bool] = {}
        self._axes: dict[int, list[Loop]] = {}
        self._filed: dict[int, FiledValues] = {}

    def is_parameter(self, name: str) -> bool:
        if (base := base_of(name)) in self._unread and (name != base or base in self._unread[base]):
            self._families[base] = self.entries(self._unread.pop(base), write=self._parameter)
            self.constants.parameters |= self._families[base]
        return name in self.constants

    def is_fixed(self, expr: Expr) -> bool:
        is_plain = all(function_of(node.op) for node in walk(expr) if isinstance(node, Call))
        verdicts = [self._is_fixed(name) for name in names_in(expr)]
        return is_plain and all(verdicts)

    def _is_fixed(self, name: str) -> bool:
        """It also reads the families that the parameter depends on."""
        if name not in self._fixed:
            self._fixed[name] = self.is_parameter(name) and base_of(name) not in self._varying
            values = self.constants.parameters.get(name), self.constants.overrides.get(name)
            self._fixed[name] &= all(self.is_fixed(value) for value in values if value is not None)
        return self._fixed[name]

    def quantity(self, expr: Expr) -> Num:
        for node in walk(expr):
            if isinstance(node, Name) and not self._is_fixed(node.name) and self.is_parameter(node.name):
                if base_of(node.name) not in self._varying:
                    self.constants.settle(node)  # it may rest on a name that is no parameter at all
                message = f"'{node.name}' differs between alternatives, but indices and tables cannot"
                raise CaseError.single(message, node.where, "Compare its values by scenarios or a sweep.")
        return super().quantity(expr)

    def _parameter(self, key: Any, data: Any, bound: Binding) -> Any:
        if not isinstance(data, list | dict):
            return self.value(data, bound)
        if id(key) not in self._axes:
            self._axes[id(key)] = self.axes(key)
        axes = [
            Axis(str(loop.members), self.members(loop.members, bound), bound[loop.variable])
            for loop in self._axes[id(key)]
        ]
        if not names_file(data):
            return self.value(stated_value(data, axes, base_of(key)), bound)
        assert isinstance(data, dict)
        if id(key) not in self._filed:
            self._filed[id(key)] = FiledValues(sheet_of(data, self.files), data, base_of(key), axes)
        return self._filed[id(key)].value([axis.member for axis in axes])

    def result(self) -> Entries:
        written, faults = self.written, Faults()
        self._check_sets(faults)
        faults.check()
        tables: dict[str, Table] = {}
        self.tables = tables
        for name, entry in self.entries(written.get("tables")).items():
            with faults.gathering():
                tables[str(name)] = read_table(name, entry or {}, self.files, self.quantity)
        faults.check()
        for base in self._order:
            with faults.gathering():
                self.is_parameter(f"{base}[]")
        parameters = {
            name: value for base in self._order for name, value in self._families.get(base, {}).items()
        }
        with faults.gathering():
            data = self._fragment(without(written, "sets", "tables"), UNBOUND, parameters)
            self._check_members_used(data, faults)
        faults.check()
        data["sets"], data["tables"] = dict(self.sets), tables
        return data

    def _check_sets(self, faults: Faults) -> None:
        variables = {name for section in SYMBOL_SECTIONS[1:] for name in self.written.get(section) or ()}
        for name in self.written.get("sets") or ():
            with faults.gathering():
                members = self.sets[name]
                if name in variables:
                    faults.add(f"'{name}' is both a set and a variable", place(name), "Rename one.")
                elif self.written.get("plant") and (name == COMPONENT or COMPONENT in members):
                    message = f"in a plant, the index '{COMPONENT}' stands for each component"
                    faults.add(message, place(name), "Give this set or its member another name.")

    def _fragment(
        self, written: Entries, bound: Binding, parameters: dict[Any, Any] | None = None
    ) -> Entries:
        faults, data = Faults(), entries_at(written.where)
        for key, value in written.items():
            with faults.gathering():
                if not value or key == "unit_types":
                    data[key] = value
                elif key == "parameters":
                    own = parameters or self.entries(value, bound, self._parameter)
                    data[key] = entries_at(value.where, own)
                elif key == "disjunctions":
                    data[key] = entries_at(value.where, self.entries(value, bound, self._alternatives))
                elif key == "plant":
                    data[key] = self._plant(value, bound)
                else:
                    data[key] = self.value(value, bound, key)
        faults.check()
        self._move_members(written, data, bound)
        return data

    def _move_members(self, written: Entries, data: Entries, bound: Binding) -> None:
        """A member that is declared by itself, in another section than its family, moves there."""
        alone = {section: self._alone(written.get(section), bound) for section in SYMBOL_SECTIONS}
        moved = set().union(*alone.values())
        for section in SYMBOL_SECTIONS:
            if gone := (moved - alone[section].keys()) & set(data.get(section) or ()):
                data[section] = without(data[section], *gone)

    def _alone(self, table: Entries | None, bound: Binding) -> dict[Any, None]:
        """The members that have a key of their own."""
        keys = [
            key
            for key, value in (table or {}).items()
            if "[" in key and not self.spread(key, value, bound)[2]
        ]
        return self.entries(dict.fromkeys(keys), bound)

    def _alternatives(self, _: Any, options: Entries | None, bound: Binding) -> Entries | None:
        def write(_: Any, fragment: Entries, each: Binding) -> Entries:
            return fragment and self._fragment(fragment, each)

        return options and entries_at(options.where, self.entries(options, bound, write))

    def _plant(self, plant: Entries, bound: Binding) -> Entries:
        def write(_: Any, entry: Entries | None, each: Binding) -> Entries | None:
            if not entry:
                return entry
            own = self.value(without(entry, *OF_THE_TYPE), each)
            return entries_at(entry.where, own | {key: entry[key] for key in OF_THE_TYPE if key in entry})

        found: Entries = self.value(without(plant, "units"), bound)
        if units := plant.get("units"):
            found["units"] = entries_at(units.where, self.entries(units, bound, write))
        return found

    def _check_members_used(self, data: Entries, faults: Faults) -> None:
        """A misspelt member would add a parameter that nothing uses, and leave the one that was meant."""
        parameters = self.written.get("parameters")
        if not (alone := self._alone(parameters, UNBOUND)):
            return
        members = self.entries({key: None for key in parameters or () if self.axes(key)})
        used = {
            name for expr in expressions_in(data) for name in names_in(expr)
        } | self.constants.values.keys()
        for name in alone.keys() - members.keys() - used:
            if family := [each for each in members if base_of(each) == base_of(name)]:
                faults.add(f"'{name}' is new here, and nothing uses it", place(name), suggest(name, family))


def _has_fixed_components(data: Entries) -> bool:
    added = (name for _, each in fragments_in(data) for key in _SPECIES for name in each.get(key) or ())
    return bool(data.get(COMPONENTS)) and all(name in data[COMPONENTS] for name in added)


def _carried(data: Entries) -> list[str]:
    """A slot of `chemicals` stands for whichever component fills it."""
    slots = data.get("chemicals") or {}
    options = {option for candidates in slots.values() for option in candidates or ()}
    return [str(name) for name in (*data[COMPONENTS], *slots) if name not in options]
