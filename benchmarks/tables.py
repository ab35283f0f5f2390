"""How long a case takes to load with a table of many rows, against the same case with a short one."""

import argparse
import math
import tempfile
import time
from pathlib import Path

from measure import describe_hardware
from solving import print_header, print_row

import mldo

CASE = """
tables:
  inflow: {table}
states: {{V: {{initial: 0 m3}}}}
controls: {{q: {{bounds: [0 m3/h, 3 m3/h]}}}}
equations: [der(V) = inflow(t) - q]
phases: {{day: {{duration: 24 h}}}}
objective: {{minimize: integral((q - 1 m3/h)^2 + (V / (1 h))^2)}}
"""


def seconds_to_load(count: int, source: str) -> float:
    times = [24 * row / (count - 1) for row in range(count)]
    flows = [round(1 + math.sin(each), 5) for each in times]
    with tempfile.TemporaryDirectory() as folder:
        rows = "".join(f"{at},{flow}\n" for at, flow in zip(times, flows, strict=True))
        Path(folder, "inflow.csv").write_text(f"time (h),inflow (m3/h)\n{rows}", encoding="utf-8")
        listed = f"{{x_unit: h, y_unit: m3/h, x: {times}, y: {flows}}}"
        case = Path(folder, "case.yaml")
        case.write_text(CASE.format(table=listed if source == "inline" else "{file: inflow.csv}"), "utf-8")
        began = time.perf_counter()
        mldo.load(case)
        return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000)
    rows = parser.parse_args().rows
    seconds_to_load(2, "CSV")  # for the imports
    print_header(["table", "100 rows (s)", f"{rows:,} rows (s)", "ratio"])
    for source in ("CSV", "inline"):
        short, long = (seconds_to_load(count, source) for count in (100, rows))
        print_row([source, f"{short:.3f}", f"{long:.2f}", f"{long / short:.0f}"])
    print(f"\n{describe_hardware()}")


if __name__ == "__main__":
    main()
