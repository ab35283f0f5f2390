import numpy as np
import pytest
from execution import toys
from execution.toys import announced, call, eventually, log_call, script, square

from mldo.errors import CaseError
from mldo.execution import InlineExecutor, Recorded, Stats, open_executor
from mldo.numerics.outcome import Outcome, Status, Verification, Verified
from mldo.numerics.recipe import Recipe, Steps


def run(path, function, tasks):
    with Recorded(InlineExecutor(), path) as executor:
        return dict(executor.run(function, tasks)), executor.reused


def test_finished_tasks_are_not_redone(tmp_path):
    log = tmp_path / "log"
    run(tmp_path / "j", log_call, [(log, 2), (log, 3)])
    outcomes, reused = run(tmp_path / "j", log_call, [(log, 4), (log, 3), (log, 2)])
    assert outcomes == {0: {"square": 16}, 1: {"square": 9}, 2: {"square": 4}}
    assert (reused, log.read_text().split()) == (2, ["2", "3", "4"])


def test_another_function_reuses_nothing(tmp_path):
    run(tmp_path / "j", square, [3])
    assert run(tmp_path / "j", abs, [3]) == ({0: 3}, 0)


@pytest.mark.parametrize("header", ['"format": 1', '"format": 2, "version": "0.1.9"', '"format": 3'])
def test_the_journal_of_another_version_is_set_aside_whole(tmp_path, header):
    path = tmp_path / "j.jsonl"
    run(path, square, [3])
    old = f'{{"mldo": "journal", {header}}}\n' + path.read_text().splitlines()[1].replace(":9", ":10") + "\n"
    for name in ("j.old.jsonl", "j.old.1.jsonl"):
        path.write_text(old)
        assert run(path, square, [3]) == ({0: 9}, 0)
        assert (tmp_path / name).read_text() == old


def typed(cost: float) -> Outcome:
    recipe = Recipe(
        {"é\n": np.float64(2)}, {"run": {"u": Steps(np.array([0, 1 / 3, 1]), np.array([0.1, 7]))}}
    )
    verified = Verified(cost, 1.0, [(0.0, 1.0)], {}, Verification(objective=None, elements=1))
    return Outcome(Status.SOLVED, recipe=recipe, verified=verified, stats=Stats(3))


def test_a_reused_outcome_has_the_types_and_values_of_a_fresh_one(tmp_path):
    (fresh, _), (again, reused) = (run(tmp_path / "j", typed, [0.1]) for _ in range(2))
    assert reused == 1 and again[0].status is Status.SOLVED and again[0].violation == float("inf")
    assert repr(again[0]) == repr(fresh[0]).replace("np.float64(2.0)", "2.0")


def test_a_record_of_another_shape_is_done_again(tmp_path):
    path = tmp_path / "j"
    run(path, typed, [0.1])
    path.write_text(path.read_text().replace('"solved"', '"perhaps"'))
    outcomes, reused = run(path, typed, [0.1])
    assert (outcomes[0].status, reused) == (Status.SOLVED, 0)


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
        with pytest.raises(CaseError, match="another run"):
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


@pytest.mark.parametrize("content", ["", "my notes\n", '{"mldo": "manifest", "format": 1}\n'])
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
    for _ in range(2):
        outcomes, _ = run(tmp_path / "j", lambda value: np.isfinite(value), [1.0, [1.0, float("inf")]])
    assert outcomes == {0: True, 1: [True, False]} and outcomes[0] is True


def test_a_stop_does_not_wait_for_a_long_list_to_be_looked_up(tmp_path):
    class Tasks:
        def __getitem__(self, index):
            assert index < 1000
            return index

    with Recorded(open_executor(1), tmp_path / "j") as executor:
        outcomes = executor.run(square, Tasks())
        assert [next(outcomes) for _ in range(300)] == [(x, x**2) for x in range(300)]
        toys.interrupt()
        assert len(list(outcomes)) <= 1
