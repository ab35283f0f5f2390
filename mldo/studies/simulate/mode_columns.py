"""A table's column of named modes -> a column of 0 and 1 for the Boolean of each mode."""

from dataclasses import replace

from mldo.case.nodes import Text
from mldo.case.sheets import Column, Sheet
from mldo.errors import CaseError, Faults
from mldo.model.controls.modes import member_name, mode_named
from mldo.model.controls.switched import named_modes
from mldo.model.model import Model


def with_mode_columns(table: Sheet, model: Model) -> Sheet:
    if not (modes := named_modes(model)):
        return table
    columns, faults = list[Column](), Faults()
    for own, column in zip(table.columns, table.named_as(modes).columns, strict=True):
        if (name := column.name) not in modes:
            columns.append(own)
            continue
        for cell in filter(None, column.cells):
            with faults.gathering():
                mode_named(cell, name, modes[name])
        for mode in modes[name]:
            if (member := member_name(name, mode)) in table.names:
                raise CaseError.single(
                    f"'{name}' and '{member}' both give the mode", column.where, "Keep one."
                )
            cells = tuple(cell and Text.at(str(int(cell == mode)), cell.where) for cell in column.cells)
            columns.append(Column(member, None, column.where, cells))
    faults.check()
    return replace(table, columns=tuple(columns))
