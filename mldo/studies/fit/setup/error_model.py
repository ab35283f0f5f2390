"""What `errors` says of each measured quantity -> the likelihood of the readings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mldo.case.constants import Constants
from mldo.case.format.fit import ERROR_WORDS
from mldo.case.nodes import place
from mldo.errors import CaseError, Faults, suggest
from mldo.expr.tree import Expr, Name
from mldo.expr.units import ONE
from mldo.numerics.fitting.likelihood import STATED, Likelihood
from mldo.studies.fit.data.experiments import Quantity, Reading

_LOGARITHMIC_FROM = 1e-6  # of the least reading: a relative error has this floor, as the model may reach zero
FEWEST_READINGS = 4  # from which a deviation is estimated; fewer could be met exactly, and claim to be exact


@dataclass(frozen=True)
class Error:
    """`kind` is absolute, relative, equal or stated. Only a stated one has its sizes."""

    kind: str
    absolute: float = 0.0
    relative: float = 0.0

    @property
    def is_purely_relative(self) -> bool:
        return self.kind == "relative" or (self.kind == "stated" and not self.absolute)


def read_errors(default: Any, quantities: Mapping[str, Quantity], constants: Constants) -> dict[str, Error]:
    faults, errors = Faults(), {}
    for name, quantity in quantities.items():
        entry = next(each for each in (quantity.error, default, "absolute") if each is not None)
        with faults.gathering():
            errors[name] = (
                Error(str(entry)) if isinstance(entry, str) else _stated(entry, quantity, constants)
            )
    faults.check()
    return errors


def _stated(entry: Any, quantity: Quantity, constants: Constants) -> Error:
    where, unit = entry.where if isinstance(entry, Expr) else place(entry), quantity.unit.difference()
    if isinstance(entry, Name) and entry.name not in constants:
        remedy = suggest(entry.name, ERROR_WORDS, f"Write {', '.join(ERROR_WORDS)} or a standard deviation.")
        raise CaseError.single(f"'{entry}' is no kind of error", where, remedy)
    if isinstance(entry, Expr):
        is_share = constants.shown(constants.measure(entry)).text in ("%", "percent")
        if is_share and not unit.dimension and unit.factor != 1:
            remedy = f"Write {{absolute: {entry}}} or {{relative: {entry}}}."
            raise CaseError.single(
                f"'{entry}' may be points of '{quantity.name}', or a share of it", where, remedy
            )
        entry = {"relative" if is_share else "absolute": entry}
    sizes = {}
    for key, own in (("absolute", unit), ("relative", ONE)):
        if (expr := entry.get(key)) is not None:
            constants.require_positive(expr, "a standard deviation", or_zero=True)
            offset = constants.shown(constants.measure(expr)).offset  # an error of 0.5 degC is 0.5 K
            sizes[key] = constants.in_unit(expr, own, f"the error of '{quantity.name}'") - offset
    if not any(size > 0 for size in sizes.values()):
        remedy = "Give a positive `absolute` or `relative` standard deviation."
        raise CaseError.single(f"the error of '{quantity.name}' is zero", where, remedy)
    if sizes.get("relative", 0.0) >= 1:
        raise CaseError.single("a relative error must be below 100 %", where, "Write 2 % or 0.02.")
    return Error("stated", **sizes)


def likelihood_of(
    readings: Sequence[Reading], quantities: Mapping[str, Quantity], errors: Mapping[str, Error]
) -> Likelihood:
    values, sides = np.array([each.value for each in readings]), np.array([each.side for each in readings])
    absolute, relative, groups = np.ones(len(values)), np.zeros(len(values)), np.full(len(values), STATED)
    members = {name: np.array([each.quantity == name for each in readings]) for name in quantities}
    counts = {name: int((own & (sides == 0)).sum()) for name, own in members.items()}
    faults, shared = Faults(), _groups(counts, errors)
    for name, own in members.items():
        error, unit = errors[name], quantities[name].unit
        groups[own], relative[own] = shared.get(name, STATED), error.relative or error.kind == "relative"
        if error.is_purely_relative:
            for index in np.flatnonzero(own & (values <= 0)).tolist():
                remedy = (
                    "Add an `absolute` part to its error, write a limit such as <0.01, or clear the cell."
                )
                faults.add(
                    f"the error of '{name}' is relative, so it must be positive",
                    readings[index].where,
                    remedy,
                )
            absolute[own] = _LOGARITHMIC_FROM * relative[own] * values[own].min()
        elif error.kind == "absolute":  # until its deviation is known, each quantity weighs the same
            absolute[own] = np.ptp(values[own]) or np.abs(values[own]).max() or unit.factor
        else:
            absolute[own] = error.absolute or unit.factor
        if name in shared and not (sides[groups == shared[name]] == 0).any() and not any(counts.values()):
            remedy = "State the error under `errors`, or add readings."
            faults.add("no error can be estimated from limits alone", quantities[name].where, remedy)
    faults.check()
    return Likelihood(values, sides, absolute, relative, groups)


def _groups(counts: Mapping[str, int], errors: Mapping[str, Error]) -> dict[str, int]:
    """The quantities whose deviation is estimated. One with too few readings shares that of the best
    measured one, in proportion to its size."""
    keys = {
        name: (e.kind, "" if e.kind == "equal" else name) for name, e in errors.items() if e.kind != "stated"
    }
    sizes = {key: sum(counts[name] for name in keys if keys[name] == key) for key in keys.values()}
    ample = [key for key in sizes if sizes[key] >= FEWEST_READINGS or sizes[key] == max(sizes.values())]
    if sizes and max(sizes.values()) < FEWEST_READINGS:
        ample = ample[:1]
    ample.sort(key=lambda key: -sizes[key])
    return {name: ample.index(key) if key in ample else 0 for name, key in keys.items()}
