"""Colours, settings and helpers that all plots share."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from mldo.report.text import printable

INK, MUTED, FAINT, WASH = "#1d2733", "#5d6b7a", "#b9c3cd", "#f0f3f7"
BLUE, ORANGE = "#17629c", "#d9730d"
COLOURS = (BLUE, ORANGE, "#2a9168", "#c2413b", "#7d5bb0", "#4aa8d0", "#8c6239", "#d16ba5", "#8a9a2b", MUTED)
LETTER = 0.072  # inches: the usual width of a character at the usual size
SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "font.family": ["DejaVu Sans"],
    "text.parse_math": False,
    "text.usetex": False,
    "text.color": INK,
    "axes.edgecolor": FAINT,
    "axes.labelcolor": INK,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # a fixed place spares measuring the ticks
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.limits": (-4, 7),
    "grid.color": "#e2e7ed",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.7,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    **{
        f"{axis}tick.{key}": value
        for axis in "xy"
        for key, value in (("color", FAINT), ("labelcolor", MUTED))
    },
}


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def label(text: str, longest: int = 60) -> str:
    """A user's name as a plot can show it. Legends would drop one that starts with an underscore."""
    text = drawable(printable(text))
    text = text if len(text) <= longest else f"{text[: longest // 2]}…{text[-((longest - 1) // 2) :]}"
    return "\u200b" * text.startswith("_") + text


def drawable(text: str) -> str:
    """Characters that no installed font has are spelt by their code, so that names stay distinct."""
    import matplotlib

    if text.isascii():
        return text
    families = matplotlib.rcParams["font.family"]
    for family in filter(None, map(_family_with, text)):
        if family not in families:
            families.append(family)
    return "".join(c if c.isascii() or _family_with(c) else f"[U+{ord(c):04X}]" for c in text)


@cache
def _family_with(character: str) -> str | None:
    from matplotlib.font_manager import fontManager

    usual = SETTINGS["font.family"][0]
    upright = [f for f in fontManager.ttflist if f.style == "normal" and f.weight == 400]
    for font in sorted(upright, key=lambda font: (font.name != usual, font.name)):
        if not font.name.startswith(("Last Resort", "cm")) and ord(character) in _characters(font.fname):
            return font.name
    return None


@cache
def _characters(path: str) -> frozenset[int]:
    from matplotlib.font_manager import get_font

    try:
        return frozenset(get_font(path).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()


def placed(figure: Any, left: float, bottom: float, right: float, top: float) -> Any:
    """Axes with these margins in inches, which is several times faster than a layout engine."""
    figure.set_layout_engine("none")
    width, height = figure.get_size_inches()
    size = 1 - (left + right) / width, 1 - (bottom + top) / height
    return figure.add_axes((left / width, bottom / height, *size))


def side_legend(axes: Any, handles: Sequence[Any], names: Sequence[str]) -> None:
    labels = [label(name, 24) for name in names]
    axes.legend(
        handles, labels, loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1.3, labelspacing=0.25
    )


def legend_below(figure: Any, handles: Sequence[Any], title: str | None = None) -> None:
    """For entries that name structures or plants, which would take a third of the width at the side."""
    entry = 0.7 + LETTER * max(len(handle.get_label()) for handle in handles)
    columns = max(min(int(figure.get_figwidth() / entry), len(handles)), 1)
    figure.legend(handles=handles, loc="outside lower center", ncols=columns, title=title)


def room_for(names: Sequence[str], longest: int = 24) -> float:
    """Inches."""
    return LETTER * max((len(label(name, longest)) for name in names), default=0)


def ruler(figure: Any, size: float) -> Callable[[str], float]:
    """Measures, in inches, a text that has been through `label`."""
    from matplotlib.font_manager import FontProperties

    renderer = figure.canvas.get_renderer()

    @cache
    def width(text: str) -> float:
        pixels = renderer.get_text_width_height_descent(text, FontProperties(size=size), ismath=False)[0]
        return float(pixels / figure.dpi)

    return width
