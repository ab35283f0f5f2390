"""Text -> tokens, one at a time: what follows a number may be a unit, which only the parser can tell."""

import re
from collections.abc import Container
from dataclasses import dataclass

from mldo.errors import CaseError, Where
from mldo.expr.numerals import NUMBER, SUPERSCRIPTS, ambiguous_comma

_WORD = rf"[^\W{SUPERSCRIPTS}]"
WORD = re.compile(f"{_WORD}+")
NAME = re.compile(rf"(?!\d){_WORD}+(?:\.{_WORD}+)*(?:\[{_WORD}+\](?!\.\w))?")
_OPERATOR = re.compile(rf"<=>|<->|\*\*|<=|>=|=<|==|=>|->|!=|\.\.|[{SUPERSCRIPTS}]+|[][+*/^(),<>=≤≥≠×·⋅÷-]")
_SYNONYMS = {"**": "^", "==": "=", "=<": "<=", "≤": "<=", "≥": ">=", "×": "*", "·": "*", "⋅": "*"}
_SYNONYMS |= {"≠": "!=", "÷": "/", "=>": "implies", "->": "implies", "<=>": "iff", "<->": "iff"}
_WORD_OPERATORS = ("and", "or", "xor", "implies", "iff")
KEYWORDS, TRUTHS = (*_WORD_OPERATORS, "not"), ("true", "false")
_HYPHENATED = re.compile(r"\w+(?:-\w+)*(?:\.\w+(?:-\w+)*)+")
_QUOTED = re.compile(r"""(?<=[(, ])(['"])[\w. -]+\1(?= *\))""")  # a phase name
_CHARACTER_REMEDIES = {
    "€$£": "Put the currency after the number: '5 EUR'.",
    ";": "Separate the items of a list with commas, and write decimals with a point.",
    "&|!~": "Write 'and', 'or' and 'not'.",
    "'’′": "Write a derivative as der(x), and a number without separators.",
    "{}": "Group with round brackets.",
    ":": "Write a time as one number with its unit, such as 1.5 h; and a space after the colon of a key.",
    "%": "Put '%' after a number.",
}


@dataclass(slots=True)
class Token:
    kind: str  # number, name, quoted, operator, end
    text: str
    start: int
    end: int


class Scanner:
    def __init__(self, text: str, where: Where, declared: Container[str]) -> None:
        self.text, self.origin, self.declared = text, where, declared
        self.last_end = 0
        self.may_hyphenate = "-" in text and "." in text
        self.token = self.scan(0)

    def where(self, start: int, end: int) -> Where:
        return self.origin.shifted(start, end - start)

    def error(self, message: str, remedy: str, token: Token | None = None) -> CaseError:
        token = token or self.token
        return CaseError.single(message, self.where(token.start, token.end), remedy)

    def scan(self, at: int) -> Token:
        text = self.text
        while at < len(text) and text[at].isspace():
            at += 1
        if at == len(text):
            return Token("end", "", at, at)
        if self.may_hyphenate and (end := self.end_of_alternative(at)):
            return Token("name", text[at:end], at, end)
        if found := NUMBER.match(text, at):
            return Token("number", found[0], at, found.end())
        if found := NAME.match(text, at):
            word = found[0]
            word = word.lower() if word.lower() in KEYWORDS and word not in self.declared else word
            return Token("operator" if word in _WORD_OPERATORS else "name", word, at, found.end())
        if found := _QUOTED.match(text, at):
            return Token("quoted", found[0], at, found.end())
        if found := _OPERATOR.match(text, at):
            return Token("operator", _SYNONYMS.get(found[0], found[0]), at, found.end())
        remedy = next(
            (hint for signs, hint in _CHARACTER_REMEDIES.items() if text[at] in signs), "Remove it."
        )
        raise self.error(f"unexpected character {text[at]!r}", remedy, Token("", "", at, at + 1))

    def end_of_alternative(self, at: int) -> int:
        """`route.two-step` is one name where 'two-step' is declared. Gives 0 if there is no such name."""
        found = _HYPHENATED.match(self.text, at)
        name = found[0][:200] if found else ""
        while "-" in name and "." in name:
            if all(part in self.declared for part in name.split(".")):
                return at + len(name)
            name = name.rpartition("-")[0]
        return 0

    def advance(self) -> Token:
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
        if token.text in ("[", "]"):
            remedy = "Group with round brackets; an index follows its name directly, as in T[i]."
            return self.error(f"unexpected character {token.text!r}", remedy)
        if token.text == "for":
            remedy = "Write 'for i in SET' after a whole statement, or within sum(), min() or max()."
            return self.error("unexpected 'for'", remedy)
        if token.kind != "operator" or token.text == "(":
            return self.error(f"an operator is missing before '{token.text}'", "Write '*' to multiply.")
        return self.error(f"unexpected '{token.text}'", "Check the operators and brackets.")
