"""Count the lines that a user writes to state a problem: those that are neither blank nor comment."""

import ast
from pathlib import Path

import yaml


def script_lines(path: Path) -> int:
    """Lines of a Python script. Docstrings are comments."""
    text = path.read_text(encoding="utf-8")
    docstrings: set[int] = set()
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Module | ast.FunctionDef | ast.ClassDef) and ast.get_docstring(node):
            docstrings.update(range(node.body[0].lineno - 1, node.body[0].end_lineno or 0))
    return len(_filled_lines(text) - docstrings)


def case_lines(path: Path, scenario: str | None = None) -> int:
    """Lines of a case file and of those it extends, without `expected` blocks and the other scenarios."""
    text = path.read_text(encoding="utf-8")
    lines, inherited = _filled_lines(text), 0
    document = yaml.compose(text)
    for key, value in document.value if document else []:
        if key.value == "extends":
            inherited = case_lines(path.parent / value.value, scenario)
        elif key.value == "expected":
            lines -= _span(key, value)
        elif key.value == "scenarios":
            lines -= _span(key, value) - _scenario_lines(key, value, scenario)
    return len(lines) + inherited


def _scenario_lines(heading: yaml.Node, scenarios: yaml.Node, wanted: str | None) -> set[int]:
    for name, fragment in scenarios.value:
        if name.value == wanted:
            lines = _span(name, fragment)
            for key, value in fragment.value:
                if key.value == "expected":
                    lines -= _span(key, value)
            return lines | {heading.start_mark.line, name.start_mark.line}
    return set()


def _span(key: yaml.Node, value: yaml.Node) -> set[int]:
    """The lines of one entry of a mapping, counted from 0."""
    # The end mark of an indented block lies on the line of whatever follows, so go by its last item.
    while isinstance(value, yaml.CollectionNode) and not value.flow_style:
        value = value.value[-1][1] if isinstance(value, yaml.MappingNode) else value.value[-1]
    end = value.end_mark
    return set(range(key.start_mark.line, end.line + (end.column > 0)))


def _filled_lines(text: str) -> set[int]:
    return {number for number, line in enumerate(text.split("\n")) if line.strip()[:1] not in ("", "#")}
