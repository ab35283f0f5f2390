"""Names and units as the header of a table spells them, which is more freely than a case file does."""

import re
from collections.abc import Iterable
from functools import cache, lru_cache

from mldo.errors import CaseError, Where
from mldo.expr.indices import canonical
from mldo.expr.unit_parser import parse_unit
from mldo.expr.units import AMBIGUOUS, CURRENCIES, PHYSICAL, Unit, common_unit, find_unit

_DEGREES = re.compile(r"(?:\bdeg(?:rees?)?\.?|[°º˚])[ _]?(c|f|k)(?:elsius|ahrenheit|elvin)?\b", re.IGNORECASE)
_LETTERS = re.compile(r"(?<![°º˚])[^\W\dº⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_SYMBOLS = re.compile(r"[^\s\d/()*^·.⁰¹²³⁻-]+")
_SQUARE_METRE = re.compile(r"(?<![^\W\d])([CD]?M)(?=\^?[23²³])")
_INDICES = re.compile(r"\[[^][]*\]")
_SHORT = 2  # letters of a symbol that may be a rare unit in its own right: mS is no millisecond


def matching(name: str, known: Iterable[str]) -> list[str]:
    """The name itself if it is known, and otherwise those that differ from it only in their capitals."""
    folded = canonical(name).casefold()
    alike = [each for each in dict.fromkeys(known) if canonical(each).casefold() == folded]
    return [each for each in alike if canonical(each) == canonical(name)] or alike


@lru_cache(maxsize=1024)
def looks_like_unit(text: str) -> bool:
    symbols = _SYMBOLS.findall(text)
    return all(map(common_unit, symbols)) and bool(symbols or text in ("-", "1"))


@lru_cache(maxsize=1024)
def respelt(unit: str) -> str:
    """'Deg C' -> 'degC' and 'KG/H' -> 'kg/h'. A unit that may mean two things stays as it is."""
    meant = _meanings(unit)
    if any(len(symbols) > 1 for symbols in meant.values()):
        return unit
    return _LETTERS.sub(lambda found: (meant.get(found[0]) or [found[0]])[0], _plain_degrees(unit))


def unit_of(text: str, where: Where) -> Unit:
    for written, symbols in _meanings(text).items():
        if len(symbols) > 1:
            message = f"the unit '{written}' is ambiguous: it may be {' or '.join(symbols)}"
            raise CaseError.single(message, where, f"Write '{text}' with its proper capitals.")
    return parse_unit(respelt(text), where)


def _plain_degrees(unit: str) -> str:
    def symbol(found: re.Match[str]) -> str:
        scale = found[1].upper()
        return "K" if scale == "K" else ("deg" if found[0][0] in "dD" else "°") + scale

    unit = _DEGREES.sub(symbol, unit)
    return _SQUARE_METRE.sub(lambda found: found[1].lower(), unit) if _has_lost_case(unit) else unit


def _has_lost_case(unit: str) -> bool:
    """In ML/MIN the capitals say nothing, so ML is no longer a megalitre for certain."""
    return unit.isupper() and any(not common_unit(s) and _alike(s) for s in _LETTERS.findall(unit))


def _meanings(unit: str) -> dict[str, list[str]]:
    """What each symbol with doubtful capitals may stand for."""
    has_lost_case, meant = _has_lost_case(unit), {}
    for written in _LETTERS.findall(_plain_degrees(unit)):
        symbols = _alike(written)
        if common_unit(written) and not (has_lost_case and written.isupper()):
            continue
        if written[1:].islower() and written[0].isupper():  # Mpa
            symbols = [symbol for symbol in symbols if symbol[0] == written[0]] or symbols
        is_rare = symbols and len(written) == _SHORT and written[0].islower() and not written.islower()
        if not (is_rare and find_unit(written)):
            meant[written] = symbols
    return meant


def _alike(written: str) -> list[str]:
    return [] if written in AMBIGUOUS else _by_lower_case().get(written.lower(), [])


@cache
def _by_lower_case() -> dict[str, list[str]]:
    """One symbol for each unit that the letters may mean: ml and mL are the same."""
    found: dict[str, dict[Unit | None, str]] = {}
    for symbol in (*PHYSICAL, *CURRENCIES, "hrs", "mins"):
        found.setdefault(symbol.lower(), {}).setdefault(common_unit(symbol), symbol)
    return {letters: list(symbols.values()) for letters, symbols in found.items()}
