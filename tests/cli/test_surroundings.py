"""A run beside other runs, under a kill, and in the environment that it inherits."""

import pytest
from click.testing import CliRunner
from execution.toys import announced, eventually, is_gone, script
from helpers import write_case

import mldo
from mldo.cli import main
from mldo.files import claimed

CASE = """
    parameters: {need: 1}
    decisions: {x: {bounds: [0, 5]}}
    constraints: [x >= need]
    objective: {minimize: x}
    expected: {objective: 1}
"""


def run(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments])


@pytest.mark.parametrize("command", ["solve", "simulate --fix x=2", "sweep --vary need=1,2"])
def test_a_folder_in_use_is_refused_untouched(tmp_path, command):
    arguments = [*command.split(), write_case(tmp_path, CASE), "--no-plots", "--out", tmp_path / "out"]
    with claimed(tmp_path / "out"):
        refused = run(*arguments)
        assert refused.exit_code == 2 and "another run of mldo" in refused.stderr
        assert list((tmp_path / "out").iterdir()) == []
    assert [run(*arguments).exit_code for _ in range(2)] == [0, 0]


def test_a_result_is_not_written_into_a_folder_in_use(tmp_path):
    result = mldo.simulate(write_case(tmp_path, CASE), fix={"x": 2})
    with claimed(tmp_path), pytest.raises(mldo.CaseError, match="another run"):
        result.write(tmp_path, plots=False)


def test_of_runs_that_start_together_one_gets_in(tmp_path):
    with script(f"""
import multiprocessing
from mldo.files import claimed
context = multiprocessing.get_context("fork")
together, admitted = context.Barrier(4), context.Array("i", 20)
def compete():
    for attempt in range(20):
        together.wait()
        try:
            with claimed(Path({str(tmp_path)!r}, str(attempt))):
                with admitted.get_lock():
                    admitted[attempt] += 1
                together.wait()
        except CaseError:
            together.wait()
for each in (rivals := [context.Process(target=compete) for _ in range(4)]):
    each.start()
for each in rivals:
    each.join()
print(set(admitted))
""") as process:
        assert process.communicate(timeout=60) == ("{1}\n", "")


def test_no_process_outlives_a_kill_during_plotting(tmp_path):
    paths = [str(tmp_path / name) for name in "ab"]
    with script(f"""
from mldo.report.document import Plot
from mldo.report.plots.render import render_all
render_all([Plot(path, "", lambda figure, path=path: hang(path)) for path in {paths!r}], jobs=2)
""") as process:
        pids = {announced(path) for path in paths}
        assert len(pids) == 2
        process.kill()
        eventually(lambda: all(map(is_gone, pids)))


@pytest.mark.parametrize(("backend", "kept"), [("from-a-notebook", False), ("svg", True)])
def test_an_inherited_backend_costs_no_plot_and_stays_the_programs(backend, kept):
    with script(f"""
os.environ["MPLBACKEND"] = {backend!r}
from mldo.report.document import Plot
from mldo.report.plots.render import render_all
picture = render_all([Plot("a", "", lambda figure: None)])["a"]
import matplotlib
print(picture[1:4], os.environ["MPLBACKEND"], dict.get(matplotlib.rcParams, "backend") == {backend!r})
""") as process:
        assert process.communicate(timeout=60)[0] == f"b'PNG' {backend} {kept}\n"


@pytest.mark.parametrize("command", ["solve", "sweep --vary need=1,2", "pareto --maximize x", "check"])
def test_effort_reaches_the_settings(tmp_path, monkeypatch, command):
    from mldo.model import problem

    efforts, read = [], problem.read_settings

    def noting(*arguments):
        efforts.append((settings := read(*arguments)).effort)
        return settings

    monkeypatch.setattr(problem, "read_settings", noting)
    monkeypatch.chdir(tmp_path)
    arguments = [*command.split(), write_case(tmp_path, CASE), *["--no-plots"] * (command != "check")]
    assert run(*arguments, "--jobs", 1, "--effort", 0.5).exit_code == 0
    assert efforts[-1] == 0.5
    assert "from 0 to 1000" in run(*arguments, "--effort", "nan").stderr
