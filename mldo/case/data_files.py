"""The files that a case takes data from. They are read with it, and travel with it as bytes."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mldo import limits
from mldo.case.nodes import Text
from mldo.case.text import read_bytes
from mldo.errors import CaseError, Faults

if TYPE_CHECKING:
    from mldo.case.sheets import Sheet

_WITH_FILES = ("sets", "tables", "parameters")


@dataclass(frozen=True)
class DataFile:
    sha256: str
    content: bytes = field(repr=False)


DataFiles = Mapping[str, DataFile]  # by path


def names_file(value: Any) -> bool:
    return isinstance(value, dict) and isinstance(value.get("file"), Text)


def _path(cited: Text) -> Path:
    """Relative to the file that cites it."""
    return Path(cited.where.file).parent / cited.replace("\\", "/")


def _cited_in(fragment: Mapping[str, Any]) -> Iterator[Text]:
    for section in _WITH_FILES:
        yield from (entry["file"] for entry in (fragment.get(section) or {}).values() if names_file(entry))
    if names_file(samples := (fragment.get("uncertainty") or {}).get("fresh_samples") or {}):
        yield samples["file"]
    for options in (fragment.get("disjunctions") or {}).values():
        for alternative in (options or {}).values():
            yield from _cited_in(alternative or {})


def _read(cited: Text) -> DataFile:
    content = read_bytes(_path(cited), cited.where, limits.DATA_BYTES)
    return DataFile(hashlib.sha256(content).hexdigest(), content)


def read_data_files(data: Mapping[str, Any], faults: Faults) -> dict[str, DataFile]:
    found = {}
    for cited in _cited_in(data):
        try:
            found[str(_path(cited))] = _read(cited)
        except CaseError as error:
            faults.found += [replace(fault, lost=frozenset([cited])) for fault in error.faults]
    lab_entries: list[Any] = (data.get("fit") or {}).get("data") or []
    for cited in (entry["file"] for entry in lab_entries if names_file(entry)):
        with suppress(CaseError):  # Only a fit needs its data, and `lab_file` then gives the error.
            found[str(_path(cited))] = _read(cited)
    return found


def lab_file(cited: Text, files: DataFiles) -> tuple[Path, bytes]:
    """The path and content of a file under `fit.data`."""
    if (file := files.get(str(_path(cited)))) is None:
        _read(cited)
        message = f"'{cited}' could not be read when the case was loaded"
        raise CaseError.single(message, cited.where, "Load the case again.")
    return _path(cited), file.content


def sheet_of(entry: Mapping[str, Any], files: DataFiles) -> "Sheet":
    from mldo.case.sheets import parse_sheet

    cited, worksheet = entry["file"], entry.get("sheet")
    if (file := files.get(str(_path(cited)))) is None:
        raise CaseError.single(f"cannot read '{cited}'", cited.where, "Check the path.", (cited,))
    sheet = parse_sheet(file.content, _path(cited), worksheet and str(worksheet))
    if len(sheet) > limits.TABLE_ROWS:
        message = f"'{cited}' has more than the limit of {limits.TABLE_ROWS:,} rows"
        raise CaseError.single(message, cited.where, "Thin the data out.")
    return sheet
