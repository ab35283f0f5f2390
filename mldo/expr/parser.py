"""Text -> expression tree. Nothing is ever run as Python."""

import math
import re
from collections.abc import Container
from dataclasses import replace
from typing import cast

from mldo import limits
from mldo.errors import CaseError, Where, suggest
from mldo.expr.functions import ARITY, COUNTS, EXTREMES, FUNCTIONALS
from mldo.expr.indices import LIST, LOOP, RANGE, SUBSCRIPT, TABLE, indexed
from mldo.expr.numerals import (
    SUPERSCRIPTS,
    check_commas,
    read_number,
    refuse_range_or_fraction,
    superscript,
)
from mldo.expr.scanner import TRUTHS, Scanner, Token
from mldo.expr.tree import BINDING, COMPARISONS, FALSE, TRUE, Call, Expr, Name, Num
from mldo.expr.unit_parser import UnitParser
from mldo.expr.units import Unit

_FUNCTION_SYNONYMS = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "fabs": "abs"}
_FUNCTION_SYNONYMS |= {"if_else": "if", "at_least": "atleast", "at_most": "atmost"}
_OPPOSITES = {"<": ">=", ">": "<=", "!=": "="}
_BINDING = BINDING | dict.fromkeys(_OPPOSITES, BINDING["<="])
_TAKING_PHASES = (*FUNCTIONALS, *EXTREMES)
_TAKING_LOOPS = ("sum", "min", "max", *COUNTS)
_LOOP_HEAD = re.compile(r"\bfor\s+((?!\d)\w+)\s+in\b")
_PLAIN_INDICES = re.compile(r"\[\s*(-?\d+|\w+)(\s*,\s*(-?\d+|\w+))*\s*\](?!\.\w)")
_DIGITS_FIRST = re.compile(r"\d+[^\W\d]\w*(?=\s*[],])")  # a member such as 2B
_SUFFIX = re.compile(r"(?:\.\w+)+")
_INDEXED_PHASE = re.compile(r"(?!\d)[\w.]+\[[^]]*\]")
_DELAYS = ("delay", "delayed", "lag", "past")
DELAY_REMEDY = (
    "Delays are not supported. Approximate one by a chain of N first-order lags, "
    "der(z[i]) = N * (z[i-1] - z[i]) / delay for i in 1..N, with z[0] defined as the signal."
)


class Declaring:
    """The case's own names, and the variables of the loops in `text`."""

    def __init__(self, declared: Container[str], text: str) -> None:
        self.declared, self.variables = declared, _LOOP_HEAD.findall(text)

    def __contains__(self, name: object) -> bool:
        return name in self.declared or name in self.variables


def table_marker(name: str) -> str:
    """Among the declared names, this tells that `name` is a table."""
    return f"{name.partition('[')[0]}()"


def parse(text: str, where: Where | None = None, declared: Container[str] = ()) -> Expr:
    """`declared` are the case's own names, which tell `2 kg / h` from `2 kg / height`."""
    parser = _parser_of(text, where, declared)
    return parser.whole(parser.looped(parser.expression(0, 0), 0))


def parse_set(text: str, where: Where, declared: Container[str]) -> Expr:
    """A range, the name of another set, or members picked by a loop."""
    parser = _parser_of(text, where, declared)
    return parser.whole(parser.looped(parser.members(0), 0))


def _parser_of(text: str, where: Where | None, declared: Container[str]) -> "_Parser":
    if len(text) > limits.EXPRESSION_CHARACTERS:
        message = f"the expression is longer than the limit of {limits.EXPRESSION_CHARACTERS:,} characters"
        raise CaseError.single(message, where, "Split it into definitions.")
    parser = _Parser(
        text, where or Where("expression"), Declaring(declared, text) if "for" in text else declared
    )
    refuse_range_or_fraction(text, parser.origin)
    return parser


class _Parser(Scanner):
    def whole(self, expr: Expr) -> Expr:
        if self.token.kind != "end":
            raise self.unexpected()
        return expr

    def looped(self, body: Expr, depth: int) -> Expr:
        """`body`, within the loops that follow it. The first is the outermost."""
        if self.token.text != "for" or not (head := _LOOP_HEAD.match(self.text, self.token.start)):
            return body
        self.check_depth(depth)
        self.skip_to(head.end())
        members, condition = self.members(depth), cast(Expr, TRUE)
        if self.token.text == "if":
            self.advance()
            condition = self.expression(0, depth)
        variable, where = Name(head[1], self.where(*head.span(1))), self.where(head.start(), self.last_end)
        return Call(LOOP, (self.looped(body, depth + 1), variable, members, condition), where)

    def members(self, depth: int) -> Expr:
        """A list in square brackets, a range, or one value."""
        start = self.token.start
        if self.at("["):
            items, suffix = self.bracketed(depth + 1)
            if suffix:
                raise CaseError.single(
                    f"unexpected '{suffix}'", self.where(start, self.last_end), "Remove it."
                )
            return Call(LIST, items, self.where(start, self.last_end))
        if word := _DIGITS_FIRST.match(self.text, start):
            self.skip_to(word.end())
            return Name(word[0], self.where(*word.span()))
        first = self.expression(BINDING["<="], depth)
        if not self.at(".."):
            return first
        self.advance()
        return Call(RANGE, (first, self.expression(BINDING["<="], depth)), self.where(start, self.last_end))

    def bracketed(self, depth: int) -> tuple[tuple[Expr, ...], str]:
        """The items, and what follows the bracket after a dot, as in stage[k].mode."""
        self.check_depth(depth)
        items: list[Expr] = []
        while not items or self.at(","):
            self.advance()
            items.append(self.members(depth))
        if not self.at("]"):
            raise self.unexpected()
        suffix = _SUFFIX.match(self.text, self.token.end)
        self.skip_to(suffix.end() if suffix else self.token.end)
        return tuple(items), suffix[0] if suffix else ""

    def name(self, token: Token, depth: int) -> Expr:
        """With its indices. Where they are plain words, they are a part of the name."""
        if not self.at("[") or self.token.start != token.end:
            return Name(token.text, self.where(token.start, token.end))
        if token.text.endswith("]"):
            raise self.error("indices share one pair of brackets", "Write x[i, j].")
        if plain := _PLAIN_INDICES.match(self.text, token.end):
            self.skip_to(plain.end())
            words = re.findall(r"-?\w+", plain[0])
            return Name(indexed(token.text, *words), self.where(token.start, plain.end()))
        template, suffix, indices = token.text, token.text, list[Expr]()
        while suffix and self.at("[") and self.token.start == self.last_end:  # as in stage[j].y[c]
            own, suffix = self.bracketed(depth + 1)
            template = indexed(template, *["{}"] * len(own)) + suffix
            indices += own
        where = self.where(token.start, self.last_end)
        return Call(SUBSCRIPT, (Name(template, where), *indices), where)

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
        name = self.name(token, depth)
        if not self.at("("):
            return name
        if table_marker(token.text) in self.declared:
            return self.lookup(name, token, depth)
        return self.function(token, depth)

    def lookup(self, table: Expr, token: Token, depth: int) -> Expr:
        self.advance()
        argument = self.expression(0, depth)
        if self.at(","):
            raise self.error(f"the table '{table}' takes one argument", "Decimals take a point.")
        self.close()
        return Call(TABLE, (table, argument), self.where(token.start, self.last_end))

    def close(self, bracket: str = ")") -> None:
        if not self.at(bracket):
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

    def function(self, token: Token, depth: int) -> Expr:
        name = token.text if token.text in self.declared else token.text.lower()
        name = _FUNCTION_SYNONYMS.get(name, name)
        if name not in ARITY and name != "pow":
            name = token.text
            own = f"Write '{name} * (...)' to multiply; at({name}, time) and final({name}) are its values."
            remedy = own if name in self.declared else suggest(name, ARITY)
            if name.lower() in _DELAYS or re.match(r"\(\s*t\s*-", self.text[self.token.start :]):
                remedy = f"{DELAY_REMEDY} For data, declare '{name}' under `tables`."
            raise self.error(f"unknown function '{name}'", remedy, token)
        self.advance()
        if name == "duration" and self.at(")"):  # of the whole batch
            where = self.where(token.start, self.advance().end)
            return Call("final", (Name("t", where),), where)
        commas = []
        args = [self.phase_name(depth) if name == "duration" else self.argument(name, depth)]
        while self.at(","):
            commas.append(self.advance().start)
            args.append(self.phase_name(depth) if name in _TAKING_PHASES else self.argument(name, depth))
        where = self.where(token.start, self.token.end)
        self.close()
        if name not in _TAKING_PHASES:
            check_commas(self.text, commas, self.origin)
        fewest, most = ARITY.get(name, (2, 2))
        if name in ("min", "max") and isinstance(args[0], Call) and args[0].op == LOOP:
            fewest = 1
        if not fewest <= len(args) <= most:
            wanted = f"at least {fewest}" if len(args) < fewest else f"at most {most}"
            remedy = "Check the commas; decimals take a point."
            if name in ("min", "max"):
                remedy = f"Over time, write peak() or lowest(); over a set, {name}(x[i] for i in SET)."
            raise CaseError.single(f"{name}() takes {wanted} argument(s), not {len(args)}", where, remedy)
        return Call("^" if name == "pow" else name, tuple(args), where)

    def argument(self, function: str, depth: int) -> Expr:
        value = self.expression(0, depth)
        return self.looped(value, depth) if function in _TAKING_LOOPS else value

    def phase_name(self, depth: int) -> Expr:
        """Phases may be called `1` or `heat-up`."""
        if (found := _INDEXED_PHASE.match(self.text, self.token.start)) and found[0] not in self.declared:
            return self.name(self.advance(), depth)
        found = re.compile(r"[^,()]*[^,()\s]").match(self.text, self.token.start)
        if not found:
            raise self.error("a phase name is missing", "Name one of the phases.")
        self.skip_to(found.end())
        return Name(found[0].strip("'\""), self.where(found.start(), found.end()))


def _comparison(left: Expr, op: str, right: Expr, where: Where) -> Expr:
    if op in _OPPOSITES:
        return Call("not", (Call(_OPPOSITES[op], (left, right), where),), where)
    return Call(op, (left, right), where)
