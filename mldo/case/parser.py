"""Text -> expression tree. Nothing is ever run as Python."""

from __future__ import annotations

import math
import re
from collections.abc import Container
from dataclasses import dataclass, replace

from mldo import limits
from mldo.case.expr import ARITY, BINDING, COMPARISONS, FALSE, TRUE, Call, Expr, Name, Num
from mldo.case.unit_parser import UnitParser
from mldo.errors import CaseError, Where, suggest

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_WORD = rf"[^\W{_SUPERSCRIPTS}]"
NAME = re.compile(rf"(?!\d){_WORD}+(?:\.{_WORD}+)*(?:\[{_WORD}+\])?")
_NUMBER = re.compile(r"(?:[0-9]+(?:_[0-9]{3})*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_OPERATOR = re.compile(rf"<=>|<->|\*\*|<=|>=|==|=>|->|[{_SUPERSCRIPTS}]+|[-+*/^(),<>=≤≥×·⋅÷]")
_SYNONYMS = {"**": "^", "==": "=", "<": "<=", ">": ">=", "≤": "<=", "≥": ">=", "×": "*", "·": "*", "⋅": "*"}
_SYNONYMS |= {"÷": "/", "=>": "implies", "->": "implies", "<=>": "iff", "<->": "iff"}
_FUNCTION_SYNONYMS = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "fabs": "abs"}
_FUNCTION_SYNONYMS |= {"if_else": "if", "at_least": "atleast", "at_most": "atmost"}
_WORD_OPERATORS = ("and", "or", "xor", "implies", "iff")
KEYWORDS = (*_WORD_OPERATORS, "not", "true", "false")
_FROM_SUPERSCRIPT = str.maketrans(_SUPERSCRIPTS, "0123456789-")


def parse(text: str, where: Where | None = None, declared: Container[str] = ()) -> Expr:
    """`declared` are the case's own names, which tell `2 kg / h` from `2 kg / height`."""
    parser = _Parser(text, where or Where("expression"), declared)
    expr = parser.expression(0, 0)
    if parser.token.kind != "end":
        raise parser.unexpected()
    return expr


@dataclass(slots=True)
class _Token:
    kind: str  # number, name, operator, end
    text: str
    start: int
    end: int


class _Parser:
    def __init__(self, text: str, where: Where, declared: Container[str]) -> None:
        self.text, self.origin, self.declared = text, where, declared
        self.count = 0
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
        self.count += 1
        if at == len(text):
            return _Token("end", "", at, at)
        if self.count > limits.EXPRESSION_TOKENS:
            raise self.error("the expression is too long", "Split it into definitions.")
        if found := _NUMBER.match(text, at):
            return _Token("number", found[0], at, found.end())
        if found := NAME.match(text, at):
            end = self.end_of_alternative(found[0], found.end())
            word = text[at:end]
            return _Token("operator" if word in _WORD_OPERATORS else "name", word, at, end)
        if found := _OPERATOR.match(text, at):
            return _Token("operator", _SYNONYMS.get(found[0], found[0]), at, found.end())
        remedy = "Remove it." if text[at] not in "€$£" else "Put the currency after the number: '5 EUR'."
        raise self.error(f"unexpected character {text[at]!r}", remedy, _Token("", "", at, at + 1))

    def end_of_alternative(self, word: str, end: int) -> int:
        """`route.two-step` is one name where 'two-step' is declared."""
        rest = re.compile(r"(?:-\w+)+").match(self.text, end)
        if rest and "." in word and word.rpartition(".")[2] + rest[0] in self.declared:
            return rest.end()
        return end

    def advance(self) -> _Token:
        token, self.token = self.token, self.scan(self.token.end)
        return token

    def at(self, operator: str) -> bool:
        return self.token.kind == "operator" and self.token.text == operator

    def unexpected(self) -> CaseError:
        token = self.token
        if token.kind == "end":
            return self.error("the expression ends too early", "Add the missing value or closing bracket.")
        before, after = self.text[: token.start], self.text[token.start :]
        if re.search(r"\d$", before) and re.match(r",\d", after):
            return self.error(
                "a comma in a number is ambiguous: a decimal comma or a thousands separator",
                "Write a decimal point and no separators: 1.5 or 1500.",
            )
        if token.kind == "number" and re.search(r"\d ?$", before):
            return self.error("a number is split in two", "Write it without separators: 1500.")
        if token.kind != "operator" or token.text == "(":
            return self.error(f"an operator is missing before '{token.text}'", "Write '*' to multiply.")
        return self.error(f"unexpected '{token.text}'", "Check the operators and brackets.")

    def expression(self, floor: int, depth: int) -> Expr:
        start = self.token.start
        left = self.operand(depth + 1)
        previous = ""
        while self.token.kind == "operator":
            op = self.token.text
            if op[0] in _SUPERSCRIPTS and re.fullmatch(r"-?\d+", power := op.translate(_FROM_SUPERSCRIPT)):
                left = Call("^", (left, Num(float(power))), self.where(start, self.advance().end))
                continue
            if BINDING.get(op, 0) <= floor:
                break
            self.advance()
            binding = BINDING["neg"] - 1 if op == "^" else BINDING[op] - (op == "implies")
            right = self.expression(binding, depth + 1)
            where = self.where(start, len(self.text[: self.token.start].rstrip()))
            if op == "-":
                op, right = "+", Call("neg", (right,), right.where)
            if op in COMPARISONS and previous in COMPARISONS:
                left = _chain(left, op, right, where)
            elif op == previous and op in ("+", "and", "or") and isinstance(left, Call):
                left = Call(op, (*left.args, right), where)
            else:
                left, depth = Call(op, (left, right), where), depth + 1
            previous = op
        return left

    def operand(self, depth: int) -> Expr:
        if depth > 2 * limits.NESTING:
            raise self.error("the expression is nested too deeply", "Split it into definitions.")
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
            if isinstance(inner, Num):
                return replace(inner, value=-inner.value)
            return Call("neg", (inner,), self.where(token.start, self.token.start))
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
        if token.text.lower() in ("true", "false"):
            return replace(TRUE if token.text.lower() == "true" else FALSE, where=where)
        return self.function(token, depth) if self.at("(") else Name(token.text, where)

    def close(self) -> None:
        if not self.at(")"):
            raise self.unexpected()
        self.advance()

    def has_offset_unit(self) -> bool:
        unit, _ = UnitParser(self.text, self.origin, self.declared).after_number(self.token.end)
        return bool(unit.offset)

    def quantity(self, sign: int) -> Expr:
        token = self.token
        unit, end = UnitParser(self.text, self.origin, self.declared).after_number(token.end)
        value = unit.to_si(sign * float(token.text))
        if not math.isfinite(value):
            raise self.error("the number is too large", "Use `null` for an open bound.")
        self.token = self.scan(end)
        return Num(value, unit, self.where(token.start, end))

    def function(self, token: _Token, depth: int) -> Expr:
        name = _FUNCTION_SYNONYMS.get(token.text, token.text)
        if name not in ARITY and name != "pow":
            remedy = f"Write '{name} * (...)' to multiply." if name in self.declared else suggest(name, ARITY)
            raise self.error(f"unknown function '{name}'", remedy, token)
        self.advance()
        args = [self.phase_name() if name == "duration" else self.expression(0, depth)]
        while self.at(","):
            self.advance()
            takes_phase = name in ("final", "initial", "integral")
            args.append(self.phase_name() if takes_phase else self.expression(0, depth))
        where = self.where(token.start, self.token.end)
        self.close()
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
        self.token = self.scan(found.end())
        return Name(found[0], self.where(found.start(), found.end()))


def _chain(left: Expr, op: str, right: Expr, where: Where) -> Expr:
    """a <= b <= c is (a <= b) and (b <= c)."""
    assert isinstance(left, Call)
    links = left.args if left.op == "and" else (left,)
    assert isinstance(links[-1], Call)
    return Call("and", (*links, Call(op, (links[-1].args[1], right), where)), where)
