"""Lets a program call mldo from several threads: they take turns.

CasADi's objects, Pint's registry, Matplotlib's settings and the recursion limit belong to the whole process.
And a worker that is forked while another thread is inside CasADi, or in the middle of an import, inherits a
lock that nobody will release.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class _Turn:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._lock, self._owner = threading.Lock(), 0

    @property
    def is_mine(self) -> bool:
        return self._owner == threading.get_ident()

    def take(self) -> None:
        self._lock.acquire()
        self._owner = threading.get_ident()

    def give_up(self) -> None:
        if self.is_mine:  # not so if Ctrl-C ended the wait for it
            self._owner = 0
            self._lock.release()


_TURN = _Turn()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_TURN.reset)  # The child has none of the other threads.


@contextmanager
def in_turn() -> Iterator[None]:
    """Around all that the public API does in the calling process. It may nest."""
    if _TURN.is_mine:
        yield
        return
    try:
        _TURN.take()
        yield
    finally:
        _TURN.give_up()


@contextmanager
def letting_others_in() -> Iterator[None]:
    """Around a wait for workers, so that the solves of several threads run side by side."""
    if not _TURN.is_mine:
        yield
        return
    _TURN.give_up()
    try:
        yield
    finally:
        _TURN.take()
