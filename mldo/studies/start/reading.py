"""A file or a result -> the start of a search, and what the new result says of it."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

from mldo.case.nodes import Text
from mldo.case.sheets import Sheet, read_sheet
from mldo.errors import CaseError, Where
from mldo.logic.space import Structure
from mldo.model.problem import Problem, deep_recursion
from mldo.numerics.recipe import Recipe
from mldo.results.file import ResultData, read_result_data
from mldo.search.given_start import Start
from mldo.studies.simulate.given import Given, design_as_given
from mldo.studies.simulate.table import choices_in, from_table
from mldo.studies.start.fitting import FittedStart, fit_start

Source = str | Path | ResultData

_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
_MOST_TRIED = 64  # structures, in looking for one that a start applies to
_MOST_NAMED = 8  # in a note
_PHASE_KEYS = ("name", "duration", "controls")


@dataclass
class GivenStart:
    """`record` goes into the result's `inputs`."""

    problem: Problem
    where: Where
    source: Given | Sheet
    record: ResultData
    _used: set[str] = field(default_factory=set)
    _offered: dict[str, None] = field(default_factory=dict)
    _misfits: list[str] = field(default_factory=list)

    def for_search(self) -> Start:
        """Raises if it applies to no structure."""
        space, choices = self.problem.space, self._choices()
        nearest = space.nearest(choices)
        assert nearest is not None
        kept = [name for name, option in choices.items() if nearest.get(name) == option]
        self._used.update(kept)
        for structure in chain([nearest], islice(space.covering(), _MOST_TRIED)):
            if self._recipe_for(structure) is not None:
                return Start(structure, self._recipe_if_sound)
            if kept:  # The choices are all that it has to offer.
                return Start(nearest, lambda each: Recipe({}, {}) if each == nearest else None)
        has = f"It has {_listed(list(self._offered))}. " * bool(self._offered)
        remedy = f"{has}Give a result or a recipe of this case, or of one with the same names and like units."
        raise CaseError.single("nothing in this start matches the case", self.where, remedy)

    def notes(self) -> list[str]:
        unused = [name for name in self._offered if name not in self._used]
        notes = [f"The case has no use for these parts of the given start: {_listed(unused)}."] * bool(unused)
        return notes + [
            f"The given start does not fit every structure: {each}." for each in self._misfits[:1]
        ]

    def _recipe_if_sound(self, structure: Structure) -> Recipe | None:
        """A fault that shows only in another structure must not cost the finished search."""
        try:
            return self._recipe_for(structure)
        except CaseError as error:
            self._misfits.append(f"{error.faults[0].message} ({error.faults[0].where})")
            return None

    def _choices(self) -> Structure:
        options, source = self.problem.space.options, self.source
        written = source.pins if isinstance(source, Given) else choices_in(source, options)
        self._offered |= dict.fromkeys(written)
        return {
            name: option
            for name, text in written.items()
            for option in options.get(name, ())
            if option is not None and text in (str(option), str(option).lower())
        }

    def _recipe_for(self, structure: Structure) -> Recipe | None:
        with deep_recursion():
            fitted = self._fitted(structure)
        self._offered |= dict.fromkeys(fitted.offered)
        self._used |= fitted.used
        return fitted.recipe if fitted.used else None

    def _fitted(self, structure: Structure) -> FittedStart:
        problem, source = self.problem, self.source
        model = problem.model(structure)
        if isinstance(source, Given):
            return fit_start(model, source, problem.constants, is_strict=False)
        given = from_table(source, model, problem.space.options, is_lenient=True)
        return fit_start(model, given, problem.constants, is_strict=True)


def read_start(source: Source, problem: Problem) -> GivenStart:
    file = None if isinstance(source, dict) else str(source)
    where = Where(file or "start")
    if file and Path(file).suffix.lower() in _TABLES and not Path(file).is_dir():
        sheet = read_sheet(file)
        return GivenStart(problem, where, sheet, {"file": file, "table": _record_of(sheet)})
    result = source if isinstance(source, dict) else read_result_data(source)
    try:
        design = _design_in(result, file, where)
        given = design_as_given(design, where)
        given.pins = {name: Text.at(str(option), where) for name, option in design["choices"].items()}
        record = {"file": file, "choices": design["choices"], "decisions": design["decisions"]}
        record["phases"] = [{key: phase[key] for key in _PHASE_KEYS} for phase in design["phases"]]
        names = {"t", *design["decisions"], *(name for _, name in given.schedules)}
        record["units"] = {name: unit for name, unit in design["units"].items() if name in names}
    except (KeyError, TypeError, ValueError, AttributeError, IndexError):
        remedy = "Give a result.json that mldo wrote."
        raise CaseError.single("this result is damaged", where, remedy) from None
    return GivenStart(problem, where, given, record)


def _design_in(result: ResultData, file: str | None, where: Where) -> ResultData:
    kind = result.get("kind")
    if kind in ("pareto", "uncertainty"):
        message = "this result holds several recipes"
        raise CaseError.single(message, where, "Give one of the files recipe-N.csv beside it.")
    if kind not in ("solve", "simulate", "robust"):
        remedy = "Give the result of `mldo solve` or `mldo simulate`."
        raise CaseError.single(f"the result of a {kind} holds no recipe", where, remedy)
    has_recipe = bool(result["phases"] or result["decisions"] or result["choices"])
    # A run that started from its own output folder has replaced its start. If that run was stopped, the same
    # command must resume it; and if it found nothing, the start must not be lost.
    earlier = (result.get("inputs") or {}).get("start") or {}
    is_replaced = file is not None and "decisions" in earlier and earlier["file"] == file
    if is_replaced and (result["status"] == "stopped" or not has_recipe):
        return earlier
    if not has_recipe:
        message = f"there is no recipe here: the status is '{result['status']}'"
        raise CaseError.single(message, where, "Give a solved one.")
    return result


def _record_of(sheet: Sheet) -> dict[str, list[str]]:
    titles = [f"{column.name} ({column.unit})" if column.unit else column.name for column in sheet.columns]
    return {title: list(map(str, sheet.texts(index))) for index, title in enumerate(titles)}


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
