"""A control that picks one of several named modes -> a Boolean control for each, of which one is on."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from mldo import limits
from mldo.case.constants import Constants
from mldo.case.nodes import Text, place
from mldo.errors import CaseError, Fault, suggest
from mldo.expr.indices import indexed, split_indices
from mldo.expr.parser import parse
from mldo.expr.scanner import NAME
from mldo.expr.tree import Call, Expr, Name, Num, expressions_in, missing, walk
from mldo.expr.units import ONE, Unit
from mldo.model.controls.guess import GuessedProfile
from mldo.model.controls.reading import read_switching
from mldo.model.model import Grid, Variable

_OF_NUMBERS = ("bounds", "values", "step", "integer", "boolean", "unit", "max_jump")
_MOST_MODES = 100  # each is a control of its own


def member_name(control: str, mode: str) -> str:
    """Of the Boolean that says whether `control` is in `mode`."""
    base, indices = split_indices(control)
    return indexed(f"{base}.{mode}", *indices) if indices else f"{base}.{mode}"


def mode_controls(
    name: str, entry: Mapping[str, Any], constants: Constants, pins: Mapping[str, Text], time: Unit
) -> dict[str, Variable]:
    entry = {key: value for key, value in entry.items() if value is not None}
    where, modes = entry.get("where") or place(name), _modes(name, entry)
    possible = _possible(str(name), modes, constants, pins)
    steps = entry.get("steps") and constants.count(entry["steps"], "the number of steps", limits.STEPS)
    if entry.get("shape") == "linear" or (len(possible) > 1 and not steps):
        remedy = "Give it `steps`, with the shape `constant`."
        raise CaseError.single(f"the discrete control '{name}' needs fixed steps", where, remedy)
    switching = read_switching(str(name), entry, constants, time, modes)
    guessed = _guessed(name, entry.get("guess"), modes)
    controls = {}
    for mode in modes:
        member, is_on = member_name(name, mode), tuple(float(each == mode) for each in guessed)
        ends = float(possible == [mode]), float(mode in possible)
        control = Variable(member, ONE, *ends, grid=Grid((0.0, 1.0)), steps=steps, where=where)
        controls[member] = replace(
            control, switching=switching, guessed_profile=GuessedProfile(is_on) if guessed else None
        )
    return controls


def _modes(name: str, entry: Mapping[str, Any]) -> tuple[str, ...]:
    listed, where = entry["modes"], place(entry["modes"], place(name))
    for key in (key for key in _OF_NUMBERS if entry.get(key, False) is not False):
        raise CaseError.single(f"'{name}' has both modes and {key}", where, "Keep one.")
    if not 0 < len(listed) <= _MOST_MODES:
        remedy = f"List from 1 to the limit of {_MOST_MODES}."
        raise CaseError.single(f"'{name}' has {len(listed)} modes", where, remedy)
    for index, mode in enumerate(listed):
        if not NAME.fullmatch(f"mode.{mode}") or "." in mode or split_indices(mode)[1]:
            remedy = "Use letters, digits and '_'; numbers that are meant as such go under `values`."
            raise CaseError.single(f"'{mode}' cannot be the name of a mode", place(mode, where), remedy)
        if mode in listed[:index]:
            raise CaseError.single(f"the mode '{mode}' is listed twice", place(mode, where), "Remove one.")
    return tuple(map(str, listed))


def mode_named(word: str, control: str, modes: tuple[str, ...]) -> str:
    if word not in modes:
        remedy = suggest(word, modes) if len(modes) > 1 else f"Its only mode is '{modes[0]}'."
        raise CaseError.single(f"'{word}' is not a mode of '{control}'", place(word), remedy)
    return str(word)


def _possible(name: str, modes: tuple[str, ...], constants: Constants, pins: Mapping[str, Text]) -> list[str]:
    """The modes that are left by a pin on the control, and by those on its Booleans."""
    possible = [mode_named(pins[name], name, modes)] if name in pins else list(modes)
    for mode in modes:
        if (pin := pins.get(member := member_name(name, mode))) is None:
            continue
        value = constants.checked(parse(pin, pin.where, constants), ONE, f"the value of '{member}'")
        if value not in (0, 1):
            raise CaseError.single(f"'{member}' cannot be {value:g}", pin.where, "Give true or false.")
        if not (possible := [each for each in possible if (each == mode) == bool(value)]):
            remedy = f"Exactly one mode is on; pin that one, as in {name}={mode}."
            raise CaseError.single(f"this leaves '{name}' without a mode", pin.where, remedy)
    return possible


def _guessed(name: str, guess: Expr | list[Expr] | None, modes: tuple[str, ...]) -> list[str]:
    items = [] if guess is None else guess if isinstance(guess, list) else [guess]
    words = (Text.at(str(item), item.where) if item.where else str(item) for item in items)
    return [mode_named(word, name, modes) for word in words]


def one_is_on(controls: Mapping[str, Variable]) -> Expr:
    where = next(iter(controls.values())).where
    members = Call("+", tuple(Name(name, where) for name in controls), where)
    return Call("=", (members, Num(1.0)), where)


def bare_name(name: str, members: Iterable[str], case: object) -> Expr:
    """What the control's own name stands for: a fault, at the first place in `case` that uses it."""
    uses = (node for expr in expressions_in(case) for node in walk(expr) if node == Name(str(name)))
    where, first = next((node.where for node in uses), place(name)), next(iter(members))
    remedy = f"Each mode is a Boolean: write {first} * ..., or if({first}, ..., ...)."
    return missing(Fault(f"'{name}' picks a mode, and is not a number", where, remedy))
