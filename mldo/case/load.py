"""A file, its bases, a scenario and overrides -> one Case."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, SupportsFloat

from mldo import limits
from mldo.case import format as case_format
from mldo.case.layers import check_alternatives, check_spelling
from mldo.case.merge import merge, without
from mldo.case.nodes import Entries, Text, entries_at, parse_yaml
from mldo.case.schema import Reading
from mldo.case.text import read_text, spelt, tidy
from mldo.errors import CaseError, Faults, Where, suggest
from mldo.expr.indices import split_indices
from mldo.expr.parser import parse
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
    data: Entries  # has the keys of the case format
    sources: dict[str, str]  # the text of every file that was read
    declared: frozenset[str]
    scenarios: tuple[str, ...]
    scenario: str | None = None
    overrides: dict[str, Expr] = field(default_factory=dict)  # --set
    pins: dict[str, Text] = field(default_factory=dict)  # --fix
    additions: tuple[str, ...] = ()  # what `extended` merged in
    effort: float | None = None  # --effort

    @property
    def name(self) -> str:
        """The title that the file gives, or else the name of the file."""
        return str(self.data.get("name") or Path(self.path).stem)

    @property
    def fingerprint(self) -> str:
        """Changes whenever anything changes that a result depends on."""
        overrides = sorted((name, repr(value)) for name, value in self.overrides.items())
        inputs = list(self.sources.values()), self.scenario, overrides, sorted(self.pins.items())
        return hashlib.sha256(repr((inputs, self.additions)).encode()).hexdigest()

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
                parsed[tidy(name)] = value
        faults.check()
        return replace(self, overrides=self.overrides | parsed)

    def fixing(self, values: Mapping[str, GivenValue]) -> Case:
        """The case with choices, decisions or controls pinned, as --fix does."""
        pins = {tidy(name): _option("--fix", name, value) for name, value in values.items()}
        return replace(self, pins=self.pins | pins)

    def extended(self, fragment: Mapping[str, Any]) -> Case:
        """The case with a fragment of checked values merged in."""
        data = merge(self.data, entries_at(self.data.where, fragment))
        return replace(self, data=data, additions=(*self.additions, repr(fragment)))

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
    declared = frozenset(key for tree in files.trees for key in keys_in(tree))
    data = entries_at(files.trees[-1].where)
    layers = [case_format.CASE.read(tree, Reading(found, declared)) for tree in files.trees]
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
    if faults is None:
        found.check()
    pins = {str(name): value for name, value in (data.get("fix") or {}).items() if value is not None}
    return Case(str(path), data, files.sources, declared, tuple(map(str, scenarios)), scenario, {}, pins)


def _unchecked(base: Entries) -> Entries:
    """Expected figures belong to the file that states them, not to one that changes the case."""
    base = without(base, "expected")
    if scenarios := base.get("scenarios"):
        stripped = {name: without(fragment, "expected") for name, fragment in scenarios.items()}
        base["scenarios"] = entries_at(scenarios.where, stripped)
    return base


def keys_in(node: Any) -> Iterator[str]:
    if isinstance(node, dict):
        yield from (split_indices(str(key))[0] for key in node)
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
