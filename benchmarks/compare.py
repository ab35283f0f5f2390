"""Compare mldo with scripts in CasADi, Pyomo and GEKKO, and print the figures as a Markdown table.

Run it with the Python that has mldo, after benchmarks/install-peers.sh, on an otherwise idle machine.
Exit status: 0; 1 if mldo failed or was wrong (a peer's failure is a finding); 2 for bad usage.
"""

import argparse
import json
import statistics
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from input_lines import case_lines, script_lines
from measure import Measurement, describe_hardware, measure

ROOT = Path(__file__).resolve().parent.parent
PEER_VENV = ROOT / ".venv-bench"
PEER_PYTHON = PEER_VENV / "bin" / "python"
PEERS = {"casadi": "CasADi", "pyomo": "Pyomo", "gekko": "GEKKO"}
TOOLS = {"mldo": "mldo", "mldo-plots": "mldo with plots", **PEERS}
SLOW_SECONDS = 30


@dataclass(frozen=True)
class Problem:
    title: str
    case: str
    reference: float
    tolerance: float
    scenario: str | None = None
    also_with_plots: bool = False


# The references are independent solves of each model. The tolerance is 0.3 % for the two processes.
PROBLEMS = {
    "denbigh": Problem("Denbigh", "cases/denbigh.yaml", 5972, 18, also_with_plots=True),
    "fenton": Problem("photo-Fenton", "cases/photo-fenton.yaml", 9.11, 0.027, scenario="dosing-steps"),
    "modes": Problem("nine stages", "cases/literature/mode-switching-9.yaml", -212.008, 0.01),
}


@dataclass
class Entry:
    """One tool on one problem, with its runs so far."""

    problem: str
    tool: str
    runs: list[Measurement] = field(default_factory=list)
    objectives: list[float] = field(default_factory=list)
    failure: str | None = None

    @property
    def source(self) -> Path:
        if self.tool in PEERS:
            return ROOT / "benchmarks" / "peers" / f"{self.problem}_{self.tool}.py"
        return ROOT / PROBLEMS[self.problem].case

    @property
    def worst_objective(self) -> float:
        return max(self.objectives, key=lambda value: abs(value - PROBLEMS[self.problem].reference))

    @property
    def is_right(self) -> bool:
        problem = PROBLEMS[self.problem]
        return not self.failure and abs(self.worst_objective - problem.reference) <= problem.tolerance

    @property
    def is_worth_repeating(self) -> bool:
        is_slow_peer = self.tool in PEERS and any(run.wall_seconds > SLOW_SECONDS for run in self.runs)
        return not self.failure and not is_slow_peer

    def command(self, folder: str) -> list[str | Path]:
        if self.tool in PEERS:
            return [PEER_PYTHON, self.source]
        scenario = PROBLEMS[self.problem].scenario
        flags = ["--scenario", scenario] if scenario else []
        flags += ["--no-plots"] if self.tool == "mldo" else []
        return [sys.executable, "-m", "mldo", "solve", self.source, *flags, "--json", "--out", folder]

    def run(self, timeout: float) -> None:
        with tempfile.TemporaryDirectory() as folder:
            env = {"PYOMO_CONFIG_DIR": str(PEER_VENV / "pyomo"), "TMPDIR": folder}
            run = measure(self.command(f"{folder}/result"), timeout=timeout, cwd=ROOT, env=env)
        self.runs.append(run)
        if run.timed_out:
            self.failure = f"no answer in {timeout:g} s"
        elif run.exit_status != 0:
            self.failure = f"exit status {run.exit_status}"
        else:
            try:
                self.objectives.append(self.read_objective(run.stdout))
            except (ValueError, LookupError, TypeError):
                self.failure = "no objective printed"

    def read_objective(self, stdout: str) -> float:
        if self.tool in PEERS:  # Solvers may print warnings before the script's own line.
            return float(json.loads(stdout.splitlines()[-1])["objective"])
        return float(json.loads(stdout)["objective"]["value"])

    def figures(self) -> list[float]:
        """Median wall time, CPU time and peak memory, then lines of input."""
        scenario = PROBLEMS[self.problem].scenario
        return [
            statistics.median(run.wall_seconds for run in self.runs),
            statistics.median(run.cpu_seconds for run in self.runs),
            statistics.median(run.peak_mb for run in self.runs),
            script_lines(self.source) if self.tool in PEERS else case_lines(self.source, scenario),
        ]


def select_entries(only: list[str]) -> list[Entry]:
    problems = [name for name in PROBLEMS if name in only] or list(PROBLEMS)
    tools = [name for name in TOOLS if name in only] or list(TOOLS)
    return [
        Entry(problem, tool)
        for problem in problems
        for tool in tools
        if tool != "mldo-plots" or PROBLEMS[problem].also_with_plots
    ]


def run_interleaved(entries: list[Entry], repeats: int, timeout: float) -> None:
    """Run in rounds, so that a drift in the machine's speed falls on every tool alike."""
    for round_number in range(1, repeats + 1):
        for entry in entries:
            if not entry.is_worth_repeating:
                continue
            entry.run(timeout)
            run = entry.runs[-1]
            outcome = entry.failure or f"{run.wall_seconds:.2f} s"
            print(f"round {round_number}: {entry.problem}, {entry.tool}: {outcome}", file=sys.stderr)
            if entry.failure:
                print(*(f"    {line}" for line in run.stderr.splitlines()[-5:]), sep="\n", file=sys.stderr)


def format_table(entries: list[Entry]) -> str:
    baselines = {
        entry.problem: entry.figures() for entry in entries if entry.tool == "mldo" and entry.is_right
    }
    header = ["problem", "tool", "wall, s", "CPU, s", "memory, MB", "lines", "objective", "right", "runs"]
    rows = [header, ["---", "---", *["---:"] * 5, "---", "---:"]]
    for entry in entries:
        if entry.failure:
            cells = [*["-"] * 5, f"failed: {entry.failure}"]
        else:
            cells = format_figures(entry.figures(), baselines.get(entry.problem))
            verdict = "yes" if entry.is_right else "no"
            cells += [f"{entry.worst_objective:.6g}", verdict]
        rows.append([PROBLEMS[entry.problem].title, TOOLS[entry.tool], *cells, str(len(entry.runs))])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def format_figures(figures: list[float], baseline: list[float] | None) -> list[str]:
    cells = [f"{figure:.{digits}f}" for figure, digits in zip(figures, (2, 2, 0, 0), strict=True)]
    if baseline is None:
        return cells
    return [f"{cell} ({own / base:.2f}x)" for cell, own, base in zip(cells, figures, baseline, strict=True)]


def describe_versions(python: str | Path, modules: list[str]) -> str:
    """Ask the interpreter itself, so that this process stays small and the peers stay out of it."""
    script = """
import importlib, platform, sys
print("Python", platform.python_version(), end="")
for name in sys.argv[1:]:
    print(",", name.partition(".")[0], importlib.import_module(name).__version__, end="")
"""
    return measure([python, "-c", script, *modules], timeout=60, cwd=ROOT).stdout


def format_notes(entries: list[Entry]) -> str:
    tools = {entry.tool for entry in entries}
    problems = [PROBLEMS[name] for name in dict.fromkeys(entry.problem for entry in entries)]
    notes = [
        "Medians of whole processes, run one at a time with one BLAS thread each. CPU time includes child "
        "processes; memory is the peak of the largest process.",
        "In brackets: the ratio to mldo in this run, where mldo ran and was right.",
        "Right: " + "; ".join(f"{p.title} {p.reference:g} ± {p.tolerance:g}" for p in problems) + ".",
        f"Hardware: {describe_hardware()}.",
    ]
    if tools - PEERS.keys():
        notes.append(f"mldo: {describe_versions(sys.executable, ['mldo.version', 'casadi'])}.")
    if tools & PEERS.keys():
        notes.append(f"Peers: {describe_versions(PEER_PYTHON, ['casadi', 'pyomo', 'cyipopt', 'gekko'])}.")
    return "\n".join(f"- {note}" for note in notes)


def main() -> int:
    names = [*PROBLEMS, *TOOLS]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--only",
        nargs="+",
        action="extend",
        default=[],
        choices=names,
        metavar="NAME",
        help=f"problems and tools to keep: {', '.join(names)}",
    )
    parser.add_argument(
        "--repeats", type=int, default=3, help=f"default 3; a peer slower than {SLOW_SECONDS} s runs once"
    )
    parser.add_argument("--timeout", type=float, default=180, help="seconds for one run; default 180")
    options = parser.parse_args()
    if options.repeats < 1 or not 0 < options.timeout < float("inf"):
        parser.error("--repeats and --timeout must be positive numbers")
    if sys.platform != "linux":
        parser.error("the measurements need Linux")
    entries = select_entries(options.only)
    if not entries:
        parser.error("--only leaves nothing to run: mldo-plots goes with denbigh alone")
    if any(entry.tool in PEERS for entry in entries) and not PEER_PYTHON.exists():
        parser.error("the peers are not installed: run benchmarks/install-peers.sh, or pass --only mldo")

    try:
        run_interleaved(entries, options.repeats, options.timeout)
    except KeyboardInterrupt:
        return 130
    print(format_table(entries), format_notes(entries), sep="\n\n")
    return 0 if all(entry.is_right for entry in entries if entry.tool not in PEERS) else 1


if __name__ == "__main__":
    sys.exit(main())
