import re

from helpers import run_cli, write_case

CONFLICT = """
    decisions: {x: {bounds: [0, 10]}}
    disjunctions: {side: {left: {constraints: [x <= -1]}, right: {}}}
    objective: {minimize: x^2}
"""


def attempts(folder, *options):
    run = run_cli("solve", write_case(folder, CONFLICT), "--no-plots", "--jobs=1", *options, cwd=folder)
    return re.findall(r"^mldo: (.*): (\w+), \d+\.\d{3} s$", run.stderr, re.MULTILINE)


def test_verbose_logs_each_attempt_with_its_name_status_and_time(tmp_path):
    logged = attempts(tmp_path, "--verbose")
    assert [attempt for attempt in logged if "IPOPT" not in attempt[0]] == [
        ("side=right: multistart", "solved"),
        ("side=right: exploration", "solved"),
        ("side=left: multistart", "failed"),
        ("side=left: screened starts", "failed"),
        ("side=left: elastic: multistart", "solved"),
        ("side=left: elastic programming", "infeasible"),
    ]
    assert ("IPOPT", "Infeasible_Problem_Detected") in [(name.split()[1], status) for name, status in logged]
    assert attempts(tmp_path) == []
