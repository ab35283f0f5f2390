"""Live progress on standard error. It is drawn when the search calls: a thread would not survive forking."""

import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mldo.execution import Progress
from mldo.report.terminal import emit, is_terminal
from mldo.report.text import shown

_REDRAW_SECONDS, _FIRST_LINE_SECONDS, _LONGEST_SILENCE = 0.1, 1.0, 60.0
_BAR = 16


class _Display:
    """One line that is redrawn, or else plain lines at growing intervals."""

    def __init__(self, live: bool) -> None:
        self.live, self.began = live, time.monotonic()
        self.due = 0.0 if live else _FIRST_LINE_SECONDS
        self.drawn = 0

    def show(self, progress: Progress) -> None:
        seconds = time.monotonic() - self.began
        if seconds < self.due:
            return
        line = describe(progress, seconds, with_bar=self.live)
        if self.live:
            line = line[: shutil.get_terminal_size().columns - 1]
            emit("\r" + line.ljust(self.drawn), err=True)
            self.drawn, self.due = len(line), seconds + _REDRAW_SECONDS
        else:
            emit(line + "\n", err=True)
            self.due = seconds + min(2 * seconds, _LONGEST_SILENCE)

    def clear(self) -> None:
        if self.drawn:
            emit("\r" + " " * self.drawn + "\r", err=True)


def describe(progress: Progress, seconds: float, with_bar: bool = False) -> str:
    words = [f"{seconds:5.1f} s", shown(progress.activity)]
    if progress.total:
        filled = _BAR * progress.done // progress.total
        bar = f"[{'#' * filled:.<{_BAR}}] " if with_bar else ""
        words.append(f"{bar}{progress.done}/{progress.total}")
    for name, value in (("best", progress.best), ("bound", progress.bound)):
        if value is not None:
            words.append(f"{name} {shown(value, 6)}")
    return "  ".join(words)


@contextmanager
def live_progress(plain: bool = False) -> Iterator[Callable[[Progress], None]]:
    """`plain` is for when others write to standard error too."""
    display = _Display(is_terminal(sys.stderr) and not plain)
    try:
        yield display.show
    finally:
        display.clear()
