"""The sets of a case or a unit type, each found when it is first asked for: one may follow from another."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from mldo.case.data_files import DataFiles, names_file, sheet_of
from mldo.case.expansion.members import Member, Members, listed, member_of
from mldo.case.nodes import Text, place
from mldo.errors import CaseError, Where
from mldo.expr.scanner import WORD
from mldo.expr.tree import Expr


class Sets(Mapping[str, Members]):
    def __init__(
        self,
        written: Mapping[Any, Any],
        known: Mapping[str, Members],
        members_of: Callable[[Expr], Members],
        files: DataFiles,
    ) -> None:
        self._written, self._members_of, self._files = written, members_of, files
        self._found = {name: members for name, members in known.items() if name not in written}
        self._open: list[str] = []

    def __contains__(self, name: object) -> bool:
        return name in self._found or name in self._written

    def __iter__(self) -> Iterator[str]:
        return iter(dict.fromkeys([*self._found, *self._written]))

    def __len__(self) -> int:
        return len(self._found.keys() | self._written.keys())

    def __getitem__(self, name: str) -> Members:
        if name not in self._found:
            entry, where = self._written[name], place(next(key for key in self._written if key == name))
            if name in self._open:
                raise CaseError.single(f"the set '{name}' depends on itself", where, "Break the circle.")
            if entry is None:
                raise CaseError.single(f"the set '{name}' has no members", where, "List them.", (name,))
            self._open.append(name)
            try:
                self._found[name] = self._read(name, entry, where)
            finally:
                self._open.pop()
        return self._found[name]

    def words(self) -> set[str]:
        """The members that are listed as words. Finding them takes no parameter."""
        lists = [self._items(name, entry) for name, entry in self._written.items()]
        return {each for own in (*lists, *self._found.values()) for each in own if isinstance(each, str)}

    def _items(self, name: str, entry: Any) -> list[Any]:
        if not names_file(entry):
            return entry if isinstance(entry, list) else []
        sheet = sheet_of(entry, self._files)
        named = [each for each in sheet.names if each.casefold() in (name.casefold(), name.casefold()[:-1])]
        return list(
            dict.fromkeys(sheet.texts(sheet.column(entry.get("column") or (named or sheet.names)[0])))
        )

    def _read(self, name: str, entry: Any, where: Where | None) -> Members:
        if isinstance(entry, Expr):
            return self._members_of(entry)
        if isinstance(entry, dict) and not names_file(entry):
            raise CaseError.single(f"the set '{name}' names no file", where, "Add `file`.", ("file",))
        members: list[Member] = []
        for item in self._items(name, entry):
            members += self._members_of(item) if isinstance(item, Expr) else [_member(item)]
        return listed(members, where)


def _member(text: Text) -> Member:
    member = member_of(text)
    if isinstance(member, str) and not WORD.fullmatch(text):
        remedy = "Use a whole number, or a word of letters, digits and '_'."
        raise CaseError.single(f"'{text}' cannot be a member of a set", place(text), remedy)
    return member if isinstance(member, int) else str(member)
