"""Bytes -> text, for files as people save them."""

import codecs
import re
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
    | dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff\u00ad\x1a", "")
    | dict.fromkeys("\x85\u2028\u2029", "\n")
)
_CURLY_QUOTED = re.compile(
    r"(?:^|(?<=[:-] )|(?<=[\[{,;=\t])|(?<=, ))(?:“([^“”\"\n]*)”|‘([^‘’'\n]*)’)(?= *(?:$|[]},;:#\t]))", re.M
)
# What other code pages, or UTF-8, look like when read as Windows-1252.
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{3}|[^\x00-\x7f]{4}|[ÂÃâ][^\x00-\x7fÀ-ÿ]|[ƒ†‡ˆ‹›˜¤¦¨¬¯¸]|[a-z][¡¿£¥¹³¼½¾][a-z]{2}|\d ?[¡ø][CF]"
)


def read_text(path: Path, cited_at: Where | None = None, limit: int = limits.FILE_BYTES) -> str:
    return tidy(decoded(read_bytes(path, cited_at, limit), path))


def read_bytes(path: Path, cited_at: Where | None = None, limit: int = limits.FILE_BYTES) -> bytes:
    where = cited_at or Where(str(path))
    try:
        if path.is_dir():
            raise CaseError.single(f"'{path}' is a folder", where, "Name a file in it.")
        if not path.is_file():
            siblings = [entry.name for entry in path.parent.glob("*.*")] if path.parent.is_dir() else []
            remedy = suggest(path.name, siblings, "Check the path.")
            raise CaseError.single(f"there is no file '{path}'", where, remedy)
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        remedy = "Check the path and its permissions."
        cause = getattr(error, "strerror", None) or "that is not a valid file name"
        raise CaseError.single(f"cannot read '{path}': {cause}", where, remedy) from None
    if len(data) > limit:
        message = f"'{path}' is larger than the limit of {limit // 1_000_000} MB"
        raise CaseError.single(message, where, "Check that this is the right file.")
    return data


def spelt(value: object) -> str:
    """A program's value as it would be typed. NumPy's Booleans are no `bool`, but print like one."""
    text = tidy(str(value)).strip()
    return text.lower() if text in ("True", "False") and not isinstance(value, str) else text


def tidy(text: str) -> str:
    """Plain line ends, blanks, quotes and minus signs in place of pasted ones."""
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.isascii():
        return text.replace("\x1a", "")
    text = unicodedata.normalize("NFC", text).translate(_PASTED)
    return _CURLY_QUOTED.sub(lambda found: f"'{found[2]}'" if found[1] is None else f'"{found[1]}"', text)


def decoded(data: bytes, path: Path) -> str:
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:200]:
        encodings = ["utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if encoding == "cp1252":
            _check_western(text, path)
        return text
    raise CaseError.single("this is not text in a known encoding", Where(str(path)), "Save it as UTF-8.")


def _check_western(text: str, path: Path) -> None:
    """A file does not say its code page, so refuse one in which the usual one gives nonsense."""
    for number, line in enumerate(text.splitlines(), 1):
        if found := _NOT_WESTERN.search(re.split(r"(?:^|\s)#", line)[0]):
            where = Where(str(path), number, found.start() + 1, line, len(found[0]))
            message = "the encoding is neither UTF-8 nor the Western Windows code page"
            raise CaseError.single(message, where, "Save the file as UTF-8.")
