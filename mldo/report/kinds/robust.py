"""The sections of a robust design: what its recipe costs and how often it fails, then those of a solve."""

from dataclasses import replace

from mldo.report.document import Cell, Facts, Part, Section, Table
from mldo.report.kinds import accounts, solve
from mldo.report.kinds.samples import sample_count, shares_table, spread_section
from mldo.report.kinds.solve import Result
from mldo.report.kinds.sweep import objective_name
from mldo.report.ranking import alternatives_section, conflicts_section
from mldo.report.text import counted, effort, quantity, titled

_MOST_NAMED = 8  # names in a sentence


def sections(result: Result) -> list[Section]:
    batch = [solve.indicators_section(result), accounts.products_section(result), solve.costs_section(result)]
    batch.append(accounts.environment_section(result))
    shown_for = result["shown_for"] or "the case's own parameter values"
    return [
        conflicts_section(result),
        _price(result),
        _reliability(result),
        _design(result, shown_for),
        spread_section(result, "outcomes"),
        *(replace(section, title=f"{section.title}, with {shown_for}") for section in batch),
        solve.flowsheet_section(result),
        alternatives_section(result),
        solve.recipe_section(result),
        solve.profiles_section(result),
        solve.streams_section(result),
        _verification(result),
        _method(result),
        solve.notes_section(result),
    ]


def _price(result: Result) -> Section:
    objective, nominal, price = result["objective"], result["nominal"], result["price_of_robustness"]
    facts: list[tuple[str, Cell, str]] = []
    if objective["value"] is not None:
        facts.append(("robust recipe, expected", objective["value"], objective["unit"]))
    if nominal["objective"] is not None:
        facts.append(("nominal recipe", nominal["objective"], objective["unit"]))
    if price is not None:
        share = "" if price["relative"] is None else f" ({100 * price['relative']:.3g} %)"
        facts.append(("price of robustness", price["value"], f"{price['unit']}{share}".strip()))
    parts: list[Part] = [Facts(facts)] if facts else []
    if nominal["objective"] is not None:
        parts.append("The nominal recipe is the best one for the case's own parameter values.")
    elif nominal["status"] != "stopped":
        parts.append(f"There is no nominal recipe: for the case's own parameter values, {nominal['reason']}")
    return Section(f"Robust against nominal: {objective_name(result)}", parts)


def _reliability(result: Result) -> Section:
    found = result["reliability"]
    if not (tallies := {name: found[name] for name in ("robust", "nominal") if found[name]}):
        return Section("", [])
    counts = {name: sample_count(found["samples"], each["count"]) for name, each in tallies.items()}
    among = " and ".join(f"{count} ({name})" for name, count in counts.items())
    among = among if len(set(counts.values())) > 1 else next(iter(counts.values()))
    among += ", not on fresh samples" * (found["samples"] != "fresh")
    return Section(f"How often a limit is broken, in {among}", [shares_table(tallies)])


def _design(result: Result, shown_for: str) -> Section:
    section, parts = solve.design_section(result), list[Part]()
    for key, words in (
        ("following", "Each run finds by itself"),
        ("per_outcome", "Each outcome has its own"),
    ):
        if names := result[key]:
            more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
            parts.append(f"{words}: {', '.join(names[:_MOST_NAMED])}{more}.")
    if parts or result["plant"]:
        parts.append(f"What differs between the outcomes is shown with {shown_for}.")
    return replace(section, parts=[*section.parts, *parts, *_changes(result)])


def _changes(result: Result) -> list[Table]:
    """The first-stage values that the nominal recipe has otherwise."""
    own, nominal = (
        result["choices"] | result["decisions"],
        result["nominal"]["choices"] | result["nominal"]["decisions"],
    )
    rows = [
        [titled(name, result["units"].get(name)), own[name], nominal[name]]
        for name in result["first_stage"]
        if name in own and name in nominal and quantity(own[name], "") != quantity(nominal[name], "")
    ]
    return [
        Table("", ["differs", "robust", "nominal"], rows, in_file=False, terminal_rows=_MOST_NAMED)
    ] * bool(rows)


def _verification(result: Result) -> Section:
    if (violation := result["verification"]["max_violation"]) is None:
        return Section("Verification", [])
    how = "Re-simulated with an error-controlled integrator" if result["phases"] else "Evaluated again"
    text = f"{how} in {counted(len(result['outcomes']), 'outcome')}, which gives the expected objective. "
    return Section(
        "Verification",
        [f"{text}No limit is exceeded{f' by more than {violation:.1g} of its size' * bool(violation)}."],
    )


def _method(result: Result) -> Section:
    search, count = result["search"], sum(bool(each["weight"]) for each in result["outcomes"])
    text = f"{counted(search['rounds'], 'recipe')} tried in the outcomes: {effort(search)}."
    if 0 < count < len(result["outcomes"]):
        text += f" The optimization has {count} of the outcomes, weighted to stand for all."
    return Section("Method", [text])
