"""The values of an indexed parameter: from a list, by member, or from a file."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from mldo.case.expansion.members import Member, Members, member_of
from mldo.case.nodes import place
from mldo.errors import CaseError, Where, suggest
from mldo.expr.tree import Num

if TYPE_CHECKING:
    from mldo.case.sheets import Sheet

_DEFAULT = "default"  # the key for all members that are not named


class Axis(NamedTuple):
    """One index of a parameter."""

    name: str  # of its set, as written
    members: Members
    member: Member


def stated_value(data: Any, axes: Sequence[Axis], name: str) -> Any:
    """One level of `data` for each axis. An expression holds for all the members below it."""
    for axis in axes:
        if isinstance(data, list):
            if len(data) != len(axis.members):
                message = f"{len(data)} values are listed for the {len(axis.members)} members of {axis.name}"
                raise CaseError.single(message, place(data), "Give one for each, in the set's order.")
            data = data[axis.members[axis.member]]
        elif isinstance(data, dict):
            data = _by_member(data, axis)
    if isinstance(data, list | dict):
        remedy = f"Give one value here, or a set for each level, as in `{name}[rows, columns]`."
        raise CaseError.single(f"'{name}' has more levels of values than sets", place(data), remedy)
    return data


def _by_member(data: Mapping[Any, Any], axis: Axis) -> Any:
    if axis.members[axis.member] == 0 or str(axis.member) not in data:  # once is enough
        for key in data:
            if key != _DEFAULT and member_of(key) not in axis.members:
                remedy = suggest(key, map(str, axis.members))
                raise CaseError.single(f"'{key}' is not a member of {axis.name}", place(key), remedy)
    if (value := data.get(str(axis.member), data.get(_DEFAULT))) is None:
        remedy = f"Add it, or a `{_DEFAULT}` for all that are not named."
        raise CaseError.single(f"there is no value for '{axis.member}'", place(data), remedy)
    return value


class FiledValues:
    """A row of the file is found by the columns that hold members, or by its position if there is none. The
    value is in the column that is asked for, named like the last member or the parameter, or alone."""

    def __init__(self, sheet: Sheet, entry: Mapping[str, Any], name: str, axes: Sequence[Axis]) -> None:
        self.sheet, self.where = sheet, place(entry["file"])
        asked = entry.get("column") or next((n for n in sheet.names if n.casefold() == name.casefold()), None)
        self.column = None if asked is None else sheet.column(asked)
        self.is_wide = (
            self.column is None
            and bool(axes)
            and any(each in axes[-1].members for each in _named(sheet.names, axes[-1]))
        )
        self.labels: list[int] = []
        for axis in axes[: len(axes) - self.is_wide]:
            if (column := self._labelling(axis)) is not None:
                self.labels.append(column)
        if self.column is None and not self.is_wide:
            self.column = only_column(sheet, self.labels, "column", self.where)
        self.rows = self._rows(axes[: len(axes) - self.is_wide])
        self._numbers: dict[int, list[Num | None]] = {}

    def _labelling(self, axis: Axis) -> int | None:
        """Numbers label the rows only under the set's name, or in the first column that is left."""
        sheet = self.sheet
        left = [n for n in range(len(sheet.names)) if n not in (self.column, *self.labels)]
        named = [
            n for n in left if sheet.names[n].casefold() in (axis.name.casefold(), axis.name.casefold()[:-1])
        ]
        for column in named or left:
            found = axis.members.keys() & _named(sheet.texts(column), axis)
            is_first = column == left[0] and len(sheet.names) > 1
            if (
                named
                or any(isinstance(each, str) for each in found)
                or (is_first and len(found) == len(axis.members))
            ):
                return column
        return None

    def _rows(self, axes: Sequence[Axis]) -> dict[tuple[Member, ...], int]:
        sheet = self.sheet
        if len(self.labels) == len(axes):
            rows: dict[tuple[Member, ...], int] = {}
            columns = [_named(sheet.texts(n), axis) for n, axis in zip(self.labels, axes, strict=True)]
            for row in range(len(sheet)):
                if any(each[row] == "" for each in columns):
                    raise CaseError.single("this row names no member", sheet.where(row), "Fill that in.")
                if rows.setdefault(key := tuple(each[row] for each in columns), row) != row:
                    what = f"'{', '.join(map(str, key))}'" if key else "this parameter"
                    raise CaseError.single(f"{what} has a second row", sheet.where(row), "Keep one.")
            return rows
        is_numeric = len(sheet.numeric_columns()) == len(sheet.names)
        is_numbered = len(axes) == 1 and all(isinstance(each, int) for each in axes[0].members)
        if len(axes) == 1 and len(sheet) == len(axes[0].members) and (is_numeric or is_numbered):
            return {(member,): row for member, row in axes[0].members.items()}
        names = " and ".join(axis.name for axis in axes)
        remedy = "Add a column of members for each set, under the set's name."
        raise CaseError.single(f"the rows of this file cannot be matched to {names}", self.where, remedy)

    def value(self, members: Sequence[Member]) -> Num:
        key = tuple(members[: len(members) - self.is_wide])
        label = ", ".join(map(str, members))
        if key not in self.rows:
            remedy = suggest(str(key[-1]), [str(each[-1]) for each in self.rows], "Add one.")
            raise CaseError.single(f"the file has no row for '{label}'", self.where, remedy)
        column = self.sheet.column(str(members[-1])) if self.column is None else self.column
        if column not in self._numbers:
            self._numbers[column] = self.sheet.optional_quantities(column)
        if (number := self._numbers[column][self.rows[key]]) is None:
            raise CaseError.single(
                f"there is no value for '{label}'", self.sheet.where(self.rows[key]), "Give it."
            )
        return number


def _named(labels: Sequence[str], axis: Axis) -> list[Member]:
    """Other capitals will do, where only one member has these letters."""
    folded = Counter(str(member).casefold() for member in axis.members)
    sole = {key: member for member in axis.members if folded[key := str(member).casefold()] == 1}
    return [sole.get(label.casefold(), member_of(label)) for label in labels]


def only_column(sheet: Sheet, taken: Sequence[int], key: str, where: Where | None) -> int:
    left = [column for column in sheet.numeric_columns() if column not in taken]
    if len(left) != 1:
        message = f"the file has {len(left) or 'no'} columns of numbers that could be meant"
        raise CaseError.single(message, where, f"Name one as `{key}`, out of: {', '.join(sheet.names)}.")
    return left[0]
