"""Record outcomes as they arrive, so that repeating a command resumes it."""

import errno
import hashlib
import json
import os
import sys
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import suppress
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import IO, Any, get_type_hints

from mldo.execution.base import Executor, Lost, R, T
from mldo.files import explained, free_name, in_use, own_or_free_name, write_atomically
from mldo.version import __version__

_ANY_HEADER = b'{"mldo": "journal", '
_HEADER = _ANY_HEADER + f'"format": 2, "version": "{__version__}"}}\n'.encode()
# Tasks that are looked up before any starts. Looking up a whole large sweep would outlast a time limit.
# Each round is twice the one before, since workers stand idle at its end.
_FIRST_ROUND = 256


def _as_json(value: Any) -> Any:
    if is_dataclass(value):
        return {each.name: getattr(value, each.name) for each in fields(value)}
    if not hasattr(value, "tolist"):  # as NumPy's arrays and numbers have
        raise TypeError(f"a {type(value).__name__} cannot be recorded as JSON")
    return value.tolist()


def _from_json(data: Any, function: Callable[..., R]) -> R:
    """As the type that `function` says it returns. Raises ValueError if the data are not of that type."""
    import msgspec
    import numpy

    kind = get_type_hints(function).get("return", Any)
    try:
        return msgspec.convert(data, kind, dec_hook=lambda _, values: numpy.array(values, dtype=float))
    except msgspec.ValidationError as error:
        raise ValueError(str(error)) from error


class Journal:
    """An append-only file of JSON lines, read by key. Only the offsets are kept in memory.

    The answers of another version of mldo may be wrong for this one, so its journal is moved to `set_aside`.
    """

    def __init__(self, path: Path) -> None:
        self._offsets: dict[str, int] = {}
        with explained(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            self.path = own_or_free_name(path, _ANY_HEADER)
            self.set_aside = self._set_aside()
            if not self.path.exists():
                write_atomically(self.path, _HEADER)
            # Unbuffered, so that a record is with the system at once and no forked worker holds a copy.
            self._file = self.path.open("r+b", buffering=0)
            try:
                self._lock(self._file)
                self._end = self._scan()
            except BaseException:
                self._file.close()
                raise

    def read(self, key: str) -> Any:
        offset = self._offsets[key]
        with explained(self.path), open(self._file.fileno(), "rb", closefd=False) as reader:
            reader.seek(offset)
            return json.loads(reader.readline())["outcome"]

    def append(self, key: str, outcome: Any) -> None:
        record = {"key": key, "outcome": outcome}
        line = json.dumps(record, separators=(",", ":"), default=_as_json).encode() + b"\n"
        if not self._file.closed:
            with explained(self.path):
                self._file.truncate(self._end)  # Drops a torn line.
                self._file.seek(self._end)
                rest = memoryview(line)
                while rest:
                    rest = rest[self._file.write(rest) :]
            self._offsets[key] = self._end
            self._end += len(line)

    def close(self) -> None:
        if not self._file.closed and not self._offsets:
            self.delete()
        self._file.close()
        self._offsets.clear()

    def delete(self) -> None:
        self._file.close()
        self._offsets.clear()
        with suppress(OSError):  # A journal left behind does no harm.
            if own_or_free_name(self.path, _HEADER) == self.path:
                self.path.unlink()

    def _set_aside(self) -> Path | None:
        if not self.path.exists() or own_or_free_name(self.path, _HEADER) == self.path:
            return None
        with self.path.open("r+b") as file:
            self._lock(file)  # that version may still be running
        return self.path.rename(free_name(self.path.with_suffix(".old.jsonl")))

    def _lock(self, file: IO[bytes]) -> None:
        """Unlike the lock on the folder, this one holds between machines, and against older versions."""
        if sys.platform == "win32":
            return
        import fcntl

        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EACCES, errno.EAGAIN):  # Else the file system has no locks.
                raise in_use(self.path.parent) from error

    def _scan(self) -> int:
        """Index the intact records, and return where the last whole line ends."""
        with open(self._file.fileno(), "rb", closefd=False) as reader:
            offset = len(reader.readline())
            for line in reader:
                if not line.endswith(b"\n"):
                    break
                with suppress(ValueError, KeyError, TypeError):  # A damaged record is done again.
                    record = json.loads(line)
                    if "outcome" in record:
                        self._offsets[record["key"]] = offset
                offset += len(line)
        return offset


class Recorded(Executor):
    """Wraps an executor whose outcomes are dataclasses and JSON data, and does no recorded task twice.

    A task is known by its `repr`, which must be deterministic and cover all that the outcome depends
    on. If another file is at `path`, the journal goes beside it. Closing closes the wrapped executor.
    """

    def __init__(self, executor: Executor, path: str | os.PathLike[str]) -> None:
        self.reused = 0
        self._executor = executor
        try:
            self._journal = Journal(Path(path))
        except BaseException:
            executor.close()
            raise
        self.set_aside = self._journal.set_aside

    @property
    def stopped(self) -> str | None:
        return self._executor.stopped

    @property
    def on_wait(self) -> Callable[[], None] | None:
        return self._executor.on_wait

    @on_wait.setter
    def on_wait(self, callback: Callable[[], None] | None) -> None:
        self._executor.on_wait = callback

    @property
    def on_note(self) -> Callable[[Any], None] | None:
        return self._executor.on_note

    @on_note.setter
    def on_note(self, callback: Callable[[Any], None] | None) -> None:
        self._executor.on_note = callback

    def run(
        self, function: Callable[[T], R], tasks: Sequence[T], timeout: float | None = None
    ) -> Iterator[tuple[int, R | Lost]]:
        missing: list[tuple[int, T, str]] = []
        round_size = _FIRST_ROUND
        for index, task in enumerate(tasks):
            if self.stopped:
                return
            key = _key(function, task)
            try:
                recorded = _from_json(self._journal.read(key), function)
            except (KeyError, ValueError):  # A damaged record is done again.
                missing.append((index, task, key))
            else:
                self.reused += 1
                yield index, recorded
            if len(missing) == round_size:
                yield from self._run_and_record(function, missing, timeout)
                missing, round_size = [], 2 * round_size
        yield from self._run_and_record(function, missing, timeout)

    def _run_and_record(
        self, function: Callable[[T], R], missing: list[tuple[int, T, str]], timeout: float | None
    ) -> Iterator[tuple[int, R | Lost]]:
        outcomes = self._executor.run(function, [task for _, task, _ in missing], timeout)
        try:
            for position, outcome in outcomes:
                index, _, key = missing[position]
                # After a stop, an outcome may be only the best so far.
                if not isinstance(outcome, Lost) and not self.stopped:
                    self._journal.append(key, outcome)
                yield index, outcome
        finally:
            if isinstance(outcomes, Generator):
                outcomes.close()  # Ends the running tasks now, whoever holds on to a traceback.

    def discard(self) -> None:
        """Delete the journal, once the results are safely written. Nothing is recorded afterwards."""
        self._journal.delete()

    def close(self) -> None:
        try:
            self._executor.close()
        finally:
            self._journal.close()


def _key(function: Callable[..., Any], task: object) -> str:
    text = f"{function.__module__}.{function.__qualname__}\n{task!r}"
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()
