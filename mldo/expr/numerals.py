"""Numbers as people type them, and the spellings that could be misread."""

import re

from mldo.errors import CaseError, Where

SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
NUMBER = re.compile(r"(?:[0-9]+(?:_[0-9]{3})*(?:\.(?!\.))?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_FROM_SUPERSCRIPT = str.maketrans(SUPERSCRIPTS, "0123456789-")
_EXPONENT = rf"(?:(?:\^|\*\*)(?:([+-]?[0-9]{{1,3}})(?![0-9.eE])|\(([+-]?[0-9]{{1,3}})\))|([{SUPERSCRIPTS}]+))"
_POWER_OF_TEN = re.compile(rf"(?:\s*([x×·⋅*])\s*10)?{_EXPONENT}(?!\s*(?:\^|\*\*))")
_LOST_EXPONENT = re.compile(r"\s*[x×·⋅*]\s*10-[0-9]|[dD][+-]?[0-9]")
_FRACTION = re.compile(r"[0-9]+/[0-9]+ [^\W\d]\S*")
_RANGE = re.compile(r"([0-9]+\.?[0-9]*) ?([^\W\d]*)( ?- ?)([0-9]+\.?[0-9]*) ?([^-+*(),<>=]*)")


def superscript(text: str) -> float | None:
    digits = text.translate(_FROM_SUPERSCRIPT)
    return float(digits) if re.fullmatch(r"-?\d{1,3}", digits) else None


def read_number(text: str, at: int, origin: Where) -> tuple[float, int]:
    """The number that starts at `at`, and its end. `2 x 10^3` is one number, so that a unit may follow."""
    found = NUMBER.match(text, at)
    assert found
    digits, end = found[0], found.end()
    if lost := _LOST_EXPONENT.match(text, end):
        remedy = "Write a power of ten like 2.5e-3; to subtract, put spaces around the minus."
        raise CaseError.single("this exponent is ambiguous", origin.shifted(at, lost.end() - at), remedy)
    power = _POWER_OF_TEN.match(text, end)
    if not power or (not power[1] and digits != "10"):
        return float(digits), end
    exponent = superscript(power[4]) if power[4] else float(power[2] or power[3])
    before = text[:at].rstrip().rstrip("+-").rstrip()
    is_bound = before.endswith(("^", "**")) or (power[1] and before.endswith(("/", "÷")))
    if is_bound and power[1] not in (None, "*"):
        where = origin.shifted(at, power.end() - at)
        raise CaseError.single(
            "it is ambiguous what this power of ten multiplies", where, "Write it like 2e3."
        )
    if is_bound or exponent is None:
        return float(digits), end
    return (float(digits) if power[1] else 1.0) * float(f"1e{exponent:.0f}"), power.end()


def refuse_range_or_fraction(text: str, origin: Where) -> None:
    """`2-3 h` is more likely a range than a difference, and `1/2 h` a time than a rate."""
    if _FRACTION.fullmatch(text):
        remedy = "Write a decimal number, such as 0.5 h; or brackets, as in 1 / (2 h)."
        raise CaseError.single(f"the fraction '{text}' is ambiguous", origin, remedy)
    found = _RANGE.fullmatch(text)
    if not found or found[2] not in ("", found[5]) or found[2] in ("e", "E"):
        return
    if (found[3] == "-" or found[5]) and (found[2] or float(found[1]) < float(found[4])):
        if found[2] and found[3] != "-":
            return
        remedy = "Give one value, or a range as {bounds: [lower, upper]}; to subtract, use brackets."
        raise CaseError.single(f"'{text}' looks like a range", origin, remedy)


def check_commas(text: str, commas: list[int], origin: Where) -> None:
    """In min(x, 1,5) the last comma is set unlike the first, so it may be a decimal one."""
    if any(text[at + 1 : at + 2] == " " for at in commas):
        for at in commas:
            if text[at - 1].isdigit() and text[at + 1 : at + 2].isdigit():
                raise ambiguous_comma(origin.shifted(at, 1))


def ambiguous_comma(where: Where) -> CaseError:
    return CaseError.single(
        "a comma in a number is ambiguous: a decimal comma or a thousands separator",
        where,
        "Write 1.5 or 1500; between two values, put a space after the comma.",
    )
