"""The words of the command line -> names for the file, queries and a temperature."""

import re
from collections.abc import Sequence

from mldo.errors import CaseError, Faults
from mldo.expr.parser import parse
from mldo.expr.scanner import KEYWORDS, TRUTHS, WORD
from mldo.expr.tree import Num
from mldo.expr.unit_parser import parse_unit

CAS_NUMBER = re.compile(r"[0-9]{2,7}-[0-9]{2}-[0-9]")
_TIME_AND_COMPONENTS = ("t", "c")


def named_queries(arguments: Sequence[str]) -> dict[str, str]:
    """Name in the file -> what to look up."""
    queries: dict[str, str] = {}
    faults = Faults()
    for argument in arguments:
        with faults.gathering():
            name, query = _name_and_query(argument)
            if name in queries:
                message = f"'{queries[name]}' and '{query}' would both be named '{name}'"
                raise CaseError.single(message, remedy="Leave one out, or rename it with NAME=QUERY.")
            queries[name] = query
    faults.check()
    return queries


def _name_and_query(argument: str) -> tuple[str, str]:
    name, is_named, query = (" ".join(part.split()) for part in argument.partition("="))
    if not is_named:
        name, query = _name_for(name), name
    if not name or not query:
        remedy = "Give a name, a CAS number or NAME=QUERY, as in solvent=2-MeTHF."
        raise CaseError.single(f"'{argument}' names no component", remedy=remedy)
    if not _is_valid(name):
        remedy = (
            "Use letters, digits and '_', start with a letter, and avoid 't', 'c' and the words of logic. "
            "NAME=QUERY chooses the name."
        )
        raise CaseError.single(f"'{name}' cannot be the name of a component", remedy=remedy)
    return name, query


def _name_for(query: str) -> str:
    """A name cannot start with a digit, so locants move to the end: 2-MeTHF becomes MeTHF_2."""
    words = WORD.findall(query)
    if all(word.isdigit() for word in words):
        return "_".join(["CAS", *words]) if words else ""
    return re.sub(r"^([\d_]*\d)_*(.*)", r"\2_\1", "_".join(words))


def _is_valid(name: str) -> bool:
    is_reserved = name in _TIME_AND_COMPONENTS or name.lower() in (*KEYWORDS, *TRUTHS)
    return bool(WORD.fullmatch(name)) and not name[0].isdigit() and not is_reserved


def kelvin(text: str) -> float:
    try:
        number = parse(text)
    except CaseError:
        number = None
    is_temperature = isinstance(number, Num) and number.unit.dimension == parse_unit("K").dimension
    if isinstance(number, Num) and is_temperature and number.value > 0:
        return round(number.value, 9)  # 25 degC must equal the 298.15 K of a table
    remedy = 'Give a number above absolute zero with its unit, as in --temperature "60 degC".'
    raise CaseError.single(f"--temperature cannot be '{text}'", remedy=remedy)
