"""When a run has to stop: the time limit, Ctrl-C and the grace that follows."""

import inspect
import math
import signal
import threading
import time
from typing import Any

TIME_LIMIT = "time limit"
INTERRUPTED = "interrupted"
GRACE_SECONDS = 3.0
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)

# Launchers such as timeout(1) signal both the process and its group: that is one request, not two.
_ECHO_SECONDS = 0.05


class StopWatch:
    """Handles the stop signals until closed.

    The first asks for a stop and the second ends the grace. The third raises KeyboardInterrupt,
    as a way out when this process is itself stuck.

    Within another program the signals are that program's. So with `passes_on`, closing does what each signal
    would have done, and one that the program ignores stops nothing.
    """

    def __init__(self, time_limit: float | None, passes_on: bool = False) -> None:
        self.deadline = math.inf if time_limit is None else time.monotonic() + time_limit
        self._signals = 0
        self._last_signal = -math.inf
        self._grace_ends: float | None = None
        self._closed_at = math.inf
        self._passes_on = passes_on
        self._owed: dict[int, Any] = {}  # the signals to pass on, with the program's handlers
        self._previous: dict[int, Any] = {}
        for number in STOP_SIGNALS if threading.current_thread() is threading.main_thread() else ():
            handler = signal.getsignal(number)  # None if it was set outside Python
            if not (passes_on and handler in (signal.SIG_IGN, None)):
                self._previous[number] = handler
                signal.signal(number, self._on_signal)

    @property
    def reason(self) -> str | None:
        if self._signals:
            return INTERRUPTED
        # A run that ended in time stays so, however late it is asked.
        return TIME_LIMIT if min(time.monotonic(), self._closed_at) >= self.deadline else None

    def grace_is_over(self) -> bool:
        """The grace starts with the first call after the stop, when the tasks learn of it."""
        if self.reason is None:
            return False
        if self._grace_ends is None:
            self._grace_ends = time.monotonic() + GRACE_SECONDS
        # These end the call, so nobody would see the best so far.
        is_futile = any(each in (signal.SIG_DFL, signal.default_int_handler) for each in self._owed.values())
        return is_futile or self._signals > 1 or time.monotonic() >= self._grace_ends

    def close(self) -> None:
        self._closed_at = min(self._closed_at, time.monotonic())
        if threading.current_thread() is threading.main_thread():
            for number, handler in self._previous.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)
            self._previous.clear()
            self._pass_on()

    def _pass_on(self) -> None:
        if not self._owed:
            return
        number, handler = self._owed.popitem()
        try:
            if callable(handler):  # Sent again, the signal would wake an event loop twice.
                handler(number, inspect.currentframe())
            else:
                signal.raise_signal(number)
        finally:
            self._pass_on()

    def _on_signal(self, number: int, frame: object) -> None:
        if self._passes_on:
            self._owed[number] = self._previous[number]
        now = time.monotonic()
        if now - self._last_signal < _ECHO_SECONDS:
            return
        self._last_signal = now
        self._signals += 1
        if self._signals > 2:
            raise KeyboardInterrupt
