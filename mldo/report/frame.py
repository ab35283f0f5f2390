"""The sections that open and close a result of any kind."""

import shlex
from typing import Any

from mldo.report.document import Facts, Listing, Part, Section
from mldo.report.text import quantity


def sentence(text: str) -> str:
    """A first word that may be a user's name keeps its case."""
    first = text.partition(" ")[0]
    text = text[0].upper() + text[1:] if first.isalpha() and first.islower() else text
    return text if text.endswith((".", "?")) else f"{text}."


def lead_section(result: dict[str, Any]) -> Section:
    parts: list[Part] = []
    if scenario := (result.get("inputs") or {}).get("scenario"):
        parts.append(f"Scenario: {scenario}")
    objective = result.get("objective") or {}
    if objective.get("value") is not None:
        aim = f" ({objective['sense']}d)" if result["kind"] == "solve" else ""
        aim = " (expected)" if result["kind"] in ("uncertainty", "robust") else aim
        aim = " (with the case's own parameter values)" if result.get("samples") else aim
        value = quantity(objective["value"], objective.get("unit"), 6)
        parts.append(f"{objective.get('expression', 'objective')} = {value}{aim}")
    if result.get("conflicts") and result["kind"] != "robust":  # whose reason names the outcomes
        parts.append("No design meets all the limits.")
    elif result.get("reason"):
        parts.append(sentence(result["reason"]))
    return Section("", parts)


def inputs_section(result: dict[str, Any]) -> Section:
    inputs = result.get("inputs") or {}
    parts: list[Part] = []
    if command := inputs.get("command") or (result["kind"] == "solve" and _solve_command(result)):
        parts += ["To repeat this run, with the files below:", Listing(shlex.join(command))]
    facts = [(key, str(inputs[key]), "") for key in ("case", "scenario") if inputs.get(key)]
    facts += [] if inputs.get("effort") is None else [("effort", f"{inputs['effort']:g}", "")]
    for option in ("set", "fix"):
        facts += [(f"{option} {name}", value, "") for name, value in (inputs.get(option) or {}).items()]
    versions = ", ".join(f"{name} {version}" for name, version in (result.get("versions") or {}).items())
    parts += [] if command else [Facts(facts)]
    parts += [Listing(text, path) for path, text in (inputs.get("files") or {}).items()]
    parts += [f"Made with {versions}."] if versions else []
    return Section("Inputs and versions", parts, in_terminal=False)


def _solve_command(result: dict[str, Any]) -> list[str]:
    """For a result that was made from Python."""
    inputs, search = result["inputs"], result["search"]
    words = ["mldo", "solve", inputs["case"]]
    words += ["--scenario", inputs["scenario"]] if inputs["scenario"] else []
    for option in ("set", "fix"):
        for name, value in inputs[option].items():
            words += [f"--{option}", f"{name}={value}"]
    words += [] if inputs.get("effort") is None else ["--effort", str(inputs["effort"])]
    words += ["--start", file] if (file := (inputs.get("start") or {}).get("file")) else []
    return [*words, "--method", search["method"], "--seed", str(search["seed"])]
