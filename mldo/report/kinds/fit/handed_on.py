"""The case files that a design extends: the fitted values, and joint samples of them."""

import json
from collections.abc import Iterator
from typing import Any

from mldo.case.writing import yaml_key, yaml_quantity
from mldo.report.document import Listing, Part, Section, Table
from mldo.report.kinds.solve import Result
from mldo.report.text import printable, titled

_FITTED, _SAMPLES, _FRESH = "fitted.yaml", "samples.yaml", "fresh-samples"


def handed_on(result: Result) -> list[Section]:
    if result["status"] != "solved":
        return []
    advice = f"A design case takes the estimates by listing {_FITTED} last under `extends`."
    files: list[Part] = [Listing("\n".join(_fitted(result)) + "\n", _FITTED, in_file=True)]
    if samples := result["joint_samples"]:
        advice += f" With {_SAMPLES} and `uncertainty: {{first_stage: all}}`, it allows for their errors."
        columns = [titled(name, result["estimates"][name]["unit"]) for name in samples["fresh"]]
        rows = list(zip(*samples["fresh"].values(), strict=True))
        files.append(Listing("\n".join(_samples(result)) + "\n", _SAMPLES, in_file=True))
        files.append(Table(_FRESH, columns, rows, in_report=False))
    return [Section("Handing on", [advice]), Section("Files for a design", files, in_terminal=False)]


def _fitted(result: Result) -> Iterator[str]:
    shared = {name: each for name, each in result["estimates"].items() if each["experiment"] is None}
    yield f"# Estimated by `mldo fit` from the data of {printable(result['inputs']['case'])}."
    yield "format: 1"
    yield "parameters:"
    for name, each in shared.items():
        interval = each["interval"] and "95 %: {:.5g} to {:.5g}".format(*each["interval"])
        remark = interval or ("without an error" if each["determined"] else "not determined by the data")
        yield f"  {yaml_key(name)}: {yaml_quantity(each['value'], each['unit'])}  # {remark}"
    nested: dict[str, Any] = {}
    for name, path in result["stated_in"].items():  # An alternative's own value would prevail.
        if name in shared:
            level = nested
            for key in (key for step in path for key in ("disjunctions", *step)):
                level = level.setdefault(key, {})
            level.setdefault("parameters", {})[name] = yaml_quantity(
                shared[name]["value"], shared[name]["unit"]
            )
    yield from (f"{key}: {json.dumps(value, ensure_ascii=False)}" for key, value in nested.items())
    if len(result["alternatives"]) > 1 or result["inputs"]["fix"].keys() & result["choices"].keys():
        choices = json.dumps(result["choices"], ensure_ascii=False)
        yield f"fix: {choices}  # A design must have these choices, so state them with the shared chemistry."
    if orders := result["fitted_orders"]:
        yield f"fitted_orders: {json.dumps(orders, ensure_ascii=False)}"
    yield from ["measured_ranges:"] * bool(result["measured_ranges"])
    for parameter, ranges in result["measured_ranges"].items():
        yield f"  {yaml_key(parameter)}:"
        for name, each in ranges.items():
            lowest, highest = (yaml_quantity(each[end], each["unit"]) for end in ("lowest", "highest"))
            yield f"    {yaml_key(name)}: [{lowest}, {highest}]"


def _samples(result: Result) -> Iterator[str]:
    columns = result["joint_samples"]["outcomes"]
    keys, units = list(map(yaml_key, columns)), [result["estimates"][name]["unit"] for name in columns]
    yield "# Joint samples of the estimates. Their errors are correlated, so keep each sample whole."
    yield from (
        "format: 1",
        f"extends: {_FITTED}",
        "uncertainty:",
        f"  fresh_samples: {_FRESH}.csv",
        "  outcomes:",
    )
    for number, values in enumerate(zip(*columns.values(), strict=True), 1):
        pairs = (f"{key}: {yaml_quantity(*pair)}" for key, *pair in zip(keys, values, units, strict=True))
        yield f"    sample {number}: {{{', '.join(pairs)}}}"
