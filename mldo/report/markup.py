"""What the HTML pages share: each is one file that needs no network and runs no script."""

import html
from pathlib import Path

from mldo.report.document import Cell
from mldo.report.text import shown

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def escaped(cell: Cell) -> str:
    return html.escape(shown(cell))


def document(title: str, style: str, body: str) -> str:
    """`style` adds to report.css."""
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>{escaped(title)}</title>
<style>{Path(__file__).with_name("report.css").read_text(encoding="utf-8")}{style}</style></head>
<body>{body}</body></html>
"""
