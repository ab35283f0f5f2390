"""The operations of a vessel's procedure in plain words."""

from collections.abc import Mapping, Sequence
from typing import Any

from mldo.report.sheet.job import Instruction, Job, label_of
from mldo.report.sheet.materials import Movement
from mldo.report.sheet.set_points import SetPoints, set_to
from mldo.report.sheet.words import amount, condition, listed, sentence

_FLOWS = ("flow", "mass_flow", "molar_flow")
_JACKET = "jacket_temperature"
_IDLE = 1e-3  # of the largest duty in a phase: less is not worth opening a valve for


def operation_instruction(job: Job, operation: Mapping[str, Any], names: Sequence[str]) -> Instruction:
    """For one phase of the operation. `names` are the profiles that the vessel can set."""
    return _Writer(job, operation, names).instruction()


class _Writer:
    def __init__(self, job: Job, operation: Mapping[str, Any], names: Sequence[str]) -> None:
        self.job, self.name, self.kind = job, operation["name"], operation["kind"]
        self.texts, self.settings = operation["texts"], operation["settings"]
        self.limits = operation["limits"]
        self.is_coming_to_boil = job.phase["name"] != operation["phases"][-1]
        # The profile behind each key of the operation's settings.
        self.profiles = {_JACKET: f"{job.unit}.{_JACKET}", "pressure": f"{job.unit}.{self.name}_gas.pressure"}
        self.profiles |= {key: f"{job.unit}.{self.name}.{key}" for key in (*_FLOWS, "rate")}
        self.profiles |= {f"gas_{key}": f"{job.unit}.{self.name}_gas.{key}" for key in _FLOWS}
        fixed = [name for key, name in self.profiles.items() if key in self.settings]
        own = [n for n in names if n in job.phase["controls"] or n not in self.profiles.values()]
        self.points = SetPoints(job.result, job.phase, list(dict.fromkeys([*own, *fixed])))

    def instruction(self) -> Instruction:
        labels = {name: label_of(self.job, name) for name in (*self.points.steady, *self.points.varying)}
        others = {
            labels[n]: value for n, value in self.points.steady.items() if n not in self.profiles.values()
        }
        texts = [self._action(), self._crystals(), self._gas(), set_to(others), self._utilities()]
        texts.append(sentence(f"see that {listed(map(condition, self.limits))}") if self.limits else "")
        jacket = "the limit of the jacket" if "max_rate" in self.settings else "the jacket"
        known = {_JACKET: jacket, "pressure": "the gas pressure", "rate": "the rate"} | dict.fromkeys(
            _FLOWS, "the feed"
        )
        labels |= {name: known.get(key, "the gas flow") for key, name in self.profiles.items()}
        flow = next((self.profiles[key] for key in _FLOWS if self.profiles[key] in self.points.varying), None)
        fed = self._at(self.name)
        feed = (flow, fed[0]) if flow and len(fed) == 1 else None
        return Instruction(" ".join(filter(None, texts)), self.points, labels, feed)

    def _action(self) -> str:
        match self.kind:
            case "charge" | "dose":
                return self._feed()
            case "heat" | "cool":
                return self._temper()
            case "transfer":
                return self._transfer()
            case "distil":
                return self._distil()
            case "clean":
                return sentence(f"clean the vessel for {self.job.lasts}")
        verb = "wait" if self.kind == "wait" else "stir"
        return sentence(f"{verb} {self._end()}", self._thermal())

    def _crystals(self) -> str:
        solid = self.texts.get("crystals")
        return f"Let {solid} crystallize." if solid else ""

    def _utilities(self) -> str:
        """Those that the phase draws on."""
        duties = self.job.phase["profiles"].get(f"{self.job.unit}.heat_duty") or [0.0]
        least = _IDLE * max(abs(duty or 0.0) for duty in duties)
        is_used = {"heating": any((duty or 0.0) > least for duty in duties)}
        is_used["cooling"] = self.kind == "distil" or any((duty or 0.0) < -least for duty in duties)
        used = listed(f"{self.texts[way]} for {way}" for way in is_used if is_used[way] and way in self.texts)
        return used and sentence(f"use {used}")

    def _value(self, key: str) -> str:
        """Empty if the operation has no such setting, or if it changes in sub-steps."""
        if (name := self.profiles.get(key)) in self.points.steady:
            return self.points.steady[name]
        stated = self.settings.get(key)
        return amount(stated["value"], stated["unit"]) if stated else ""

    def _phrase(self, words: str, *keys: str) -> str:
        value = next(filter(None, map(self._value, keys)), "")
        return value and f"{words} {value}"

    def _at(self, port: str) -> list[Movement]:
        return [each for each in self.job.moved if each.port == port]

    def _until(self) -> str:
        return f"until {condition(self.texts['until'])}" if "until" in self.texts else ""

    def _end(self) -> str:
        return self._until() or f"for {self.job.lasts}"

    def _pace(self) -> str:
        if any(self.profiles[key] in self.points.varying for key in _FLOWS):
            return ""
        return self._phrase("at", *_FLOWS) or f"evenly over {self.job.lasts}"

    def _thermal(self) -> str:
        mode = self.texts.get("thermal")
        if mode == "isothermal":
            kept = self.job.phase["profiles"].get(name := f"{self.job.unit}.temperature") or [None]
            value = self._value("temperature") or amount(kept[-1], self.job.result["units"].get(name))
            return f"keeping the contents at {value}" if value else "keeping the temperature steady"
        if mode == "adiabatic":
            return "without heating or cooling" * (self.kind in ("dose", "hold"))
        return self._phrase("with the jacket at", _JACKET)

    def _feed(self) -> str:
        fed = self._at(self.name)
        if fed and all(each.mass == 0 for each in fed):
            return sentence(f"add nothing from {listed(each.other for each in fed)}") + (
                " " + sentence(f"wait {self._end()}", self._thermal())
            )
        what = listed(each.words for each in fed)
        action = sentence(f"{self.kind} {what}".strip(), self._pace(), self._until(), self._thermal())
        return f"{action} {self._measure()}".strip()

    def _measure(self) -> str:
        """The amount as the procedure states it, where that is not the mass or volume of the whole feed."""
        component = self.texts.get("component")
        if ratio := self._value("equivalents"):
            return sentence(f"this is {ratio} mol of {component} for each mol of {self.texts.get('of')}")
        if stated := self._value("amount") or (component and self._value("mass")):
            return sentence(f"this is {stated}" + f" of {component}" * bool(component))
        if level := self.settings.get("level"):
            is_share = level["unit"] in ("", "1", "%")
            return sentence(self._phrase("stop at a level of", "level") + " of the size" * is_share)
        return ""

    def _temper(self) -> str:
        target = f"{self.kind} {self._phrase('to', 'to')}".strip()
        rate = self._phrase("at", "rate") or self._phrase("at no more than", "max_rate")
        if self.texts.get("thermal") == "ramp":
            is_paced = "rate" in self.settings or self.profiles["rate"] in self.points.varying
            pace = rate if is_paced else f"evenly over {self.job.lasts}"
            return sentence(target, pace, rate * (pace != rate), self._until())
        bound = ("up to" if self.kind == "heat" else "down to") * ("max_rate" in self.settings)
        jacket = self._phrase(f"with the jacket at {bound}".strip(), _JACKET)
        return sentence(target, rate, jacket, self._until())

    def _transfer(self) -> str:
        sent = listed(each.words for each in self._at(self.name))
        verb = "empty the vessel: transfer" if self.job.ends_empty else "transfer"
        action = sentence(f"{verb} {sent}".strip(), self._pace(), self._thermal())
        return f"{action} {sentence(self._phrase('leave', 'leave'))}".strip()

    def _distil(self) -> str:
        pressure, jacket = self._phrase("at", "pressure"), self._phrase("with the jacket at", _JACKET)
        if self.is_coming_to_boil:
            return sentence(f"bring the contents to their boiling point {pressure}".strip(), jacket)
        verb = "boil under total reflux" if "reflux" in self.texts else "distil"
        boil_up = self._phrase("with a boil-up of", "boil_up")
        texts = [sentence(f"{verb} {pressure}".strip(), boil_up or jacket, self._end())]
        if sent := listed(each.words for each in self._at(self.name)):
            texts.append(sentence(f"send the distillate, {sent.replace(' to ', ', to ', 1)}"))
        if added := listed(each.words for each in self._at(f"{self.name}_top_up")):
            texts.append(sentence(f"keep the level by adding {added}"))
        return " ".join(texts)

    def _gas(self) -> str:
        if not (fed := self._at(f"{self.name}_gas")):
            return ""
        keys, gas = [f"gas_{key}" for key in _FLOWS], fed[0]
        flow, pressure = self._phrase("at", *keys), self._phrase("at a pressure of", "pressure")
        if flow or any(self.profiles[key] in self.points.varying for key in keys):
            action = sentence(f"blow gas from {gas.other} through the contents", flow, pressure)
        else:
            action = sentence(f"feed gas from {gas.other} as it is taken up", pressure)
        return action + (f" Expect to use {gas.size}." if gas.mass else "")
