import numpy as np
import pytest
from execution import toys
from execution.toys import announced, call, eventually, log_call, script, square

from mldo.execution import InlineExecutor, Recorded, journal, open_executor


def run(path, function, tasks):
    with Recorded(InlineExecutor(), path) as executor:
        return dict(executor.run(function, tasks)), executor.reused


def test_finished_tasks_are_not_redone(tmp_path):
    log = tmp_path / "log"
    run(tmp_path / "j", log_call, [(log, 2), (log, 3)])
    outcomes, reused = run(tmp_path / "j", log_call, [(log, 4), (log, 3), (log, 2)])
    assert outcomes == {0: {"square": 16}, 1: {"square": 9}, 2: {"square": 4}}
    assert (reused, log.read_text().split()) == (2, ["2", "3", "4"])


def test_another_function_or_version_reuses_nothing(tmp_path, monkeypatch):
    run(tmp_path / "j", square, [3])
    assert run(tmp_path / "j", abs, [3]) == ({0: 3}, 0)
    monkeypatch.setattr(journal, "__version__", "999")
    assert run(tmp_path / "j", square, [3]) == ({0: 9}, 0)


def test_fresh_and_reused_outcomes_are_alike(tmp_path):
    for reused in (0, 1):
        assert run(tmp_path / "j", tuple, [["é\n", float("inf")]]) == ({0: ["é\n", float("inf")]}, reused)


def test_lost_and_cut_short_outcomes_are_not_recorded(tmp_path):
    tasks = [(square, 2), (toys.fail,), (toys.tell, "stop")]
    with Recorded(open_executor(1), tmp_path / "j") as executor:
        executor.on_note = lambda _: toys.interrupt()
        outcomes = dict(executor.run(call, tasks[:2])) | {2: dict(executor.run(call, tasks[2:]))[0]}
        assert (outcomes[2], executor.stopped) == ("stop", "interrupted")
        assert list(executor.run(call, tasks)) == []
    assert run(tmp_path / "j", call, tasks) == (outcomes, 1)


def test_a_cut_at_any_byte_loses_only_the_torn_record(tmp_path):
    path = tmp_path / "j"
    run(path, square, [2, 3])
    header, first, second = path.read_bytes().splitlines(keepends=True)
    for length in range(len(second)):
        path.write_bytes(header + first + second[:length])
        assert run(path, square, [2, 3]) == ({0: 4, 1: 9}, 1)
        assert path.read_bytes() == header + first + second


def test_a_damaged_line_costs_only_itself(tmp_path):
    path = tmp_path / "j"
    run(path, square, [2, 3])
    header, _, second = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(header + b"\0\xff\n[1]\n" + second)
    assert run(path, square, [2, 3]) == ({0: 4, 1: 9}, 1)


def test_resume_after_kill(tmp_path):
    path = tmp_path / "j"
    with script(f"""
for _ in Recorded(open_executor(1), {str(path)!r}).run(square, range(5)):
    if _[0] == 2:
        hang({str(tmp_path / "pid")!r})
""") as process:
        announced(tmp_path / "pid")
        with pytest.raises(journal.CaseError, match="another run"):
            run(path, square, [1])
        process.kill()
        eventually(lambda: process.poll() is not None)
    assert run(path, square, range(5)) == ({0: 0, 1: 1, 2: 4, 3: 9, 4: 16}, 3)


def test_resume_after_a_full_disk(tmp_path):
    path = tmp_path / "j"
    with script(f"""
resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))
try:
    for index, _ in Recorded(InlineExecutor(), {str(path)!r}).run(square, range(20)):
        print(index)
except CaseError as error:
    print(error, file=sys.stderr)
""") as process:
        out, err = process.communicate(timeout=60)
    assert "Free some space" in err and "repeat the command" in err
    assert 0 < len(out.split()) < 20
    assert run(path, square, range(20)) == ({x: x**2 for x in range(20)}, len(out.split()))


@pytest.mark.parametrize("content", ["", "my notes\n", '{"mldo": "journal", "format": 2}\n'])
def test_a_foreign_file_is_left_alone(tmp_path, content):
    path = tmp_path / "j.jsonl"
    path.write_text(content)
    run(path, square, [2])
    with Recorded(InlineExecutor(), path) as executor:
        assert (list(executor.run(square, [2])), executor.reused) == ([(0, 4)], 1)
        executor.discard()
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == content


def test_numpy_values_are_recorded_as_plain_ones(tmp_path):
    outcomes, _ = run(tmp_path / "j", np.isfinite, [1.0, [1.0, float("inf")]])
    assert outcomes == {0: True, 1: [True, False]} and outcomes[0] is True
