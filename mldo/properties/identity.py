"""A query -> the one substance that it names. What the library only matches loosely is offered, not taken."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import chemicals
from chemicals.identifiers import check_CAS, get_pubchem_db

from mldo.errors import CaseError, closest
from mldo.properties.arguments import CAS_NUMBER
from mldo.properties.records import Substance
from mldo.properties.usual_names import AMBIGUOUS_NAMES, USUAL_NAMES

_ESTIMATION_METHODS = ("JOBACK", "WILSON_JASPERSON")
_GIVE_CAS = "Give the CAS number of the substance that you mean, as in NAME={}."
_MOST_CANDIDATES = 6
_MISSPELLING_LIKENESS = 0.8


def _spelling(name: str) -> str:
    """Hyphens and spaces count only beside a sign, as in (-)-menthol."""
    return re.sub(r"[ _-](?!\))", "", name.casefold())


_USUAL = {_spelling(name): cas for cas, names in USUAL_NAMES.items() for name in names}
_AMBIGUOUS = {_spelling(name): numbers for name, numbers in AMBIGUOUS_NAMES.items()}


def resolve(query: str) -> Substance:
    if numbers := _AMBIGUOUS.get(_spelling(query)):
        raise _ambiguous(query, [_by_cas(cas) for cas in numbers])
    if cas := _USUAL.get(_spelling(query)):
        return _substance(_by_cas(cas))
    return _substance(_by_cas(query) if CAS_NUMBER.fullmatch(query) else _by_name(query))


def _by_cas(cas: str) -> Any:
    if not check_CAS(cas):
        message = f"'{cas}' is no CAS number: its check digit is wrong"
        raise CaseError.single(message, remedy="Look for a mistyped digit.")
    if record := get_pubchem_db().search_CAS(cas):
        return record
    raise _refusal(cas, get_pubchem_db().search_name(cas))


def _by_name(query: str) -> Any:
    """The library's large list takes seconds to load, so it is read only if the short one knows nothing."""
    library = get_pubchem_db()
    if not _named(query) and not _loose_match(query):
        library.finish_loading()
    records = _named(query)
    if len(records) > 1:
        raise _ambiguous(query, records)
    if not records:
        raise _refusal(query, _loose_match(query))
    return records[0]


def _named(query: str) -> list[Any]:
    """The substances that have the query as their own common name or, failing that, systematic name."""
    names = _equivalent_names(query.casefold())
    records = get_pubchem_db().CAS_index.values()
    common = [record for record in records if record.common_name.casefold() in names]
    return common or [record for record in records if record.iupac_name.casefold() in names]


def _equivalent_names(name: str) -> set[str]:
    """With the older spellings put the modern way: 2-pentanol is pentan-2-ol, and n-hexane is hexane."""
    chain = "(?:prop|but|pent|hex|hept|oct|non|dec|undec|dodec)"
    return {
        name,
        re.sub(rf"^(\d+)-({chain}an)(ol|one)$", r"\2-\1-\3", name),
        re.sub(rf"^n-({chain}an)ol$", r"\1-1-ol", name),
        re.sub(rf"^n-(?={chain}(ane|yl (acet|form|acryl)ate)$)", "", name),
    }


def _loose_match(query: str) -> Any:
    """What the library would take: an element, a synonym, a formula or a SMILES string."""
    library = get_pubchem_db()
    if query in chemicals.periodic_table:
        return library.search_CAS(chemicals.periodic_table[query].CAS, autoload=False)
    return (
        library.search_name(query.lower(), autoload=False)
        or library.search_formula(query, autoload=False)
        or library.search_smiles(query, autoload=False)
    )


def _refusal(query: str, candidate: Any) -> CaseError:
    if candidate:
        message = f"'{query}' does not name one substance for certain; it may be {_described(candidate)}"
        return CaseError.single(message, remedy=_GIVE_CAS.format(candidate.CASs))
    known = [name for names in USUAL_NAMES.values() for name in names]
    remedy = "Give its full name or CAS number, or write its properties into the case yourself."
    if close := closest(query, known, _MISSPELLING_LIKENESS):
        remedy = f"Did you mean '{close}'? {remedy}"
    return CaseError.single(f"no substance is known as '{query}'", remedy=remedy)


def _ambiguous(query: str, records: Sequence[Any]) -> CaseError:
    candidates = "; ".join(map(_described, records[:_MOST_CANDIDATES]))
    message = f"'{query}' stands for more than one substance: {candidates}"
    return CaseError.single(message, remedy=_GIVE_CAS.format(records[0].CASs))


def _shown_name(record: Any) -> str:
    return USUAL_NAMES[record.CASs][0] if record.CASs in USUAL_NAMES else record.common_name


def _described(record: Any) -> str:
    return f"{_shown_name(record)} ({record.formula}, CAS {record.CASs})"


def _substance(record: Any) -> Substance:
    def measured(value: Callable[..., float], methods: Callable[[str], list[str]]) -> float | None:
        listed = [method for method in methods(record.CASs) if method not in _ESTIMATION_METHODS]
        return float(value(record.CASs, method=listed[0])) if listed else None

    return Substance(
        record.CASs,
        _shown_name(record),
        record.formula,
        record.MW,
        melting_point=measured(chemicals.Tm, chemicals.Tm_methods),
        boiling_point=measured(chemicals.Tb, chemicals.Tb_methods),
        critical_temperature=measured(chemicals.Tc, chemicals.Tc_methods),
    )
