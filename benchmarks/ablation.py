"""Switches off each heuristic and fallback in turn, and shows what then fails or takes more work.

The problems are the tests that solve something, and each check of the given case files. A first run notes
where each heuristic acts. Each is then switched off for those alone, the quickest first, until one fails.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from solving import ROOT, print_header, print_row

from mldo.model.heuristics import Heuristic
from mldo.numerics.solve.fallbacks import FALLBACKS

TESTS = [f"tests/{name}" for name in ("heuristics", "model", "numerics", "plant", "search", "studies")]
CHECKS = "benchmarks/ablation_plugin.py"
NAMES = [*(strategy.name for strategy in FALLBACKS), *(heuristic.value for heuristic in Heuristic)]
SLOWEST = 3  # times its time in the first run, and some seconds more, after which a problem counts as failed


def run(arguments: list[str], cases: list[Path], off: str, limits: dict[str, float]) -> list[dict]:
    """The record of each problem. `limits` are in seconds, by problem; the key "" is for all others."""
    with tempfile.TemporaryDirectory() as scratch:
        orders = {"off": off, "cases": [str(path.resolve()) for path in cases], "limits": limits}
        Path(scratch, "orders.json").write_text(json.dumps(orders))
        environment = os.environ | {"ABLATION": scratch, "PYTHONPATH": str(ROOT / "benchmarks")}
        environment["OPENBLAS_NUM_THREADS"] = "1"  # the plugin imports NumPy before conftest.py can set this
        command = [sys.executable, "-m", "pytest", "-pablation_plugin", "-pno:cacheprovider", *arguments]
        process = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
        if process.returncode not in (0, 1):
            raise SystemExit(process.stdout + process.stderr)
        return [json.loads(line) for line in Path(scratch, "records.jsonl").read_text().splitlines()]


def ablate(name: str, first: list[dict], options: argparse.Namespace) -> list[str]:
    acted = sorted(
        (record for record in first if name in record["acted"]), key=lambda record: record["seconds"]
    )
    before, seconds = {}, 0.0
    for record in acted:
        if seconds < options.budget:
            before[record["problem"]], seconds = record, seconds + record["seconds"]
    limits = {problem: SLOWEST * (record["seconds"] + 2) for problem, record in before.items()}
    files = sorted({problem.partition("::")[0] for problem in before})
    after = run([*files, *([] if options.all else ["-x"])], options.cases, name, limits) if before else []
    failed = [record["problem"].partition("::")[2] for record in after if not record["passed"]]
    pairs = [(record["work"], before[record["problem"]]["work"]) for record in after if record["passed"]]
    ratios = [without / usual for without, usual in pairs if usual]
    work = f"{sum(pair[0] for pair in pairs) / sum(pair[1] for pair in pairs):.2f}" if ratios else ""
    most = f"{max(ratios):.2f}" if ratios else ""
    return [name, str(len(acted)), str(len(after)), ", ".join(failed), work, most]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", type=Path, default=[ROOT / "cases"], help="case files or folders")
    parser.add_argument(
        "--only", action="append", choices=NAMES, metavar="NAME", help="one heuristic to ablate"
    )
    parser.add_argument("--all", action="store_true", help="go on after a problem has failed")
    parser.add_argument("--budget", type=float, default=1e9, help="seconds of problems for each heuristic")
    parser.add_argument("--limit", type=float, default=120, help="seconds for a problem in the first run")
    parser.add_argument("--first-run", type=Path, help="a file that keeps the first run for another call")
    options = parser.parse_args()
    if options.first_run and options.first_run.exists():
        first = json.loads(options.first_run.read_text())
    else:
        first = run(["-n", "auto", CHECKS, *TESTS], options.cases, "", {"": options.limit})
        if options.first_run:
            options.first_run.write_text(json.dumps(first))
    passed = [record for record in first if record["passed"]]
    count = sum(bool(record["acted"]) for record in passed)
    print(f"{count} problems; {len(first) - len(passed)} fail anyway.\n")
    print_header(["switched off", "acts in", "tried", "fails", "work in all", "work at most"])
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for row in pool.map(lambda name: ablate(name, passed, options), options.only or NAMES):
            print_row(row)


if __name__ == "__main__":
    main()
