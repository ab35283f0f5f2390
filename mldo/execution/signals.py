"""Gets the exception of a signal's handler past CasADi."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from mldo.execution.stopping import STOP_SIGNALS


@contextmanager
def interruptible() -> Iterator[None]:
    """For numerical work in this process. CasADi runs the handlers of signals while it integrates, and turns
    what they raise into a RuntimeError, which would pass for a failure of the integrator."""
    is_main = threading.current_thread() is threading.main_thread()
    present = {number: signal.getsignal(number) for number in STOP_SIGNALS if is_main}
    handlers: dict[int, Any] = {number: each for number, each in present.items() if callable(each)}
    raised: list[BaseException] = []
    interrupted: list[FrameType | None] = []

    def handle(number: int, frame: FrameType | None) -> None:
        try:
            handlers[number](number, frame)
        except BaseException as error:
            raised.append(error)
            interrupted.append(frame)
            if sys.getprofile() is None:  # Under a profiler, it is raised only when the work is over.
                sys.setprofile(raise_again)
            raise

    def raise_again(frame: FrameType, event: str, _: object) -> None:
        """As soon as the function that called CasADi is left. Python then removes this hook."""
        if event == "return" and frame in interrupted:
            raise raised[-1] from None

    try:
        for number in handlers:
            signal.signal(number, handle)
        yield
    finally:
        if sys.getprofile() is raise_again:
            sys.setprofile(None)
        for number, handler in handlers.items():
            if signal.getsignal(number) is handle:  # else the handler has put another in its place
                signal.signal(number, handler)
        if raised:
            raise raised[-1] from None
