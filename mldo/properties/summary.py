"""What the terminal says of the components and pairs."""

from collections.abc import Sequence

from mldo.properties.records import Component, Gap, Pair
from mldo.report.document import Part, Section, Table


def sections(components: Sequence[Component], pairs: Sequence[Pair], estimate: bool) -> list[Section]:
    return [
        Section("Components", [_components(components)]),
        Section("NRTL pairs", _pairs(pairs, estimate)),
        Section("Notes", _notes(components, pairs)),
    ]


def _components(components: Sequence[Component]) -> Table:
    rows = [
        (
            each.name,
            each.query,
            each.substance.name,
            each.substance.formula,
            each.substance.cas,
            ", ".join(entry.key for entry in each.entries if isinstance(entry, Gap)) or "nothing",
        )
        for each in components
    ]
    return Table(
        "", ("name", "asked for", "resolved to", "formula", "CAS", "lacks"), rows, terminal_rows=len(rows)
    )


def _pairs(pairs: Sequence[Pair], estimate: bool) -> list[Part]:
    def origin(pair: Pair) -> str:
        if pair.parameters is None:
            return "MISSING"
        return pair.parameters.source if pair.parameters.is_estimate else "ChemSep"

    rows = [(pair.name, origin(pair)) for pair in pairs]
    parts: list[Part] = [Table("", ("pair", "source"), rows, terminal_rows=len(rows))]
    if missing := [pair.name for pair in pairs if pair.parameters is None]:
        parts.append(
            "A solve in which a missing pair boils together is refused. Give its parameters in the case, or "
            f"accept Raoult's law there with '{missing[0]}: ideal'."
            + " Or add --estimate, to fit parameters to UNIFAC."
            * (not estimate)
        )
    return parts


def _notes(components: Sequence[Component], pairs: Sequence[Pair]) -> list[Part]:
    notes: list[Part] = []
    for each in components:
        cautions = (*each.cautions, *(entry.caution for entry in each.entries if entry.caution))
        notes += [f"{each.name}: {caution}." for caution in cautions]
    return notes + [f"{pair.name}: {caution}." for pair in pairs for caution in pair.cautions]
