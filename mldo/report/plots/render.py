"""Turns plots into PNG files, in several processes where forking is safe."""

import io
import logging
import multiprocessing
import os
import signal
import sys
import threading
import warnings
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from typing import Any

from mldo.execution.base import internal_error, log_error
from mldo.execution.child import die_with
from mldo.execution.local import usable_cores
from mldo.execution.stopping import STOP_SIGNALS
from mldo.report.document import Plot
from mldo.report.plots import style

_DOTS_PER_INCH, _MOST_PIXELS, _MOST_PROCESSES = 140, 2e7, 4
_MODULES = [
    f"matplotlib{name}" for name in ("", ".text", ".axis", ".axes", ".figure", ".backends.backend_agg")
]


def preloading() -> Iterator[None]:
    """Prepares Matplotlib in pieces, so that a process that is waiting anyway is never away long."""
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    with suppress(Exception):  # Drawing will meet it again, and report it.
        _import_matplotlib()
        for name in _MODULES:
            import_module(name)
            yield


def _import_matplotlib() -> None:
    """The import fails if MPLBACKEND names a backend that is not installed here, as a notebook's may be. We
    need none; but the rest of the program may, so a valid one is set afterwards."""
    if "matplotlib" in sys.modules:
        return
    backend = os.environ.pop("MPLBACKEND", None)
    try:
        import matplotlib
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    if backend:
        with suppress(ValueError, RuntimeError):
            matplotlib.rcParams["backend"] = backend


def render_all(
    plots: Sequence[Plot], jobs: int | None = None, verbose: bool = False
) -> dict[str, bytes | str]:
    """By the name of each plot: its PNG, or why it could not be drawn."""
    for _ in preloading() if plots else ():
        pass
    may_fork = sys.platform == "linux" and threading.active_count() == 1
    may_fork = may_fork and not multiprocessing.current_process().daemon
    count = min(jobs or usable_cores(), len(plots), _MOST_PROCESSES) if may_fork else 1
    by_size = sorted(plots, key=lambda plot: -plot.size[0] * plot.size[1])
    with ExitStack() as helpers:
        receivers = []
        with suppress(OSError):  # With no process to spare, this one draws the rest.
            for index in range(1, count):
                receivers.append(helpers.enter_context(_drawing_aside(by_size[index::count], verbose)))
        own = [plot for index, plot in enumerate(by_size) if not 0 < index % count <= len(receivers)]
        pictures = {plot.name: render(plot, verbose) for plot in own}
        for receiver in receivers:
            with suppress(EOFError, OSError):
                pictures |= receiver.recv()
    return {plot.name: pictures.get(plot.name, "the process that drew it ended early") for plot in plots}


@contextmanager
def _drawing_aside(plots: Sequence[Plot], verbose: bool) -> Iterator[Any]:
    """The pipe on which another process sends the pictures. That process never outlives this one."""
    context, parent = multiprocessing.get_context("fork"), os.getpid()
    receiver, sender = context.Pipe(duplex=False)

    def serve() -> None:
        die_with(parent)
        for number in STOP_SIGNALS:  # They are for the parent, whose handlers must not run twice.
            signal.signal(number, signal.SIG_IGN)
        sender.send({plot.name: render(plot, verbose) for plot in plots})

    process = context.Process(target=serve, daemon=True)
    with receiver:
        with sender:
            process.start()
        try:
            yield receiver
        finally:
            process.kill()
            process.join()


def render(plot: Plot, verbose: bool = False) -> bytes | str:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _png(plot)
    except ImportError as error:
        log_error(error, verbose)
        return "Matplotlib cannot be loaded; install it again, or give --no-plots"
    except Exception as error:
        return internal_error(error, verbose)


def _png(plot: Plot) -> bytes:
    import matplotlib
    import numpy as np
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from matplotlib.rcsetup import cycler
    from PIL import Image  # which Matplotlib requires

    settings = {**style.SETTINGS, "axes.prop_cycle": cycler(color=style.COLOURS)}
    with matplotlib.rc_context(settings):
        dpi = min(_DOTS_PER_INCH, (_MOST_PIXELS / (plot.size[0] * plot.size[1])) ** 0.5)
        figure = Figure(plot.size, dpi, facecolor="white", layout="constrained")
        canvas = FigureCanvasAgg(figure)
        plot.draw(figure)
        _make_legible(figure)
        canvas.draw()
    # Plots are opaque and mostly flat colour, which run lengths pack best and fastest.
    picture, buffer = Image.fromarray(np.asarray(canvas.buffer_rgba())), io.BytesIO()
    picture.convert("RGB").save(buffer, "png", dpi=(dpi, dpi), compress_type=zlib.Z_RLE)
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
