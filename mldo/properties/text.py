"""Components and pairs -> the YAML file. It is put together as text, since PyYAML writes no comments."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from importlib.metadata import version

from mldo.case.writing import yaml_key, yaml_quantity, yaml_text
from mldo.errors import printable
from mldo.properties.records import Component, Constant, Entry, Gap, Pair, Range, span

_WIDTH = 110
_COEFFICIENT_DIGITS = 9  # the terms of a vapour pressure nearly cancel
_FORMS = {
    "dippr101": "ln(p / Pa) = A + B / T + C ln T + D T^E",
    "antoine": "log10(p / bar) = A - B / (T / K + C)",
    "dippr106": "latent heat A (1 - Tr)^(B + C Tr + D Tr^2), as [A, B, C, D, Tc]",
    "watson": "latent heat A (1 - T / Tc)^B, as [A, B, Tc]",
}


def file_text(components: Sequence[Component], pairs: Sequence[Pair]) -> str:
    lines = [*_header(), "format: 1", "components:"]
    for component in components:
        lines += _indented(_component(component))
    if pairs:
        lines += [
            "vle:",
            "  model: nrtl",
            "  pairs:  # tau_12 = b[0] / T and tau_21 = b[1] / T; 1 is the first name",
        ]
        lines += _indented(_indented(line for pair in pairs for line in _pair(pair)))
    return "\n".join(lines) + "\n"


def _header() -> list[str]:
    text = (
        "Written by `mldo components`, for a case to extend. The data come through the packages "
        f"chemicals {version('chemicals')} and thermo {version('thermo')} (Caleb Bell and contributors, MIT "
        "licence), from Perry's Chemical Engineers' Handbook (Green and Perry, 8th ed.) and the other works "
        "named below. Measured pairs are from ChemSep (Kooijman and Taylor, Artistic Licence 2.0). "
        "Check the terms of these sources before you publish this file."
    )
    return textwrap.wrap(text, _WIDTH, initial_indent="# ", subsequent_indent="# ")


def _component(component: Component) -> Iterator[str]:
    yield f"{yaml_key(component.name)}:"
    yield f"  description: {yaml_text(str(component.substance))}"
    yield from _indented(map(_note, component.cautions))
    for entry in component.entries:
        yield from _indented(_entry(entry))


def _entry(entry: Entry) -> Iterator[str]:
    if entry.caution:
        yield _note(entry.caution)
    if isinstance(entry, Gap):
        yield f"# {entry.key} is left out: {entry.reason}"
    elif isinstance(entry, Constant):
        valid = f"; valid from {span(entry.range)}" if entry.range and entry.range[0] < entry.range[1] else ""
        yield f"{entry.key}: {yaml_quantity(entry.value, entry.unit, entry.digits)}  # {entry.source}{valid}"
    else:
        terms = zip(entry.coefficients, entry.units, strict=True)
        yield f"{entry.key}:  # {_FORMS[entry.key]}"
        yield f"  coefficients: [{', '.join(yaml_quantity(*term, _COEFFICIENT_DIGITS) for term in terms)}]"
        yield f"  range: {_kelvins(entry.range)}"
        yield f"  source: {yaml_text(entry.source)}"


def _pair(pair: Pair) -> Iterator[str]:
    yield from map(_note, pair.cautions)
    if (found := pair.parameters) is None:
        yield f"# {pair.name}: {{b: [? K, ? K], alpha: ?, source: ?}}  # MISSING: no measured parameters"
        return
    yield f"{pair.name}:"
    yield f"  b: {_kelvins(found.b)}"
    yield f"  alpha: {yaml_quantity(found.alpha, '', _COEFFICIENT_DIGITS)}"
    if found.range:
        yield f"  range: {_kelvins(found.range)}"
    yield f"  source: {yaml_text(found.source)}"


def _kelvins(values: Range) -> str:
    return f"[{', '.join(yaml_quantity(value, 'K', 8) for value in values)}]"


def _note(caution: str) -> str:
    return f"# Note: {printable(caution)}."


def _indented(lines: Iterable[str]) -> list[str]:
    return [f"  {line}" for line in lines]
