"""What a unit's type demands of it, as far as that can be checked without solving."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from mldo.errors import CaseError, Fault
from mldo.expr.tree import Expr, names_in, substitute, unchecked
from mldo.plant.fragment import Fragment
from mldo.plant.structure.equipment import removed_by

if TYPE_CHECKING:
    from mldo.plant.instance import Instance


def undecided(unit: Instance, constraints: list[Expr], fragment: Fragment) -> list[Expr]:
    """A constraint on fixed settings alone is a check of the input, and is made here."""
    settings, constants = map(unit.qualified, unit.names.entries(unit.model.get("settings"))), unit.constants
    checked = {str(name): fragment.definitions[name] for name in settings if name in fragment.definitions}
    values, left = {name: unchecked(expr) for name, expr in checked.items()}, []
    for constraint in constraints:
        used = [name for name in names_in(constraint) if name in values]
        filled = substitute(constraint, values)
        if not used or not constants.covers(filled):
            left.append(constraint)
            continue
        for name in used:  # a wrong unit is the setting's fault, and not the constraint's
            constants.measure(checked[name])
        if not constants.quantity(filled)[0]:
            where = next((values[name].where for name in used if values[name].where), unit.unit.name.where)
            raise CaseError.single(f"{constraint} does not hold", where, "Give a value that meets it.")
    return left


def unmet(unit: Instance, zeros: set[str]) -> Iterator[Fault]:
    """What its type `requires`: a control that the unit leaves unsaid, or a name among the `zeros`."""
    changes = [phase for holder in (unit.unit.entry, unit.task) for phase in _phases(holder.get("phases"))]
    said = {*unit.given, *(name for phase in changes for name in phase.get("controls") or ())}
    for name, remedy in ((name, text) for name, text in (unit.model.get("requires") or {}).items() if text):
        if name in (unit.model.get("controls") or ()):
            if said.isdisjoint([name, *_replacing(unit, name)]):
                yield Fault(f"the unit '{unit.name}' has no {name}", unit.unit.name.where, str(remedy))
        elif unit.qualified(name) in zeros:
            message = f"the unit '{unit.name}' has no {name.replace('_', ' ')}"
            yield Fault(message, unit.unit.name.where, str(remedy))


def _phases(changes: object) -> list[dict[str, dict[str, object]]]:
    return [phase for phase in changes.values() if phase] if isinstance(changes, dict) else []


def _replacing(unit: Instance, name: str) -> list[str]:
    """The settings that may be given in place of `name`."""
    return [key for key, variant in unit.unit.variants.items() if name in removed_by(variant)]
