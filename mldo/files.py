"""Write results so that nothing is lost: neither ours in a crash, nor the user's by our hand."""

import errno
import hashlib
import itertools
import json
import os
import re
import sys
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from mldo.errors import CaseError

_MANIFEST_HEADER = b'{"mldo": "manifest", "format": 1}\n'
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com[\d¹²³]|lpt[\d¹²³])(\.|$)", re.IGNORECASE)
_SCRATCH = re.compile(r"\.mldo-[0-9a-f]{16}\.tmp")
# Far enough below the usual 255 to join two names and add a suffix.
_LONGEST_NAME_BYTES = 100
_CLAIMS: set[int] = set()  # the descriptors of the folders that this process has locked


def safe_name(text: str) -> str:
    """A file name for any text. Plain names stay; others get a digest, so that no two become one."""
    name = "".join(c if c in "-_." or unicodedata.category(c)[0] in "LMN" else "_" for c in text)
    name = name.encode()[:_LONGEST_NAME_BYTES].decode(errors="ignore")
    name = re.sub(r"\.{2,}", "_", name).strip(".").lstrip("-")
    if _WINDOWS_DEVICE.match(name):
        name = f"_{name}"
    if name and name == text:
        return name
    return f"{name or '_'}~{_digest(text.encode(errors='surrogatepass'))[:10]}"


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn a failure to write `path` into an error with a remedy."""
    try:
        yield
    except OSError as error:
        cause = error.strerror or str(error)
        if error.errno in _DISK_FULL:
            remedy = "Free some space on that disk and repeat the command."
        elif error.errno in (errno.EEXIST, errno.ENOTDIR):
            cause = "a file is where a folder should be"
            remedy = "Move that file, or choose another folder with --out."
        else:
            remedy = "Check the path and its permissions, or choose another folder with --out."
        raise CaseError.single(f"cannot write {path}: {cause}", remedy=remedy) from error


def in_use(folder: Path) -> CaseError:
    remedy = "Wait for it to end, or choose another folder with --out."
    return CaseError.single(f"another run of mldo is writing to {folder}", remedy=remedy)


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Makes the folder, and keeps other runs out of it. The lock is on the folder itself: a file would have
    to be made or replaced first, and two runs could each lock their own."""
    with explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
    if sys.platform == "win32":
        yield
        return
    import fcntl

    with explained(folder):
        _CLAIMS.add(descriptor := os.open(folder, os.O_RDONLY))
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise in_use(folder) from None
        except OSError:
            pass  # The file system has no locks.
        yield
    finally:
        if descriptor in _CLAIMS:
            _CLAIMS.remove(descriptor)
            os.close(descriptor)


def _drop_claims() -> None:
    """A forked process would hold the lock too, and for a moment longer than a parent that is killed."""
    while _CLAIMS:
        os.close(_CLAIMS.pop())


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_drop_claims)


def write_atomically(path: str | os.PathLike[str], data: bytes | str) -> None:
    """Replace the file in one step: after any crash it has the old content or the new. Text is UTF-8."""
    target = Path(path)
    with explained(target):
        _replace(target, _as_bytes(data), target.parent / _scratch_name())


def own_or_free_name(path: Path, header: bytes) -> Path:
    """`path`, or the first name beside it, that is free or holds a file that starts with `header`."""

    def usable(candidate: Path) -> bool:
        with suppress(OSError):
            if _is_plain_file(candidate):
                with candidate.open("rb") as file:
                    return file.read(len(header)) == header
        return not os.path.lexists(candidate)

    return next(filter(usable, _names_beside(path)))


def free_name(path: Path) -> Path:
    """`path`, or the first name beside it that is free."""
    return next(name for name in _names_beside(path) if not os.path.lexists(name))


class Diversion(NamedTuple):
    """A file that went to `used`, because something that is not ours is in the way of `wanted`."""

    wanted: Path
    used: Path


class OutputFolder:
    """A folder of results, in which only our own unedited files are ever replaced or removed.

    A hidden manifest holds their hashes. It learns of a file before the file is written and accepts
    the old and the new content meanwhile, so a kill at any point leaves no file of ours unclaimed.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.diverted: list[Diversion] = []
        self._hashes: dict[str, list[str]] = {}
        self._folders: set[str] = set()
        self._written: dict[Path, Path] = {}
        self._scratch = _scratch_name()
        with explained(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
            self._manifest = own_or_free_name(self.path / ".mldo-manifest.jsonl", _MANIFEST_HEADER)
            self._load()
            self._save()  # Fails now, and not after an hour of solving.

    def write(self, relative_name: str | os.PathLike[str], data: bytes | str) -> Path:
        """Write a file, creating its folders, and return where it went."""
        return self.write_all({os.fspath(relative_name): data})[0]

    def write_all(self, files: Mapping[str, bytes | str]) -> list[Path]:
        """As `write`, with one trip to the disk for the manifest."""
        placed = [self._announce(Path(name), _as_bytes(data)) for name, data in files.items()]
        with explained(self.path / next(iter(files), "")):
            self._save()
        for wanted, used, content in placed:
            with explained(wanted):
                _replace(used, content, used.parent / self._scratch)
            self._hashes[self._name(used)] = [_digest(content)]
            if used != wanted and (wanted, used) not in self.diverted:
                self.diverted.append(Diversion(wanted, used))
        return [used for _, used, _ in placed]

    def _announce(self, relative: Path, content: bytes) -> tuple[Path, Path, bytes]:
        if not _stays_inside(relative.as_posix()):
            raise ValueError(f"{relative} is not a name inside the output folder; use safe_name")
        with explained(wanted := self.path / relative):
            used = self._place(wanted, self._make_folders(relative.parent))
        self._hashes.setdefault(self._name(used), []).append(_digest(content))
        self._written[used] = wanted
        return wanted, used, content

    def path_for_journal(self) -> Path:
        return self.path / ".mldo-journal.jsonl"

    def finish(self) -> None:
        """Remove our unedited files of earlier runs that were not written this time."""
        with explained(self.path):
            for name in list(self._hashes):
                path = self.path / name
                if path not in self._written:
                    if self._is_ours(path):
                        path.unlink()
                    del self._hashes[name]
            for name in sorted(self._folders, reverse=True):
                with suppress(OSError):  # Not empty.
                    if self._has_no_links(self.path / name) and (self.path / name).exists():
                        (self.path / name).rmdir()
                    self._folders.remove(name)
            self._save()

    def _name(self, path: Path) -> str:
        return path.relative_to(self.path).as_posix()

    def _place(self, wanted: Path, folder: Path) -> Path:
        return next(
            path
            for path in _names_beside(folder / wanted.name)
            if self._written.get(path, wanted) == wanted
            and (not os.path.lexists(path) or self._is_ours(path))
        )

    def _make_folders(self, relative: Path) -> Path:
        folder = self.path
        folder.mkdir(parents=True, exist_ok=True)
        for part in relative.parts:
            folder = next(
                path
                for path in _names_beside(folder / part)
                if not path.is_symlink() and (path.is_dir() or not path.exists())
            )
            if not folder.exists():
                folder.mkdir()
                self._folders.add(self._name(folder))
        return folder

    def _has_no_links(self, path: Path) -> bool:
        relative = path.relative_to(self.path)
        return not any((self.path / step).is_symlink() for step in (relative, *relative.parents[:-1]))

    def _is_ours(self, path: Path) -> bool:
        hashes = self._hashes.get(self._name(path))
        try:
            if hashes and self._has_no_links(path) and path.is_file():
                return _digest(path.read_bytes()) in hashes
        except OSError:
            pass
        return False

    def _load(self) -> None:
        """Read the manifest. If it is damaged we claim nothing, which errs on the safe side."""
        with suppress(FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
            record = json.loads(self._manifest.read_bytes()[len(_MANIFEST_HEADER) :])
            self._folders = set(filter(_stays_inside, record["folders"]))
            self._hashes = {name: list(old) for name, old in record["files"].items() if _stays_inside(name)}
            if _SCRATCH.fullmatch(record["scratch"]):  # What a killed run was in the middle of writing.
                for folder in {self.path, *((self.path / name).parent for name in self._hashes)}:
                    if self._has_no_links(folder / record["scratch"]):
                        with suppress(OSError):
                            (folder / record["scratch"]).unlink()

    def _save(self) -> None:
        record = {"files": self._hashes, "folders": sorted(self._folders), "scratch": self._scratch}
        _replace(
            self._manifest, _MANIFEST_HEADER + json.dumps(record).encode() + b"\n", self.path / self._scratch
        )


def _replace(target: Path, content: bytes, scratch: Path) -> None:
    file = scratch.open("xb")
    try:
        with file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(scratch, target)
    except BaseException:
        with suppress(OSError):
            scratch.unlink()
        raise


def _names_beside(path: Path) -> Iterator[Path]:
    yield path
    for number in itertools.count(1):
        yield path.with_name(f"{path.stem}.{number}{path.suffix}")


def _stays_inside(name: str) -> bool:
    path = Path(name)
    return bool(path.parts) and not path.anchor and ".." not in path.parts and "\0" not in name


def _is_plain_file(path: Path) -> bool:
    return path.is_file() and not path.is_symlink()


def _scratch_name() -> str:
    return f".mldo-{os.urandom(8).hex()}.tmp"


def _as_bytes(data: bytes | str) -> bytes:
    return data.encode(errors="backslashreplace") if isinstance(data, str) else data


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
