import io
import os
import re
import subprocess
import sys

import pytest
from helpers import ROOT, run_cli, solve_text, write_case

from mldo.execution import Progress
from mldo.report import print_result, progress
from mldo.report.document import Section, Table
from mldo.report.terminal import print_sections
from mldo.report.text import shown, shown_column


class Terminal(io.StringIO):
    def isatty(self):
        return True


def printed(result, capsys):
    print_result(result)
    return re.sub(" +", " ", capsys.readouterr().out)


def test_alternatives_are_ranked_with_ties_and_reasons(solved, capsys):
    text = printed(solved("static"), capsys)
    assert re.search(
        r"2 (left|right) 1 0 ties with the best\n 3 far 4 3\n 4 never infeasible: no recipe", text
    )
    assert "1 alternative ties with the best" in text
    assert re.search(r"x (<= -1 -2|>= 1 2) ", text)  # the slope of x^2 at the limit


def test_a_long_ranking_is_capped_and_tallied(solved, capsys):
    result = solved("static")
    screened = {"status": "screened", "objective": None, "estimate": 7.0, "tie": False}
    result["alternatives"] += [{"choices": {"side": f"s{n}"}, **screened} for n in range(100)]
    text = printed(result, capsys)
    assert "screened: about 7, not verified" in text
    assert "and 96 more in alternatives.csv" in text
    assert "3 solved, 1 infeasible, 100 screened" in text


def test_an_infeasible_case_shows_its_conflicts(tmp_path, case_texts, capsys):
    text = printed(solve_text(tmp_path, case_texts["static"], fix={"side": "never"}), capsys)
    assert text.startswith("Static: infeasible")
    assert sorted(re.findall(r"^ (x \S+ \d) (\S+)", text, re.MULTILINE)) == [("x <= 0", "1"), ("x >= 1", "1")]


def test_the_phases_of_a_limit_are_summed(solved, capsys):
    result = solved("static")
    limit = {"limit": "T <= 80 degC", "where": "case.yaml:3", "unit": "EUR per K"}
    result["active_limits"] = [limit | {"phase": p, "shadow_price": v} for p, v in (("a", 0.5), ("b", 2.0))]
    assert "T <= 80 degC 2.5 EUR per K" in printed(result, capsys)


def test_numbers_read_well():
    assert [shown(x) for x in (-0.0, 20999.9998, 1234567.8, 1e-9)] == ["0", "21000", "1234568", "1e-09"]
    assert shown_column([5971.95, None, 80.0]) == ["5971.9", "", "80.0"]


@pytest.mark.parametrize(("no_color", "coloured"), [("", True), ("1", False)])
def test_a_terminal_gets_colour_but_no_escape_from_a_name(solved, monkeypatch, no_color, coloured):
    result = solved("static") | {"name": "[red]\x1b]0;title\x07"}
    monkeypatch.setenv("NO_COLOR", no_color)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stdout", terminal := Terminal())
    print_result(result)
    assert r"[red]\x1b]0;title\x07" in terminal.getvalue()
    assert ("\x1b" in terminal.getvalue()) == coloured


@pytest.mark.parametrize("stream", [Terminal, io.StringIO])
def test_progress_is_one_line_on_a_terminal_and_a_few_in_a_log(monkeypatch, stream):
    clock = iter(range(1000))
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress.time, "monotonic", lambda: next(clock))
    monkeypatch.setattr(sys, "stderr", written := stream())
    with progress.live_progress() as tell:
        for done in range(100):
            tell(Progress("solving", done, 100, 5.5, 7.25))
    assert "/100  best 5.5  bound 7.25" in written.getvalue()
    counts = written.getvalue().count("\n"), written.getvalue().count("\r")
    assert counts == ((0, 102) if stream is Terminal else (5, 0))


def test_a_plain_console_gets_plain_text_without_matplotlib(tmp_path, case_texts):
    path = write_case(tmp_path, case_texts["static"].replace("Static", "Réacteur 反"))
    environment = {"PYTHONIOENCODING": "ascii", "PYTHONPROFILEIMPORTTIME": "1"}
    done = run_cli("solve", path, "--no-plots", "--jobs", 1, cwd=tmp_path, env=environment)
    assert done.returncode == 0
    assert done.stdout.startswith(r"R\xe9acteur \u53cd: solved")
    assert "mldo.report" in done.stderr
    assert "matplotlib" not in done.stderr


def test_a_closed_pipe_loses_nothing(tmp_path, case_texts):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "mldo", "solve", write_case(tmp_path, case_texts["static"])]
    done = subprocess.run([*command, "--out", tmp_path], cwd=ROOT, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert done.returncode == 0
    assert b"Error" not in done.stderr
    assert (tmp_path / "report.html").exists()


def test_a_lone_number_under_an_empty_title_is_printed(capfd):
    print_sections("case", "", [Section("Plants", [Table("", ["", "size"], [[1, 2.5]])])])
    assert capfd.readouterr().out.split()[-2:] == ["1", "2.5"]
