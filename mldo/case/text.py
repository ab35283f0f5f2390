"""Bytes -> text, for files as people save them."""

from __future__ import annotations

import codecs
import unicodedata
from pathlib import Path

from mldo import limits
from mldo.errors import CaseError, Where, suggest

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PASTED = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2212", "-")
    | dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\u2060\ufeff\u00ad\x1a", "")
    | dict.fromkeys("\u201c\u201d", '"')
    | dict.fromkeys("\x85\u2028\u2029", "\n")
)


def read_text(path: Path, cited_at: Where | None = None, limit: int = limits.FILE_BYTES) -> str:
    where = cited_at or Where(str(path))
    try:
        if not path.is_file():
            siblings = [entry.name for entry in path.parent.glob("*.*")] if path.parent.is_dir() else []
            raise CaseError.single(
                f"there is no file '{path}'", where, suggest(path.name, siblings, "Check the path.")
            )
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise CaseError.single(
            f"cannot read '{path}': {error}", where, "Check the path and its permissions."
        ) from None
    if len(data) > limit:
        raise CaseError.single(
            f"'{path}' is larger than the limit of {limit // 1_000_000} MB",
            where,
            "Check that this is the right file.",
        )
    return tidy(_decode(data, path))


def tidy(text: str) -> str:
    """Plain line ends, blanks, quotes and minus signs in place of pasted ones."""
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text).translate(_PASTED)


def _decode(data: bytes, path: Path) -> str:
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:200]:
        encodings = ["utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise CaseError.single("this is not text in a known encoding", Where(str(path)), "Save it as UTF-8.")
