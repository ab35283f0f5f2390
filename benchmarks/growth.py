"""How time and memory grow at ten times the usual size, one dimension at a time."""

import argparse
import tempfile
from pathlib import Path

from measure import describe_hardware
from solving import ROOT, print_header, print_row, solve

DENBIGH = f"extends: {ROOT / 'cases/denbigh.yaml'}\n"


def elements(count: int) -> str:
    return DENBIGH + f"solver: {{elements: {count}}}"


def components(count: int) -> str:
    """A chain of reactions in one reactor, for the middle product."""
    names = [f"C{i}" for i in range(count)]
    lines = ["components:", *(f"  {n}: {{molar_mass: 100 kg/kmol, density: 900 kg/m3}}" for n in names)]
    lines += ["kinetics:", "  chain:"]
    lines += [
        f"    - {{reaction: {names[i]} -> {names[i + 1]}, "
        f"k0: {count * 10 * 3 ** (i % 2)} 1/h, Ea: {12 + 3 * (i % 2)} kJ/mol}}"
        for i in range(count - 1)
    ]
    limits = "temperature: {bounds: [30 degC, 90 degC]}, flow: {bounds: [1 m3/h, 6 m3/h]}"
    return "\n".join(
        [
            *lines,
            "plant:",
            "  units:",
            "    feed: {type: source, composition: {C0: 1}}",
            f"    R: {{type: reactor, size: 1 m3, {limits}}}",
            "    store: {type: sink}",
            "  pipes: [feed -> R -> store]",
            "tasks: {reaction: {kinetics: chain, steps: 8, duration: {bounds: [0.05 h, 10 h]}}}",
            f"campaign: {{product: {names[count // 2]}, batches: 1}}",
            "objective: {maximize: production}",
        ]
    )


def phases(count: int) -> str:
    """The consecutive reactions, cut into phases of eight control steps."""
    lines = [f"extends: {ROOT / 'cases/literature/batch-consecutive.yaml'}", "controls: {T: {steps: 8}}"]
    lines += ["phases:", "  react: null", *(f"  p{i}: {{duration: {1 / count}}}" for i in range(count))]
    return "\n".join(lines)


def structures(count: int) -> str:
    """The four modes, for each of several suppliers."""
    suppliers = [
        f"    s{i}: {{parameters: {{raw_price: {0.048 + i / 500} EUR/kg}}}}" for i in range(count // 4)
    ]
    return DENBIGH + "\n".join(["disjunctions:", "  supplier:", *suppliers])


def outcomes(count: int) -> str:
    """One reactor to size for an uncertain demand."""
    demands = ", ".join(f"{10500 + 21000 * i / (count - 1):.0f} kg" for i in range(count))
    lines = [f"extends: {ROOT / 'cases/denbigh-grassroots.yaml'}", "fix: {U2.size: 0, U3.size: 0}"]
    return "\n".join([*lines, f"uncertainty: {{parameters: {{demand: [{demands}]}}}}"])


def cells(count: int) -> str:
    """Heat conduction along a rod, whose far end is to follow a set point."""
    return f"""
parameters: {{N: {count}}}
sets: {{cells: 1..N}}
states:
  T[cells]: {{initial: 0}}
controls:
  u: {{bounds: [0, 2]}}
equations:
  - der(T[i]) = N^2 * (if(i = 1, u, T[i-1]) - T[i] + if(i = N, 0, T[i+1] - T[i])) for i in cells
phases:
  run: {{duration: 1}}
objective:
  minimize: integral((T[N] - 1)^2 + 0.01 * u^2)
"""


DIMENSIONS = {
    "cells": (cells, 40, []),
    "elements": (elements, 8, []),
    "components": (components, 5, []),
    "phases": (phases, 5, []),
    "structures": (structures, 4, ["--method", "enumerate"]),
    "outcomes": (outcomes, 5, []),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=DIMENSIONS, default=list(DIMENSIONS))
    only = parser.parse_args().only
    print_header(["ten times the", "from", "to", "time (s)", "ratio", "peak memory (MB)", "ratio"])
    for name in only:
        write, usual, options = DIMENSIONS[name]
        runs = []
        for size in (usual, 10 * usual):
            with tempfile.TemporaryDirectory() as folder:
                case = Path(folder, "case.yaml")
                case.write_text(write(size), encoding="utf-8")
                run, result = solve(case, *options)
            if result.get("status") != "solved":
                raise SystemExit(f"{size} {name} did not solve: {result.get('reason') or run.stderr}")
            runs.append(run)
        small, large = runs
        times = (
            f"{small.wall_seconds:.2f} to {large.wall_seconds:.1f}",
            f"{large.wall_seconds / small.wall_seconds:.1f}",
        )
        memory = f"{small.peak_mb:.0f} to {large.peak_mb:.0f}", f"{large.peak_mb / small.peak_mb:.1f}"
        print_row([name, usual, 10 * usual, *times, *memory])
    print(f"\n{describe_hardware()}")


if __name__ == "__main__":
    main()
