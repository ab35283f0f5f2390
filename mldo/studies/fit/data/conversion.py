"""A number in the unit that a table gives it -> its value in the case."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from mldo.case.nodes import Text
from mldo.case.sheets.spelling import unit_of
from mldo.errors import CaseError, Where
from mldo.expr.celsius import check_name
from mldo.expr.units import ONE, Unit

_BASIS = r"(wt|w/w|m/m|mass|weight|mole?|area)\.?"
_SHARE = re.compile(rf"{_BASIS}[ -]?%|% ?\(?{_BASIS}\)?", re.IGNORECASE)
_RATIOS = {"mass_fraction": re.compile(r"[mkµu]?g/k?g"), "mole_fraction": re.compile(r"[mkµu]?mol/k?mol")}


def written_unit(text: Text | None) -> Unit:
    """It has a text unless none was written, so that `(-)` can be told from no unit."""
    if not text:
        return ONE
    unit = unit_of("%" if _SHARE.fullmatch(text) else text, text.where)
    return unit if unit.text else Unit("-")


def basis_of(text: str) -> str | None:
    """The kind of fraction that a unit such as wt% stands for."""
    if (found := _SHARE.fullmatch(text)) and (basis := (found[1] or found[2]).lower()) != "area":
        return "mole_fraction" if basis.startswith("mol") else "mass_fraction"
    return next((kind for kind, ratio in _RATIOS.items() if ratio.fullmatch(text)), None)


@dataclass
class Target:
    """The thing of the case that one or more columns give."""

    name: str
    unit: Unit
    notes: list[str]
    is_certain: bool = False  # that it is a plain number, if it has no unit
    counts_in_percent: Callable[[float], bool | None] = lambda _: False  # given the table's largest number
    takes_any: Callable[[Unit], bool] | None = None  # a bare 0 in the case fits every dimension
    adopted: Unit | None = None  # the table's, where the case has none
    is_unit_assumed: bool = False  # some number had none, and took the case's

    @property
    def is_open(self) -> bool:
        """Whether the case leaves its unit unsaid."""
        return not (self.unit.dimension or self.unit.text or self.is_certain)

    def written(self, text: Text) -> Unit:
        """Where nothing is converted, an instrument's unit such as mAU need not be known."""
        try:
            return written_unit(text)
        except CaseError:
            if not self.is_open or "%" in text or self.takes_any is not None:
                raise
            return Unit(str(text), 1.0, ((str(text), 1),))

    def scale(self, written: Unit, where: Where, typical: float) -> Unit:
        """The unit whose `to_si` converts a number that is `written` so."""
        own = self.unit
        if not written.text:
            self.is_unit_assumed = bool(own.dimension)
            return own
        check_name(self.name, written, where)
        if written.dimension and not own.dimension and self.takes_any and self.takes_any(written):
            return written
        if self.is_open and (
            written.dimension or (written.text == "%" and self._is_in_percent(typical, where))
        ):
            self._adopt(written, where)
            return ONE
        if written.dimension != own.dimension:
            wanted = f"one like {own.text}" if own.dimension else "none, or %"
            message = f"'{self.name}' cannot have the unit '{written.text}': expected {wanted}"
            raise CaseError.single(message, where, "Correct the unit, or the name of the column.")
        if self.is_open:
            self._adopt(ONE, where, written)
            if written.factor != 1:
                self.notes.append(
                    f"The case has no unit for '{self.name}', so 1 {written.text} in the data is read as "
                    f"{written.factor:g}. To take the numbers as they are, leave the unit out."
                )
        return written

    def _is_in_percent(self, typical: float, where: Where) -> bool:
        if (verdict := self.counts_in_percent(typical)) is None:
            message = f"'{self.name}' has no unit in the case, so it may be a fraction or a percentage there"
            remedy = "For a fraction, write its value in the case with %. Otherwise leave the % out here."
            raise CaseError.single(message, where, remedy)
        return verdict

    def _adopt(self, unit: Unit, where: Where, written: Unit | None = None) -> None:
        known = self.adopted = self.adopted or unit
        is_same = (known.dimension, known.offset) == (unit.dimension, unit.offset)
        if not is_same or abs(known.factor / unit.factor - 1) > 1e-9:
            units = f"'{known.text or '-'}' and '{(written or unit).text}'"
            message = f"'{self.name}' is given in both {units}, but the case has no unit to convert them to"
            raise CaseError.single(message, where, "Give it a unit in the case, or use one unit throughout.")
        if written is None:
            self.notes.append(
                f"The case has no unit for '{self.name}', so its numbers in {known.text} "
                "are taken as they are."
            )
