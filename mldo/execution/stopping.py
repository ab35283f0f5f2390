"""When a run has to stop: the time limit, Ctrl-C and the grace that follows."""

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
    """

    def __init__(self, time_limit: float | None) -> None:
        self.deadline = math.inf if time_limit is None else time.monotonic() + time_limit
        self._signals = 0
        self._last_signal = -math.inf
        self._grace_ends: float | None = None
        self._closed_at = math.inf
        self._previous: dict[signal.Signals, Any] = {}
        if threading.current_thread() is threading.main_thread():
            self._previous = {number: signal.signal(number, self._on_signal) for number in STOP_SIGNALS}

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
        return self._signals > 1 or time.monotonic() >= self._grace_ends

    def close(self) -> None:
        self._closed_at = min(self._closed_at, time.monotonic())
        if threading.current_thread() is threading.main_thread():
            while self._previous:
                number, handler = self._previous.popitem()
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _on_signal(self, number: int, frame: object) -> None:
        now = time.monotonic()
        if now - self._last_signal < _ECHO_SECONDS:
            return
        self._last_signal = now
        self._signals += 1
        if self._signals > 2:
            raise KeyboardInterrupt
