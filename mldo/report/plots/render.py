"""Turns plots into PNG files, in several processes where forking is safe."""

import io
import logging
import multiprocessing
import sys
import threading
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any

from mldo.execution.base import describe
from mldo.execution.local import usable_cores
from mldo.report.document import Plot
from mldo.report.plots import style

_DOTS_PER_INCH, _MOST_PIXELS, _MOST_PROCESSES = 140, 2e7, 4
_MODULES = [
    f"matplotlib{name}" for name in ("", ".text", ".axis", ".axes", ".figure", ".backends.backend_agg")
]


def preload() -> None:
    """Prepares one more piece of Matplotlib, so that a process that is waiting anyway is never away long."""
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    with suppress(Exception):  # Drawing will meet it again, and report it.
        if name := next((name for name in _MODULES if name not in sys.modules), None):
            import_module(name)
        else:
            _load_fonts()


@cache
def _load_fonts() -> None:
    """A first picture does, and each process that draws is then spared it."""
    render(Plot("", "", lambda figure: style.placed(figure, 0.5, 0.5, 0, 0).set_title("0"), (1.5, 1)))


def render_all(plots: Sequence[Plot], jobs: int | None = None) -> dict[str, bytes | str]:
    """By the name of each plot: its PNG, or why it could not be drawn."""
    for _ in _MODULES if plots else ():
        preload()
    may_fork = sys.platform == "linux" and threading.active_count() == 1
    may_fork = may_fork and not multiprocessing.current_process().daemon
    count = min(jobs or usable_cores(), len(plots), _MOST_PROCESSES) if may_fork else 1
    by_size = sorted(plots, key=lambda plot: -plot.size[0] * plot.size[1])
    helpers = []
    with suppress(OSError):  # With no process to spare, this one draws the rest.
        for index in range(1, count):
            context = multiprocessing.get_context("fork")
            receiver, sender = context.Pipe(duplex=False)
            process = context.Process(target=_serve, args=(by_size[index::count], sender), daemon=True)
            process.start()
            sender.close()
            helpers.append((process, receiver))
    own = [plot for index, plot in enumerate(by_size) if not 0 < index % count <= len(helpers)]
    pictures = {plot.name: render(plot) for plot in own}
    for process, receiver in helpers:
        with receiver, suppress(EOFError, OSError):
            pictures |= receiver.recv()
        process.join()
    return {plot.name: pictures.get(plot.name, "the process that drew it ended early") for plot in plots}


def _serve(plots: Sequence[Plot], sender: Any) -> None:
    with suppress(KeyboardInterrupt, OSError):
        sender.send({plot.name: render(plot) for plot in plots})


def render(plot: Plot) -> bytes | str:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _png(plot)
    except Exception as error:
        return describe(error)


def _png(plot: Plot) -> bytes:
    import matplotlib
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from matplotlib.rcsetup import cycler

    settings = {**style.SETTINGS, "axes.prop_cycle": cycler(color=style.COLOURS)}
    with matplotlib.rc_context(settings):
        dpi = min(_DOTS_PER_INCH, (_MOST_PIXELS / (plot.size[0] * plot.size[1])) ** 0.5)
        figure = Figure(plot.size, dpi, facecolor="white", layout="constrained")
        canvas = FigureCanvasAgg(figure)
        plot.draw(figure)
        _make_legible(figure)
        buffer = io.BytesIO()
        canvas.print_png(buffer, metadata={"Software": None}, pil_kwargs={"compress_level": 3})
    return buffer.getvalue()


def _make_legible(figure: Any) -> None:
    import matplotlib
    from matplotlib.text import Text
    from matplotlib.ticker import NullFormatter

    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if axis.get_scale() != "linear":  # The usual labels of these scales are mathtext.
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())
    texts = figure.findobj(Text)
    for text in texts:
        text.set_text(style.drawable(text.get_text()))
    if len(families := matplotlib.rcParams["font.family"]) > 1:
        for text in texts:
            text.set_fontfamily(families)
