"""What the name of a task's mode means, in words."""

from collections.abc import Mapping
from typing import Any

from mldo.errors import listing
from mldo.report.document import Cell


def meaning(result: Mapping[str, Any], task: str, mode: Cell) -> str:
    """Empty for any other choice, for a name that says it all, and in a result that does not tell."""
    groups = ((result.get("plant") or {}).get("modes") or {}).get(task, {}).get(mode)
    if not groups or groups == [[mode]]:
        return ""
    units = [unit for group in groups for unit in group]
    if len(units) == 1:
        return f"{units[0]} alone"
    is_spelt_out = mode == " -> ".join(" | ".join(group) for group in groups)
    if len(groups) in (1, len(units)):
        how = "in parallel" if len(groups) == 1 else "in series"
        return how if is_spelt_out else f"{listing(units)} {how}"
    return ", then ".join(listing(group) + " in parallel" * (len(group) > 1) for group in groups)


def explained(result: Mapping[str, Any], name: str, option: Cell) -> Cell:
    words = meaning(result, name, option)
    return f"{option}: {words}" if words else option
