"""The sections of a design under uncertainty: the ranked plants, and the recipe in each outcome."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mldo.report.document import Cell, Facts, MasterRecipe, Part, Plot, Section, Table
from mldo.report.families import FINAL, grouped
from mldo.report.kinds.solve import notes_section, summary_table, verification_section
from mldo.report.kinds.sweep import objective_name
from mldo.report.noise import clean_indicators, denoised
from mldo.report.plots.style import BLUE, COLOURS, FAINT, INK, MUTED, colour, label, legend_below
from mldo.report.recipe import has_plant, profiles_table, recipe_table
from mldo.report.text import assignments, counted, coverage, effort, shown, titled

Result = Mapping[str, Any]
_MOST_DRAWN = 12
_MOST_CURVES = 4
_MOST_COMPARED = 4
_MOST_DECISIONS = 4
_MOST_SHEETS = 12  # outcomes whose recipe report.html shows; each has its files


def sections(result: Result) -> list[Section]:
    return [
        _design(result),
        Section("Plants", [*_plants(result), *_plots(result)] if result["alternatives"] else []),
        _terms(result),
        _outcomes(result),
        _worth(result),
        *_recipes(result),
        verification_section(result),
        _method(result),
        notes_section(result),
    ]


def _first_stage(entry: Result) -> dict[str, Cell]:
    return entry["choices"] | entry["decisions"]


def _solved(result: Result) -> list[Result]:
    return [entry for entry in result["alternatives"] if entry["objective"] is not None]


def _objective_title(result: Result, before: str = "") -> str:
    return titled(f"{before} {objective_name(result)}".strip(), result["objective"]["unit"])


def _design(result: Result) -> Section:
    objective, parts = result["objective"], list[Part]([summary_table(result)])
    if objective["value"] is not None:
        facts = [(name, value, result["units"].get(name, "")) for name, value in _first_stage(result).items()]
        facts += [(f"expected {objective_name(result)}", objective["value"], objective["unit"])]
        parts += grouped(result, [*facts, ("standard deviation", objective["deviation"], objective["unit"])])
    return Section("Design", parts)


def _plants(result: Result) -> list[Part]:
    ranked, units, names = result["alternatives"], result["units"], result["first_stage"]
    outputs = list(dict.fromkeys(name for entry in ranked for name in entry["outputs"]))
    head = [*(titled(name, units.get(name)) for name in names), _objective_title(result, "expected")]
    starts = [[*map(_first_stage(each).get, names), each["objective"], each["deviation"]] for each in ranked]
    columns = ["rank", *head, titled("standard deviation", result["objective"]["unit"]), "status", "origin"]
    columns += [titled(f"{name} {what}", units.get(name)) for name in outputs for what in ("mean", "sd")]
    for outcome in result["outcomes"]:
        columns.append(titled(f"objective with {outcome['name']}", result["objective"]["unit"]))
    full, readable = [], []
    for rank, (entry, start) in enumerate(zip(ranked, starts, strict=True), 1):
        place = rank if entry["objective"] is not None else None
        moments = [entry[key].get(name) for name in outputs for key in ("outputs", "deviations")]
        figures = [*moments, *entry["by_outcome"]]
        full.append([place, *start, entry["status"], entry["origin"], *figures, entry.get("reason")])
        remark = entry["origin"] + "; ties with the best" * entry["tie"]
        remark = f"{entry['status']}: {entry['reason']}" if "reason" in entry else remark
        readable.append([place, *start, remark])
    return [
        Table("plants", [*columns, "reason"], full, in_terminal=False, in_report=False),
        Table("", ["", *head, "sd", "remark"], readable, in_file=False, terminal_rows=15),
    ]


def _terms(result: Result) -> Section:
    """Each output's mean and standard deviation over the outcomes, for the best few plants."""
    plants, units = _solved(result)[:_MOST_COMPARED], result["units"]
    is_plant = any(has_plant(outcome["result"] or {}) for outcome in result["outcomes"])
    means = [clean_indicators(entry["outputs"]) if is_plant else entry["outputs"] for entry in plants]
    finals = {name for each in result["outcomes"] for name in (each["result"] or {}).get("final_outputs", ())}
    rows: list[list[Cell]] = []
    for name in result["outputs"]:
        rows.append([titled(name + FINAL * (name in finals), units.get(name))])
        for entry, own in zip(plants, means, strict=True):
            mean, deviation = own.get(name), entry["deviations"].get(name)
            is_noise = mean == 0 and entry["outputs"][name] != 0
            spread = 0.0 if is_noise else denoised(deviation, mean or 0.0)
            rows[-1].append(None if mean is None else f"{shown(mean, 4)} ± {shown(spread, 3)}")
    columns = ["", *(f"plant {rank}" for rank in range(1, len(plants) + 1))]
    return Section("Mean ± standard deviation", [Table("", columns, rows, in_file=False)] if rows else [])


def _outcomes(result: Result) -> Section:
    if result["objective"]["value"] is None:
        return Section("Outcomes", [])
    outcomes, units = result["outcomes"], result["units"]

    def columns_of(*keys: str) -> list[tuple[str, str]]:
        found = dict.fromkeys((key, name) for key in keys for outcome in outcomes for name in outcome[key])
        return [(key, name) for key, name in found if name not in result["first_stage"]]

    def table(name: str, columns: list[tuple[str, str]]) -> Table:
        titles = ["outcome", "probability", *(titled(own, units.get(own)) for _, own in columns)]
        titles += [_objective_title(result, "objective:" if name else ""), "with foresight"]
        rows = [
            [o["name"], o["probability"], *(o[key].get(own) for key, own in columns)]
            + [o["objective"], o["foresight"]["objective"]]
            for o in outcomes
        ]
        return Table(name, titles, rows, in_terminal=not name, in_report=not name, in_file=bool(name))

    decisions = [column for column in columns_of("decisions") if not column[1].startswith("duration(")]
    parts = [
        table("outcomes", columns_of("parameters", "choices", "decisions", "outputs")),
        table("", columns_of("choices") + decisions[:_MOST_DECISIONS]),
    ]
    return Section("The best plant in each outcome", parts)


def _worth(result: Result) -> Section:
    if result["objective"]["value"] is None:
        return Section("", [])
    unit, mean_plant = result["objective"]["unit"], result["mean_value_plant"]
    facts = [
        ("value of the stochastic solution", result["value_of_stochastic_solution"], unit),
        ("value of perfect information", result["value_of_perfect_information"], unit),
    ]
    parts: list[Part] = [Facts([fact for fact in facts if fact[1] is not None])]
    if mean_plant is None:
        parts.append("No plant was found for the mean of the outcomes, so there is nothing to compare with.")
    else:
        text = f"The plant for the mean of the outcomes is {assignments(_first_stage(mean_plant))}"
        failure = f" It has no solution {mean_plant['reason']}." if "reason" in mean_plant else ""
        parts.append(f"{text}.{failure}")
    if result["value_of_perfect_information"] is None:
        unknown = "Some outcome has no optimum of its own, so the value of perfect information is unknown."
        parts.append(unknown)
    return Section("What planning for uncertainty is worth", parts)


def _recipes(result: Result) -> list[Section]:
    found = []
    for number, outcome in enumerate(result["outcomes"], 1):
        if (own := outcome["result"]) and own["phases"]:
            parts: list[Part] = [
                replace(recipe_table(own), name=f"recipe-{number}"),
                replace(profiles_table(own), name=f"profiles-{number}"),
            ]
            sheets = [MasterRecipe(own)] if number <= _MOST_SHEETS else []
            title = f"Recipe {number}: {outcome['name']}" if sheets else ""
            found.append(Section(title, [*parts, *sheets], in_terminal=False))
    return found


def _method(result: Result) -> Section:
    search = result["search"]
    how = "The plant-extension heuristic" if search["method"] == "extension" else "The search"
    count = counted(search["plants"], "plant")
    text = f"{how} tried {count}{', all that there are' * search['exhaustive']}: "
    return Section("Method", [f"{text}{effort(search)}.{coverage(search)}"])


def _plots(result: Result) -> list[Part]:
    plants, outcomes = _solved(result)[:_MOST_DRAWN], result["outcomes"]
    if not plants:
        return []
    telling = [n for n in result["first_stage"] if len({_first_stage(entry).get(n) for entry in plants}) > 1]
    telling = telling or result["first_stage"]
    names = [", ".join(shown(_first_stage(each).get(name), 4) or "-" for name in telling) for each in plants]
    heading = label(", ".join(titled(name, result["units"].get(name)) for name in telling), 70)

    def ranking(figure: Any) -> None:
        axes = figure.add_subplot()
        for row, entry in enumerate(plants):
            first = row == 0
            heights = [row] * len(outcomes)
            axes.plot(entry["by_outcome"], heights, "|", color=MUTED, label="an outcome" * first)
            style = {"color": BLUE if first else MUTED, "label": "mean ± standard deviation" * first}
            axes.errorbar(entry["objective"], row, xerr=entry["deviation"], fmt="o", linewidth=1.2, **style)
            at = entry["objective"], row
            text = shown(at[0])
            axes.annotate(text, at, (0, 5), textcoords="offset points", ha="center", color=INK, fontsize=8)
        axes.set_yticks(range(len(plants)), [label(name, 36) for name in names])
        axes.set(xlabel=label(_objective_title(result)), ylim=(len(plants) - 0.5, -0.8), title=heading)
        axes.grid(axis="x")
        figure.legend(loc="outside lower center", ncols=2)

    def regret(figure: Any) -> None:
        axes, places = figure.add_subplot(), range(len(outcomes))
        axes.axhline(0, color=FAINT)
        for index, entry in enumerate(plants[:_MOST_CURVES]):
            pairs = zip(entry["by_outcome"], outcomes, strict=True)
            losses = [abs(outcome["foresight"]["objective"] - value) for value, outcome in pairs]
            axes.plot(places, losses, "o-", color=colour(index), label=label(names[index], 30))
        ticks = places[:: -(-len(outcomes) // len(COLOURS))]
        axes.set_xticks(ticks, [label(outcomes[i]["name"], 30) for i in ticks], rotation=20, ha="right")
        axes.set_ylabel(titled("lost against foresight", result["objective"]["unit"]))
        axes.grid(axis="y")
        legend_below(figure, axes.get_legend_handles_labels()[0], heading)

    size = 8.0, 1.7 + 0.36 * len(plants)
    plots: list[Part] = [Plot("plants", "The plants in order of merit.", ranking, size)]
    if result["perfect_information"] is not None:
        caption = "What the best plants lose in each outcome, against one built for it."
        plots.append(Plot("regret", caption, regret))
    return plots
