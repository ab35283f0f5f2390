"""The sections of a fit: its estimates and warnings, the data beside the model, and what it hands on."""

from mldo.report.document import Cell, Facts, Part, Section, Table
from mldo.report.kinds.fit.handed_on import handed_on
from mldo.report.kinds.fit.plots import experiment_plots, residual_plot
from mldo.report.kinds.solve import Result, notes_section
from mldo.report.text import assignments, counted, quantity, shown, titled

_MOST_CORRELATED = 8  # unknowns whose matrix fits a terminal


def sections(result: Result) -> list[Section]:
    if not result["estimates"]:
        return [_rivals(result), Section("Warnings", result["warnings"]), notes_section(result)]
    return [
        _rivals(result),
        Section("Estimates", [*_estimates(result), *map(_centred, result["centred"])]),
        Section("Warnings", result["warnings"]),
        Section("Correlations", _correlations(result)),
        Section("Errors of the readings", [_errors(result)]),
        Section("Data and model", [_readings(result), *experiment_plots(result), residual_plot(result)]),
        *handed_on(result),
        Section("Method", _method(result)),
        notes_section(result),
    ]


def _rivals(result: Result) -> Section:
    rivals = result["alternatives"]
    least = min((each["aicc"] for each in rivals if each["aicc"] is not None), default=0.0)
    rows: list[list[Cell]] = [
        [assignments(each["choices"]), each["status"], each["unknowns"], each["objective"]]
        + [None if each["aicc"] is None else each["aicc"] - least, each["weight"]]
        for each in rivals
    ]
    columns = [
        "rival",
        "status",
        "unknowns",
        result["objective"]["expression"],
        "AICc above the best",
        "weight",
    ]
    return Section("Rivals", [Table("rivals", columns, rows)] if len(rivals) > 1 else [])


def _estimates(result: Result) -> list[Table]:
    """For the file, with both ends as numbers; and for the reader."""
    named = result["estimates"].items()
    columns = ["parameter", "value", "standard error", "lower", "upper", "unit", "interval"]
    rows = [
        [
            name,
            each["value"],
            each["standard_error"],
            *(each["interval"] or [None] * 2),
            each["unit"],
            _remark(each),
        ]
        for name, each in named
    ]
    worded: list[list[Cell]] = [
        [
            name,
            _digits(each["value"], 6),
            _digits(each["standard_error"], 5),
            _interval(each),
            each["unit"],
            _remark(each),
        ]
        for name, each in named
    ]
    return [
        Table("estimates", columns, rows, in_terminal=False, in_report=False),
        Table("", [*columns[:3], "95 % interval", "unit", "remark"], worded, in_file=False),
    ]


def _digits(value: float | None, count: int) -> str:
    """A k0 is large, and not known to its last digit."""
    return "" if value is None else f"{value:.{count}g}"


def _interval(estimate: Result) -> str:
    return " to ".join(_digits(end, 5) for end in estimate["interval"] or ())


def _remark(estimate: Result) -> str:
    if not estimate["determined"]:
        return "not determined"
    if estimate["at_bound"]:
        return f"at its {estimate['at_bound']} bound"
    if estimate["open_ends"]:
        return f"no {' or '.join(estimate['open_ends'])} limit"
    return estimate["interval_method"] or ""


def _centred(entry: Result) -> str:
    at, error, value = entry["at"], entry["standard_error"], entry["value"]
    text = f"With {entry['energy']}, {entry['name']} gives {quantity(value, entry['unit'])} "
    text += f"at {at['name']} = {quantity(at['value'], at['unit'])}"
    return text + (f", with a standard error of {100 * error / value:.2g} %." if error and value else ".")


def _correlations(result: Result) -> list[Part]:
    names, matrix = list(result["correlations"]), result["correlations"].values()
    if len(names) < 2:
        return []
    whole = [[name, *row.values()] for name, row in zip(names, matrix, strict=True)]
    lower: list[list[Cell]] = [
        [row[0], *(f"{value:.4f}" if column < place else "" for column, value in enumerate(row[1:]))]
        for place, row in enumerate(whole)
    ]
    return [
        Table("correlations", ["parameter", *names], whole, in_terminal=False, in_report=False),
        Table("", ["", *names], lower[1:], in_terminal=len(names) <= _MOST_CORRELATED, in_file=False),
    ]


def _errors(result: Result) -> Table:
    def deviation(error: Result) -> str:
        if None in (error["absolute"], error["relative"]):
            return "unknown"
        parts = [quantity(error["absolute"], error["unit"], 3)] * (error["absolute"] > 0)
        return " and ".join(parts + [quantity(100 * error["relative"], "%", 3)] * (error["relative"] > 0))

    rows: list[list[Cell]] = [
        [
            name,
            each["readings"],
            each["censored"] or None,
            deviation(each),
            "stated" if each["kind"] == "stated" else "estimated",
        ]
        for name, each in result["errors"].items()
    ]
    return Table(
        "", ["quantity", "readings", "censored", "standard deviation", "source"], rows, in_file=False
    )


def _readings(result: Result) -> Table:
    units = result["units"]
    rows = [
        [experiment["name"], each["time"], each["quantity"], units[each["quantity"]]]
        + [each[key] for key in ("measured", "censored", "model", "residual")]
        for experiment in result["experiments"]
        for each in experiment["readings"]
    ]
    columns = ["experiment", titled("time", units["t"]), "quantity", "unit", "measured", "censored", "model"]
    return Table(
        "residuals", [*columns, "residual in standard deviations"], rows, in_terminal=False, in_report=False
    )


def _method(result: Result) -> list[Part]:
    search, statistics = result["search"], result["statistics"]
    facts = [
        ("experiments", len(result["experiments"]), ""),
        ("readings", statistics["readings"], ""),
        ("degrees of freedom", statistics["degrees_of_freedom"], ""),
    ]
    text = (
        f"{search['agreeing']} of {counted(search['starts'], 'start')} reached this fit, in "
        f"{search['seconds']:.1f} s with seed {search['seed']}; a better one cannot be ruled out. A separate "
        f"simulation agrees with it within {shown(result['verification']['max_deviation'], 1)} standard "
        "deviations at each reading."
    )
    return [Facts(facts), *[text] * (result["status"] != "failed")]
