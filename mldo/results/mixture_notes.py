"""Notes on a plant's vapour-liquid equilibrium: where it is assumed or overstretched, and its azeotropes."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from mldo.expr.indices import indexed
from mldo.expr.tree import Name
from mldo.expr.unit_parser import parse_unit
from mldo.model.model import Model, Phase
from mldo.numerics.simulation.run import Run
from mldo.numerics.symbolic.formulas import formula
from mldo.numerics.symbolic.kernels import Array
from mldo.plant.layout import Mixture, ValidRange
from mldo.results.liquid import Liquid

_TRACE = 1e-3  # a mole fraction below which a component's data hardly count
_SLACK = 0.5  # K beyond a range; the ends of ranges are rounded
_MOST_TESTED = 2000  # samples of one mixture, for a second liquid


def mixture_notes(run: Run) -> list[str]:
    if run.model.layout is None or run.failure is not None:
        return []
    notes: dict[tuple[str, ...], str] = {}
    for mixture in run.model.layout.mixtures:
        for each in mixture.ranges:
            if note := _beyond_range(run, mixture, each):
                notes.setdefault((mixture.unit, each.label), note)
        if len(mixture.activities) > 1 and len(samples := _samples(run, mixture, "y", "psat")):
            if mixture.model is None:
                notes.setdefault((mixture.unit,), _assumed_ideal(mixture))
            elif mixture.model == "nrtl" and (note := _two_liquids(run.model, mixture, samples)):
                notes.setdefault((mixture.unit,), note)
    return list(notes.values())


def azeotrope_notes(model: Model) -> list[str]:
    """They may be why no design meets a purity."""
    notes = []
    for mixture in model.layout.mixtures if model.layout else ():
        is_boiled = next(_uses(model, mixture, ("gamma",)), None) is not None
        if is_boiled and mixture.pressure and (liquid := Liquid.of(model, mixture)):
            for first, second in combinations(mixture.activities, 2):
                notes += [
                    f"In {mixture.unit}, {first} and {second} form an azeotrope at a mole fraction of "
                    f"{fraction:.4f} {first} and {_degrees(temperature, '.2f')}, at "
                    f"{parse_unit('bar').format(mixture.pressure)}. Boiling takes neither of them past it."
                    for fraction, temperature in liquid.azeotropes(first, second, mixture.pressure)
                ]
    return list(dict.fromkeys(notes))


def _degrees(kelvins: float, digits: str = ".1f") -> str:
    return f"{parse_unit('degC').from_si(kelvins):{digits}} degC"


def _has(model: Model, phase: Phase, name: str) -> bool:
    return name in phase.definitions or name in phase.algebraics or name in model.definitions


def _uses(model: Model, mixture: Mixture, quantities: tuple[str, ...]) -> Iterator[tuple[int, str]]:
    """Each phase and equilibrium in which the model reads any of these, of some component."""
    names = [indexed(quantity, c) for quantity in quantities for c in mixture.activities]
    for index, phase in enumerate(model.phases):
        for each in mixture.equilibria.get(phase.name, ()):
            if any(_has(model, phase, f"{each}.{name}") for name in names):
                yield index, each


def _samples(run: Run, mixture: Mixture, *quantities: str) -> Array:
    """Rows of the temperature and the mole fractions, on the basis of the volatile components."""
    model, rows = run.model, [np.zeros((0, 1 + len(mixture.activities)))]
    for index, each in _uses(model, mixture, quantities):
        phase = model.phases[index]
        names = [f"{each}.temperature", *(f"{each}.{indexed('amount', c)}" for c in mixture.activities)]
        if _has(model, phase, names[0]):
            known = [_has(model, phase, name) for name in names]
            values = run.sample(
                formula(model, [Name(n) for n in names if _has(model, phase, n)], phase), index
            )
            rows.append(np.ones((len(values), len(names))))  # where the amounts play no part, all count
            rows[-1][:, known] = values
    found = np.concatenate(rows)
    amounts = found[:, 1:].clip(0)
    with np.errstate(invalid="ignore"):
        found[:, 1:] = amounts / amounts.sum(axis=1, keepdims=True)
    return found[np.isfinite(found).all(axis=1)]


def _assumed_ideal(mixture: Mixture) -> str:
    *others, last = mixture.activities
    return (
        f"In {mixture.unit}, {', '.join(others)} and {last} are taken to mix ideally (Raoult's law), which "
        "can be far off. Give their parameters under `vle`, or confirm this with `vle: {model: raoult}`."
    )


def _beyond_range(run: Run, mixture: Mixture, valid: ValidRange) -> str | None:
    samples = _samples(run, mixture, valid.quantity)
    columns = [1 + list(mixture.activities).index(name) for name in valid.components]
    temperatures = samples[(samples[:, columns] > _TRACE).all(axis=1), 0]
    lowest, highest = temperatures.min(initial=np.inf), temperatures.max(initial=0.0)
    beyond = [f"down to {_degrees(lowest)}, but holds from {_degrees(valid.lower)}"] * bool(
        lowest < valid.lower - _SLACK
    )
    beyond += [f"up to {_degrees(highest)}, but holds up to {_degrees(valid.upper)}"] * bool(
        highest > valid.upper + _SLACK
    )
    return f"In {mixture.unit}, the {valid.label} is used {'; and '.join(beyond)}." if beyond else None


def _two_liquids(model: Model, mixture: Mixture, samples: Array) -> str | None:
    samples = samples[:: 1 + len(samples) // _MOST_TESTED]
    if (liquid := Liquid.of(model, mixture)) is None:
        return None
    splits = np.flatnonzero(liquid.would_split(samples[:, 1:], samples[:, 0]))
    if not len(splits):
        return None
    temperature, *fractions = samples[splits[len(splits) // 2]].tolist()
    parts = [f"{x:.2g} {name}" for x, name in zip(fractions, mixture.activities, strict=True) if x > _TRACE]
    return (
        f"In {mixture.unit}, the liquid would split in two by its NRTL parameters, as at "
        f"{_degrees(temperature)} with mole fractions of {' and '.join(parts)}. It is taken as one liquid, "
        "so its boiling point and its vapour are wrong there."
    )
