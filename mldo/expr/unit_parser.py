"""Reads the unit that follows a number, as engineers write it: m3/h, m³/h, kJ/kg K, 1/h, h-1, °C."""

import re
from collections.abc import Container
from dataclasses import replace

from mldo import limits
from mldo.errors import CaseError, Where, suggest
from mldo.expr.numerals import superscript
from mldo.expr.units import AMBIGUOUS, ONE, PHYSICAL, Unit, common_unit, find_unit

_SYMBOL = re.compile(r"(?:[°º˚]|deg) ?[CF]\b|°K\b|[℃℉%]|[kM]?[€$£]|[^\W\dº⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_DECIMAL = r"-?\d+(?:\.\d+)?"
_POWER = re.compile(
    rf"(?:\^|\*\*)(?:({_DECIMAL})|\(({_DECIMAL})(?:/([1-9]\d*))?\))|(-?\d(?![\d.]))|(⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+)"
)
_JOINT = re.compile(r"\s*(/|\*(?!\*)|[·⋅]|\.(?=[^\W\d])|-(?=K\b|°|(?:h|s|min|mol)\b))\s*|\s+|(?=[°º˚℃]|K\b)")
_LEAD = re.compile(r"\s*(?:(?:(?<=\s)1\s*)?(/)\s*)?")
_WORD = re.compile(r"\w+(\s*\(|[.\[])?")
_BEFORE_KELVIN = ("g", "kg", "mol", "kmol")  # kJ/kgK; mK is the millikelvin
_NOT_UNITS = {"and", "or", "xor", "implies", "iff", "not", "AND", "OR", "XOR", "IMPLIES", "IFF", "NOT"}
_NOT_UNITS |= {"for", "if"}


def parse_unit(text: str, where: Where | None = None) -> Unit:
    """A unit on its own, as in `unit: kWh`."""
    where = where or Where("unit")
    if text.strip() in ("", "1", "-"):
        return ONE
    unit, end = UnitParser(f" {text}", where.shifted(-1, 1), ()).after_number(0)
    if text[max(end - 1, 0) :].strip():
        raise CaseError.single(f"'{text}' is not a unit", where, "Write it like 'kg', 'm3/h' or 'kJ/(kg K)'.")
    return unit


class UnitParser:
    def __init__(self, text: str, origin: Where, declared: Container[str]) -> None:
        self.text, self.origin, self.declared = text, origin, declared

    def after_number(self, at: int) -> tuple[Unit, int]:
        """The unit that starts at `at`, if any, and where it ends."""
        lead = _LEAD.match(self.text, at)
        assert lead
        inverse = bool(lead[1])
        # In `2 1/h` a unit must follow; in `2/h` the case's own name comes first.
        found = self.factor(lead.end(), 0, yields=inverse and "1" not in lead[0], guessing=inverse)
        if found is None:
            if not inverse:
                self.refuse(lead.end())
            return ONE, at
        unit, end = self.product(ONE.times(found[0], -1) if inverse else found[0], found[1], inverse, 0)
        text = self.text[lead.end() : end]
        return replace(unit, text=f"1/{text}" if inverse else text), end

    def refuse(self, at: int) -> None:
        found = _SYMBOL.match(self.text, at)
        if not found or found[0] in _NOT_UNITS:
            return
        symbol, where = found[0], self.origin.shifted(at, len(found[0]))
        if symbol in AMBIGUOUS:
            raise CaseError.single(f"the unit '{symbol}' is ambiguous", where, AMBIGUOUS[symbol])
        multiply = "To multiply by a name, put '*' before it."
        remedy = multiply if symbol in self.declared else suggest(symbol, [*PHYSICAL, "EUR"], multiply)
        raise CaseError.single(f"unknown unit '{symbol}'", where, remedy)

    def product(self, unit: Unit, end: int, below: bool, depth: int) -> tuple[Unit, int]:
        """After a slash, factors set side by side all divide: kJ/kg K is kJ/(kg K)."""
        while joint := _JOINT.match(self.text, end):
            operator = joint[1] or " "
            if operator == "-" and (not below or joint[0] != "-"):  # kJ/kg-K
                break
            yields = (
                operator == "-" or (operator == "*" and not depth) or (operator == "/" and joint[0] != "/")
            )
            found = self.factor(joint.end(), depth, yields, guessing=yields or operator == "*")
            if found is None:
                word = _WORD.match(self.text, joint.end())
                if word and not word[1] and word[0] not in self.declared and word[0] in AMBIGUOUS:
                    self.refuse(joint.end())
                break
            if operator == "*" and below:
                where = self.origin.shifted(end, found[1] - end)
                remedy = "Use brackets, as in kJ/(kg*K), or put the factor before the slash."
                raise CaseError.single("'*' after '/' in a unit is ambiguous", where, remedy)
            below = below or operator == "/"
            unit, end = unit.times(found[0], -1 if below else 1), found[1]
            if not 1e-100 < unit.factor < 1e100:
                raise CaseError.single("this unit is too large", self.origin.shifted(end - 1, 1), "Check it.")
        return unit, end

    def factor(self, at: int, depth: int, yields: bool, guessing: bool) -> tuple[Unit, int] | None:
        """One symbol or bracket with its power. It `yields` to a name of the case; when `guessing`, the
        word may as well be a misspelt name, so only common units count."""
        if self.text.startswith("(", at):
            inner = depth < limits.NESTING and self.factor(at + 1, depth + 1, yields, guessing)
            if not inner:
                return None
            unit, end = self.product(*inner, False, depth + 1)
            if not self.text.startswith(")", end):
                return None
            end += 1
        else:
            found, word = _SYMBOL.match(self.text, at), _WORD.match(self.text, at)
            if not found or found[0] in _NOT_UNITS:
                return None
            symbol, end = found[0].replace(" ", ""), found.end()
            if symbol[-1] == "K" and symbol not in self.declared and symbol[:-1] in _BEFORE_KELVIN:
                symbol, end = symbol[:-1], end - 1
            own = word is not None and (word[0] in self.declared or word[0] == "t")
            if word and (word[1] or "").strip() in ("(", "["):
                return None
            if (own and yields) or ((own or guessing) and common_unit(symbol) is None):
                return None
            known = find_unit(symbol)
            if known is None:
                return None
            unit = known
        if power := _POWER.match(self.text, end):
            exponent = (superscript(power[5]) or 99) if power[5] else float(power[1] or power[2] or power[4])
            exponent /= float(power[3] or 1)
            if not abs(exponent) <= 12 or not 1e-9 < abs(unit.factor) ** (exponent / 12) < 1e9:
                where = self.origin.shifted(end, len(power[0]))
                raise CaseError.single("the power of this unit is too large", where, "Check the unit.")
            unit, end = ONE.times(unit, exponent), power.end()
        return None if re.match(r"(?!K\b|º)\w", self.text[end : end + 2]) else (unit, end)
