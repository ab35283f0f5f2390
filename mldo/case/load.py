"""A file, its bases, a scenario and overrides -> one Case."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, SupportsFloat

from mldo import limits
from mldo.case import format as case_format
from mldo.case.data_files import DataFile, read_data_files
from mldo.case.layers import check_alternatives, check_spelling
from mldo.case.merge import merge, without
from mldo.case.nodes import Entries, Text, entries_at, parse_yaml
from mldo.case.schema import Reading
from mldo.case.text import read_text, spelt, tidy
from mldo.errors import CaseError, Faults, Where, suggest
from mldo.expr.indices import base_of, canonical
from mldo.expr.parser import parse, table_marker
from mldo.expr.tree import Expr, Num
from mldo.threads import in_turn

Value = str | float | bool
GivenValue = str | SupportsFloat  # from a program, whose numbers and Booleans may be NumPy's


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A case with its bases and scenario merged in.

    Its public members are `name`, `scenarios`, `setting` and `fixing`; the others may change.
    """

    path: str
    written: Entries  # has the keys of the case format
    sources: dict[str, str]  # the text of every case file that was read
    declared: frozenset[str]
    scenarios: tuple[str, ...]
    scenario: str | None = None
    overrides: dict[str, Expr] = field(default_factory=dict)  # --set
    pins: dict[str, Text] = field(default_factory=dict)  # --fix
    additions: tuple[str, ...] = ()  # what `extended` merged in
    effort: float | None = None  # --effort
    data_files: dict[str, DataFile] = field(default_factory=dict)
    has_loops: bool = False  # or sets or tables

    @cached_property
    def data(self) -> Entries:
        """What is `written`, with sets, indices and tables written out for these parameter values."""
        if not self.has_loops:
            return self.written
        from mldo.case.expansion.case import expanded

        return expanded(self.written, self.overrides, self.data_files)

    def __getstate__(self) -> dict[str, Any]:
        """Writing the case out again is quicker than sending that."""
        return {name: value for name, value in vars(self).items() if name != "data"}

    @property
    def name(self) -> str:
        """The title that the file gives, or else the name of the file."""
        return str(self.written.get("name") or Path(self.path).stem)

    @property
    def fingerprint(self) -> str:
        """Changes whenever anything changes that a result depends on."""
        overrides = sorted((name, repr(value)) for name, value in self.overrides.items())
        inputs = list(self.sources.values()), self.scenario, overrides, sorted(self.pins.items())
        digests = [file.sha256 for file in self.data_files.values()]
        return hashlib.sha256(repr((inputs, self.additions, *digests)).encode()).hexdigest()

    def __repr__(self) -> str:
        return f"Case({self.name!r}, {self.fingerprint})"

    @in_turn()
    def setting(self, values: Mapping[str, GivenValue | Expr]) -> Case:
        """The case with other parameter values. A bare number takes the parameter's own unit."""
        faults, parsed = Faults(), {}
        for name, value in values.items():
            with faults.gathering():
                if not isinstance(value, Expr):
                    text = _option("--set", name, value)
                    value = parse(text, text.where, self.declared)
                parsed[canonical(tidy(name))] = value
        faults.check()
        return replace(self, overrides=self.overrides | parsed)

    def fixing(self, values: Mapping[str, GivenValue]) -> Case:
        """The case with choices, decisions or controls pinned, as --fix does."""
        pins = {canonical(tidy(name)): _option("--fix", name, value) for name, value in values.items()}
        return replace(self, pins=self.pins | pins)

    def extended(self, fragment: Mapping[str, Any]) -> Case:
        """The case with a fragment of checked values merged in."""
        written = merge(self.written, entries_at(self.written.where, fragment))
        return replace(self, written=written, additions=(*self.additions, repr(fragment)))

    def with_effort(self, effort: float | None) -> Case:
        """The case with `solver.effort` overridden, as --effort does. None leaves it as it is."""
        if effort is None:
            return self
        # The fragment is spelt alike for 2 and 2.0, so that either resumes the other's run.
        number = Num(float(effort), where=Where("--effort"))
        return replace(self.extended({"solver": {"effort": number}}), effort=number.value)


def _option(flag: str, name: str, value: GivenValue) -> Text:
    if isinstance(value, Text):
        return value
    text = spelt(value)
    return Text.at(text, Where(flag, 0, len(name) + 2, f"{name}={text}", len(text)))


def load_case(path: str | Path, scenario: str | None = None, faults: Faults | None = None) -> Case:
    """With `faults` given, what can be read is returned despite them, so that later checks can add theirs."""
    found = faults or Faults()
    files = _Files(found)
    try:
        files.read(Path(path), None, ())
    except CaseError as error:
        raise CaseError([*found.found, *error.faults]) from None
    declared = frozenset(key for tree in files.trees for key in (*keys_in(tree), *_tables_in(tree)))
    declared |= {"T"} if "kinetics" in declared else set()  # or `500 K / T` would be kelvin per tesla
    data = entries_at(files.trees[-1].where)
    reading = Reading(found, declared)
    layers = [case_format.CASE.read(tree, reading) for tree in files.trees]
    steps = []  # each fragment, with what it was merged into
    for layer in layers:
        steps.append((data, layer))
        data = merge(_unchecked(data), layer)
    data.where = files.trees[-1].where
    scenarios = data.get("scenarios") or {}
    data = without(data, "scenarios", "extends", "format")
    if scenario is not None and (scenario := tidy(scenario)) not in scenarios:
        remedy = suggest(scenario, scenarios, "" if scenarios else "This case has no scenarios.")
        found.add(f"there is no scenario '{scenario}'", Where(str(path)), remedy)
    elif scenario is not None:
        steps.append((data, scenarios[scenario]))
        data = merge(without(data, "expected"), scenarios[scenario])
    if not found.found:  # a name may be used in what could not be read
        check_spelling(steps, layers, scenarios.get(scenario), found)
    check_alternatives(data, found)
    data_files = read_data_files(data, found)
    if faults is None:
        found.check()
    pins = {canonical(name): value for name, value in (data.get("fix") or {}).items() if value is not None}
    case = Case(str(path), data, files.sources, declared, tuple(map(str, scenarios)), scenario, {}, pins)
    has_loops = reading.has_loops or any(
        layer.get(key) for layer in (data, *layers) for key in ("sets", "tables")
    )
    return replace(case, data_files=data_files, has_loops=has_loops)


def _tables_in(tree: Any) -> Iterator[str]:
    """Those of scenarios and alternatives too, so that one in the wrong place gives a single error."""
    if isinstance(tree, dict):
        if isinstance(tables := tree.get("tables"), dict):
            yield from map(table_marker, tables)
        for child in tree.values():
            yield from _tables_in(child)


def _unchecked(base: Entries) -> Entries:
    """Expected figures belong to the file that states them, not to one that changes the case."""
    base = without(base, "expected")
    if scenarios := base.get("scenarios"):
        stripped = {name: without(fragment, "expected") for name, fragment in scenarios.items()}
        base["scenarios"] = entries_at(scenarios.where, stripped)
    return base


def keys_in(node: Any) -> Iterator[str]:
    if isinstance(node, dict):
        # The equilibrium constant of a reaction is no name, and must leave the kelvin alone.
        keys = (key for key in node if key != "K" or not isinstance(node.get("reaction"), str))
        yield from (name for key in keys for name in (str(key), base_of(key)))
    if isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from keys_in(child)


class _Files:
    """The trees of a file and of all that it extends, bases first."""

    def __init__(self, faults: Faults) -> None:
        self.faults = faults
        self.trees: list[Entries] = []
        self.sources: dict[str, str] = {}
        self.seen: set[Path] = set()

    def read(self, path: Path, cited_at: Where | None, chain: tuple[Path, ...]) -> None:
        source = read_text(path, cited_at)
        identity = path.resolve()
        if identity in chain:
            remedy = "Remove one `extends` of the circle."
            raise CaseError.single(f"'{path}' extends itself", cited_at, remedy)
        if len(chain) > limits.EXTENDS_DEPTH:
            message = f"`extends` goes deeper than the limit of {limits.EXTENDS_DEPTH}"
            raise CaseError.single(message, cited_at, "Merge some of the files.")
        if identity in self.seen:
            return
        self.seen.add(identity)
        self.sources[str(path)] = source
        tree = parse_yaml(source, str(path), self.faults)
        if not isinstance(tree, Entries):
            remedy = "A case is made of 'key: value' entries; `mldo init` writes one."
            raise CaseError.single("this is not a case file", tree.where, remedy)
        version = tree.get("format", str(case_format.VERSION))
        if not getattr(version, "is_null", False) and version not in (
            str(case_format.VERSION),
            f"{case_format.VERSION}.0",
        ):
            remedy = f"This mldo reads format {case_format.VERSION}; upgrade it, or correct the number."
            raise CaseError.single("unknown format version", version.where, remedy)
        bases = tree.get("extends", [])
        for base in bases if isinstance(bases, list) else [bases]:
            if isinstance(base, Text) and base and not base.is_null:
                self.read(path.parent / base.replace("\\", "/"), base.where, (*chain, identity))
        self.trees.append(tree)
