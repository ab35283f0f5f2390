"""The tables under `fit.data` -> lab data, in the names of one structure's model."""

from mldo.case.nodes import place
from mldo.case.sheets.reading import without_collections
from mldo.errors import CaseError, Faults, suggest
from mldo.logic.space import Structure
from mldo.model.problem import Problem
from mldo.studies.fit.data.columns import Form, form_of
from mldo.studies.fit.data.experiments import LabData
from mldo.studies.fit.data.joining import experiments_of
from mldo.studies.fit.data.names import Vocabulary
from mldo.studies.fit.data.runs import Rows
from mldo.studies.fit.data.tables import Table, sources_of, table_of
from mldo.studies.fit.data.targets import Targets


@without_collections()
def read_lab_data(problem: Problem, structure: Structure) -> LabData:
    """Raises one CaseError with the faults of all tables."""
    fit = problem.case.data.get("fit") or {}
    if not fit.get("data"):
        remedy = "Add `fit: {data: FILE}`, with a CSV file or a workbook."
        raise CaseError.single("there are no data to fit to", place(fit, problem.case.data.where), remedy)
    words, faults, notes = Vocabulary(problem, structure), Faults(), list[str]()
    sources = sources_of(fit["data"], problem.case.data_files, faults)
    tables = _without_sheets_of_notes([table_of(source, words) for source in sources], notes)
    are_all_read = not faults.found and all(table.columns or not table.faults.found for table in tables)
    forms = [form_of(table, words) for table in tables]
    for table in tables:
        faults.found += table.faults.found
        notes += table.notes
    if are_all_read:
        _check_entries_used(forms, words, faults)
    targets = Targets(forms, words, structure, notes, faults)
    parts = [(form, run) for form in forms for run in Rows(form, targets, faults).runs()]
    experiments = experiments_of(parts, notes, faults)
    faults.check()
    if not experiments:
        remedy = "Give a column named after a state, a definition or an output, with numbers in it."
        raise CaseError.single("the data hold no readings", place(fit["data"]), remedy)
    read = {reading.quantity for experiment in experiments for reading in experiment.readings}
    notes += [f"The column '{name}' has no readings." for name in targets.quantities if name not in read]
    quantities = {name: quantity for name, quantity in targets.quantities.items() if name in read}
    return LabData(quantities, experiments, tuple(dict.fromkeys(notes)), targets.assumed_units())


def _without_sheets_of_notes(tables: list[Table], notes: list[str]) -> list[Table]:
    if not any(table.is_recognised for table in tables):
        return tables
    kept = [table for table in tables if table.is_recognised or table.source.is_listed]
    for table in tables:
        if not (table.is_recognised or table.source.is_listed):
            notes.append(f"Nothing in {table.source.where} matches the case, so that worksheet is left out.")
    return kept


def _check_entries_used(forms: list[Form], words: Vocabulary, faults: Faults) -> None:
    titles = [column.name for form in forms for column in (*form.table.columns, *form.table.pairs)]
    titles += [each.series.column.name for form in forms for each in form.fields]
    for section, keys in (("columns", words.entries), ("ignore", words.ignored)):
        for key in keys:
            if key.where not in words.used:
                message = f"'{key}' is under `{section}`, but no table has such a column"
                faults.add(message, key.where, suggest(key, titles, "" if titles else "Remove it."))
