import errno
import itertools
import os
from pathlib import PureWindowsPath

import pytest
from execution.toys import script
from hypothesis import given
from hypothesis import strategies as st

from mldo.errors import CaseError
from mldo.files import OutputFolder, safe_name, write_atomically


def run(path, files):
    folder = OutputFolder(path)
    for name, text in files.items():
        folder.write(name, text)
    folder.finish()
    return folder


def contents(path):
    files = (file for file in path.rglob("*") if file.is_file() and "manifest" not in file.name)
    return {file.relative_to(path).as_posix(): file.read_text() for file in files}


def failing(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


def test_a_full_disk_keeps_the_old_content(tmp_path, monkeypatch):
    write_atomically(tmp_path / "a", "öld")
    folder = OutputFolder(tmp_path)
    monkeypatch.setattr(os, "fsync", failing(errno.ENOSPC))
    for write in (lambda: write_atomically(tmp_path / "a", b"new"), lambda: folder.write("b", "new")):
        with pytest.raises(CaseError, match="Free some space"):
            write()
    assert contents(tmp_path) == {"a": "öld"}


def test_own_files_are_replaced_and_stale_ones_removed(tmp_path):
    run(tmp_path, {"a.csv": "1", "plots/x/old.png": "1", "edited.txt": "1"})
    (tmp_path / "edited.txt").write_text("mine")
    (tmp_path / "notes.txt").write_text("mine")
    assert run(tmp_path, {"a.csv": "2"}).diverted == []
    assert contents(tmp_path) == {"a.csv": "2", "edited.txt": "mine", "notes.txt": "mine"}
    assert not (tmp_path / "plots").exists()


@pytest.mark.parametrize("ours_at_first", [False, True])
def test_foreign_and_edited_files_stay(tmp_path, ours_at_first):
    if ours_at_first:
        run(tmp_path, {"summary.csv": "0"})
    (tmp_path / "summary.csv").write_text("mine")
    for text in "12":
        folder = run(tmp_path, {"summary.csv": text})
        assert folder.diverted == [(tmp_path / "summary.csv", tmp_path / "summary.1.csv")]
        assert contents(tmp_path) == {"summary.csv": "mine", "summary.1.csv": text}


def test_a_diverted_file_is_not_overwritten_by_its_namesake(tmp_path):
    (tmp_path / "a.csv").mkdir()
    folder = OutputFolder(tmp_path)
    paths = [folder.write("a.csv", "first"), folder.write("a.1.csv", "second")]
    assert [path.read_text() for path in paths] == ["first", "second"]


def test_links_are_neither_followed_nor_replaced(tmp_path):
    out, kept = tmp_path / "out", tmp_path / "kept"
    run(out, {"plots/a.png": "1", "plots/b.png": "1"})
    (out / "plots").rename(kept)
    (out / "plots").symlink_to(kept)
    (out / "dangling.csv").symlink_to(kept / "nothing")
    run(out, {"plots/a.png": "2", "dangling.csv": "2"})
    assert contents(kept) == {"a.png": "1", "b.png": "1"}
    assert (out / "plots").is_symlink() and (out / "dangling.csv").is_symlink()
    assert (out / "plots.1/a.png").read_text() == (out / "dangling.1.csv").read_text() == "2"


@pytest.mark.parametrize("keep_header", [False, True])
def test_a_damaged_manifest_claims_nothing(tmp_path, keep_header):
    run(tmp_path, {"a.csv": "1"})
    [manifest] = tmp_path.glob(".*")
    manifest.write_text(manifest.read_text()[:40] if keep_header else "mine")
    run(tmp_path, {"a.csv": "2"})
    assert contents(tmp_path) == {"a.csv": "1", "a.1.csv": "2"}
    assert keep_header or manifest.read_text() == "mine"


@pytest.mark.parametrize(("step", "after"), list(itertools.product([2, 3], [False, True])))
def test_a_kill_between_file_and_manifest_blocks_nothing(tmp_path, step, after):
    run(tmp_path, {"plots/a.csv": "1"})
    with script(f"""
from mldo.files import OutputFolder
calls, replace = [], os.replace
def replace_and_die(*paths):
    calls.append(paths)
    if len(calls) < {step} or {after}:
        replace(*paths)
    if len(calls) == {step}:
        die(9)
os.replace = replace_and_die
OutputFolder({str(tmp_path)!r}).write("plots/a.csv", "2")
""") as process:
        assert process.wait(60) == -9
    assert run(tmp_path, {"plots/a.csv": "3"}).diverted == []
    left = contents(tmp_path)
    assert left == {"plots/a.csv": "3"}


def test_unusable_folders_are_refused_up_front(tmp_path, monkeypatch):
    (tmp_path / "file").write_text("mine")
    for path in (tmp_path / "file", tmp_path / "file" / "out"):
        with pytest.raises(CaseError, match="a file is where a folder should be"):
            OutputFolder(path)
    monkeypatch.setattr(type(tmp_path), "open", failing(errno.EACCES))  # Modes do not bind root.
    with pytest.raises(CaseError, match="permissions"):
        OutputFolder(tmp_path)


def test_names_outside_the_folder_are_refused(tmp_path):
    for name in ("../a", tmp_path / "a", ""):
        with pytest.raises(ValueError):
            OutputFolder(tmp_path / "out").write(name, "x")


@pytest.mark.parametrize("text", ["profit", "U1.temperature", "Rührkessel", "反応器", "तापमान"])
def test_plain_names_stay(text):
    assert safe_name(text) == text


AWKWARD = ["", ".", "..", "../x", "a/b", "a\\b", "a_b", "a b", "NUL", "com1.txt", "x.", "-r", "\0", "\ud800"]
AWKWARD += ["é" * 300, "é" * 301]


@given(st.lists(st.text(), max_size=4))
def test_names_are_safe_and_distinct(texts):
    texts = {*texts, *AWKWARD, *map(safe_name, AWKWARD)}
    names = {safe_name(text) for text in texts}
    assert len(names) == len(texts)
    for name in names:
        assert 0 < len(name.encode()) < 128
        assert not set(name) & set('/\\:*?"<>|\0 ')
        assert name[0] not in ".-" and name[-1] != "."
        assert not PureWindowsPath(name).is_reserved()
