"""The members of sets, and the loop variables that stand for them."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property, lru_cache

from mldo import limits
from mldo.errors import CaseError, Where


class Word(str):
    """A member that is no number. It knows its set, by whose order it compares."""

    among: Members


Member = int | str
Members = dict[Member, int]  # in order, each with its position


def member_of(text: str) -> Member:
    is_number = text.isascii() and text.removeprefix("-").isdigit() and len(text) < 16
    return int(text) if is_number and str(int(text)) == text else text


def listed(items: Iterable[Member], where: Where | None) -> Members:
    members: Members = {}
    for item in items:
        if item in members:
            raise CaseError.single(f"'{item}' is in this set twice", where, "Remove one.")
        if isinstance(item, str):
            item = Word(item)
            item.among = members
        members[item] = len(members)
        check_size(len(members), where)
    return members


@lru_cache(maxsize=64)
def numbered(first: int, last: int) -> Members:
    return {number: number - first for number in range(first, last + 1)}


def check_size(count: int, where: Where | None) -> None:
    if count > limits.SET_MEMBERS:
        message = f"this set has more than the limit of {limits.SET_MEMBERS:,} members"
        raise CaseError.single(message, where, "Use a smaller one.")


def implied(name: str, occurrence: int = 0) -> str:
    """The variable of the loop that a set's name implies. In d[cells, cells] there are two."""
    return f"{name}#{occurrence}"


class Binding(dict[str, Member]):
    """The member that each loop variable stands for."""

    def also(self, variable: str, member: Member) -> Binding:
        return Binding({**self, variable: member})

    @cached_property
    def label(self) -> str:
        return ", ".join(f"{variable.partition('#')[0]} = {member}" for variable, member in self.items())


UNBOUND = Binding()
