"""Text -> expression tree. Nothing is ever run as Python."""

import math
import re
from collections.abc import Container
from dataclasses import dataclass, replace

from mldo import limits
from mldo.errors import CaseError, Where, suggest
from mldo.expr.functions import ARITY
from mldo.expr.numerals import (
    NUMBER,
    SUPERSCRIPTS,
    ambiguous_comma,
    check_commas,
    read_number,
    refuse_range_or_fraction,
    superscript,
)
from mldo.expr.tree import BINDING, COMPARISONS, FALSE, TRUE, Call, Expr, Name, Num
from mldo.expr.unit_parser import UnitParser
from mldo.expr.units import Unit

_WORD = rf"[^\W{SUPERSCRIPTS}]"
NAME = re.compile(rf"(?!\d){_WORD}+(?:\.{_WORD}+)*(?:\[{_WORD}+\])?")
_OPERATOR = re.compile(rf"<=>|<->|\*\*|<=|>=|=<|==|=>|->|[{SUPERSCRIPTS}]+|[-+*/^(),<>=≤≥×·⋅÷]")
_SYNONYMS = {"**": "^", "==": "=", "=<": "<=", "≤": "<=", "≥": ">=", "×": "*", "·": "*", "⋅": "*"}
_SYNONYMS |= {"÷": "/", "=>": "implies", "->": "implies", "<=>": "iff", "<->": "iff"}
_FUNCTION_SYNONYMS = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "fabs": "abs"}
_FUNCTION_SYNONYMS |= {"if_else": "if", "at_least": "atleast", "at_most": "atmost"}
_WORD_OPERATORS = ("and", "or", "xor", "implies", "iff")
KEYWORDS, TRUTHS = (*_WORD_OPERATORS, "not"), ("true", "false")
_HYPHENATED = re.compile(r"\w+(?:-\w+)*(?:\.\w+(?:-\w+)*)+")
_QUOTED = re.compile(r"""(?<=[(, ])(['"])[\w. -]+\1(?= *\))""")  # a phase name
_OPPOSITES = {"<": ">=", ">": "<="}
_BINDING = BINDING | dict.fromkeys(_OPPOSITES, BINDING["<="])
_CHARACTER_REMEDIES = {
    "€$£": "Put the currency after the number: '5 EUR'.",
    ";": "Separate the items of a list with commas, and write decimals with a point.",
    "&|!~": "Write 'and', 'or' and 'not'.",
    "'’′": "Write a derivative as der(x), and a number without separators.",
    "[]{}": "Group with round brackets.",
    ":": "Write a time as one number with its unit, such as 1.5 h; and a space after the colon of a key.",
    "%": "Put '%' after a number.",
}


def parse(text: str, where: Where | None = None, declared: Container[str] = ()) -> Expr:
    """`declared` are the case's own names, which tell `2 kg / h` from `2 kg / height`."""
    if len(text) > limits.EXPRESSION_CHARACTERS:
        message = f"the expression is longer than the limit of {limits.EXPRESSION_CHARACTERS:,} characters"
        raise CaseError.single(message, where, "Split it into definitions.")
    parser = _Parser(text, where or Where("expression"), declared)
    refuse_range_or_fraction(text, parser.origin)
    expr = parser.expression(0, 0)
    if parser.token.kind != "end":
        raise parser.unexpected()
    return expr


@dataclass(slots=True)
class _Token:
    kind: str  # number, name, quoted, operator, end
    text: str
    start: int
    end: int


class _Parser:
    def __init__(self, text: str, where: Where, declared: Container[str]) -> None:
        self.text, self.origin, self.declared = text, where, declared
        self.last_end = 0
        self.may_hyphenate = "-" in text and "." in text
        self.token = self.scan(0)

    def where(self, start: int, end: int) -> Where:
        return self.origin.shifted(start, end - start)

    def error(self, message: str, remedy: str, token: _Token | None = None) -> CaseError:
        token = token or self.token
        return CaseError.single(message, self.where(token.start, token.end), remedy)

    def scan(self, at: int) -> _Token:
        text = self.text
        while at < len(text) and text[at].isspace():
            at += 1
        if at == len(text):
            return _Token("end", "", at, at)
        if self.may_hyphenate and (end := self.end_of_alternative(at)):
            return _Token("name", text[at:end], at, end)
        if found := NUMBER.match(text, at):
            return _Token("number", found[0], at, found.end())
        if found := NAME.match(text, at):
            word = found[0]
            word = word.lower() if word.lower() in KEYWORDS and word not in self.declared else word
            return _Token("operator" if word in _WORD_OPERATORS else "name", word, at, found.end())
        if found := _QUOTED.match(text, at):
            return _Token("quoted", found[0], at, found.end())
        if found := _OPERATOR.match(text, at):
            return _Token("operator", _SYNONYMS.get(found[0], found[0]), at, found.end())
        remedy = next(
            (hint for signs, hint in _CHARACTER_REMEDIES.items() if text[at] in signs), "Remove it."
        )
        raise self.error(f"unexpected character {text[at]!r}", remedy, _Token("", "", at, at + 1))

    def end_of_alternative(self, at: int) -> int:
        """`route.two-step` is one name where 'two-step' is declared. Gives 0 if there is no such name."""
        found = _HYPHENATED.match(self.text, at)
        name = found[0][:200] if found else ""
        while "-" in name and "." in name:
            if all(part in self.declared for part in name.split(".")):
                return at + len(name)
            name = name.rpartition("-")[0]
        return 0

    def advance(self) -> _Token:
        token = self.token
        self.skip_to(token.end)
        return token

    def skip_to(self, end: int) -> None:
        self.last_end, self.token = end, self.scan(end)

    def at(self, operator: str) -> bool:
        return self.token.kind == "operator" and self.token.text == operator

    def unexpected(self) -> CaseError:
        token = self.token
        if token.kind == "end":
            return self.error("the expression ends too early", "Add the missing value or closing bracket.")
        before, after = self.text[: token.start], self.text[token.start :]
        if re.search(r"\d$", before) and re.match(r",\d", after):
            return ambiguous_comma(self.where(token.start, token.end))
        if token.kind == "number" and re.search(r"\d ?$", before):
            return self.error("a number is split in two", "Write it without separators: 1500.")
        if token.kind != "operator" or token.text == "(":
            return self.error(f"an operator is missing before '{token.text}'", "Write '*' to multiply.")
        return self.error(f"unexpected '{token.text}'", "Check the operators and brackets.")

    def expression(self, floor: int, depth: int) -> Expr:
        start = self.token.start
        left = self.operand(depth + 1)
        previous, compared = "", left
        links: list[Expr] = []  # a <= b <= c is (a <= b) and (b <= c)
        while self.token.kind == "operator":
            op = self.token.text
            if op[0] in SUPERSCRIPTS and (power := superscript(op)) is not None:
                left = Call("^", (left, Num(power)), self.where(start, self.advance().end))
                previous, depth = "^", depth + 1
                self.check_depth(depth)
                continue
            if _BINDING.get(op, 0) <= floor:
                break
            self.advance()
            binding = BINDING["neg"] - 1 if op == "^" else _BINDING[op] - (op == "implies")
            right = self.expression(binding, depth + 1)
            where = self.where(start, self.last_end)
            if op == "-":
                op, right = "+", Call("neg", (right,), right.where)
            if op in COMPARISONS or op in _OPPOSITES:
                chained = previous in COMPARISONS or previous in _OPPOSITES
                link = _comparison(compared if chained else left, op, right, where)
                links = [*links, link] if chained else [link]
                left, compared = Call("and", tuple(links), where) if chained else link, right
                depth += not chained
            elif op == previous and op in ("+", "and", "or") and isinstance(left, Call):
                left = Call(op, (*left.args, right), where)
            else:
                left, depth = Call(op, (left, right), where), depth + 1
            previous = op
        return left

    def check_depth(self, depth: int) -> None:
        if depth > 2 * limits.NESTING:
            raise self.error(
                f"the expression is nested deeper than the limit of {2 * limits.NESTING}",
                "Split it into definitions.",
            )

    def operand(self, depth: int) -> Expr:
        self.check_depth(depth)
        token = self.token
        if token.kind == "number":
            return self.quantity(1)
        if self.at("-") or self.at("+"):
            self.advance()
            if token.text == "+":
                return self.operand(depth + 1)
            if self.token.kind == "number" and self.has_offset_unit():
                return self.quantity(-1)  # -5 degC is not the negative of 5 degC
            inner = self.expression(BINDING["neg"], depth)
            where = self.where(token.start, self.last_end)
            if isinstance(inner, Num) and not inner.unit.offset:
                return Num(-inner.value, inner.unit, where)
            return Call("neg", (inner,), where)
        if self.at("("):
            self.advance()
            inner = self.expression(0, depth)
            self.close()
            return inner
        if token.kind != "name":
            raise self.unexpected()
        self.advance()
        where = self.where(token.start, token.end)
        if token.text == "not":
            return Call("not", (self.expression(BINDING["not"], depth),), where)
        if token.text.lower() in TRUTHS:
            return replace(TRUE if token.text.lower() == "true" else FALSE, where=where)
        return self.function(token, depth) if self.at("(") else Name(token.text, where)

    def close(self) -> None:
        if not self.at(")"):
            raise self.unexpected()
        self.advance()

    def has_offset_unit(self) -> bool:
        return bool(self.number()[1].offset)

    def number(self) -> tuple[float, Unit, int]:
        """The number at the current token, its unit, and where they end."""
        value, end = read_number(self.text, self.token.start, self.origin)
        unit, end = UnitParser(self.text, self.origin, self.declared).after_number(end)
        return value, unit, end

    def quantity(self, sign: int) -> Expr:
        token = self.token
        value, unit, end = self.number()
        value = unit.to_si(sign * value)
        if not math.isfinite(value):
            raise self.error("the number is too large", "Use `null` for an open bound.")
        if unit.offset and value < 0:
            raise self.error("this temperature is below absolute zero", "Give a difference in K.")
        self.skip_to(end)
        return Num(value, unit, self.where(token.start, end))

    def function(self, token: _Token, depth: int) -> Expr:
        name = token.text if token.text in self.declared else token.text.lower()
        name = _FUNCTION_SYNONYMS.get(name, name)
        if name not in ARITY and name != "pow":
            name = token.text
            own = f"Write '{name} * (...)' to multiply; initial({name}) and final({name}) are end values."
            remedy = own if name in self.declared else suggest(name, ARITY)
            raise self.error(f"unknown function '{name}'", remedy, token)
        self.advance()
        if name == "duration" and self.at(")"):  # of the whole batch
            where = self.where(token.start, self.advance().end)
            return Call("final", (Name("t", where),), where)
        commas = []
        args = [self.phase_name() if name == "duration" else self.expression(0, depth)]
        while self.at(","):
            commas.append(self.advance().start)
            takes_phase = name in ("final", "initial", "integral")
            args.append(self.phase_name() if takes_phase else self.expression(0, depth))
        where = self.where(token.start, self.token.end)
        self.close()
        if name not in ("final", "initial", "integral"):
            check_commas(self.text, commas, self.origin)
        fewest, most = ARITY.get(name, (2, 2))
        if not fewest <= len(args) <= most:
            wanted = f"at least {fewest}" if len(args) < fewest else f"at most {most}"
            remedy = "Check the commas; decimals take a point."
            raise CaseError.single(f"{name}() takes {wanted} argument(s), not {len(args)}", where, remedy)
        return Call("^" if name == "pow" else name, tuple(args), where)

    def phase_name(self) -> Expr:
        """Phases may be called `1` or `heat-up`."""
        found = re.compile(r"[^,()]*[^,()\s]").match(self.text, self.token.start)
        if not found:
            raise self.error("a phase name is missing", "Name one of the phases.")
        self.skip_to(found.end())
        return Name(found[0].strip("'\""), self.where(found.start(), found.end()))


def _comparison(left: Expr, op: str, right: Expr, where: Where) -> Expr:
    if op in _OPPOSITES:
        return Call("not", (Call(_OPPOSITES[op], (left, right), where),), where)
    return Call(op, (left, right), where)
