"""Shipped cases, saved and typed in other ways, give the same model."""

import dataclasses
import functools
import re
import unicodedata

import pytest
from helpers import CASES
from inputs import DECAY, numbers_of

import mldo


def retyped(text):
    text = text.replace("degC", "°C").replace("EUR", "€").replace(" m3", " m³").replace("^", "**")
    return text.replace("imize", "imise").replace("kcal/(kg K)", "kcal/kg K")


def pasted(text):
    return re.sub(r"(?<=\d) (?=\w)|(?<=:) ", "\u00a0", text).replace("(-", "(\u2212").replace("<=", "≤")


SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "Windows": lambda text: retyped(text).replace("\n", "\r\n").encode("cp1252"),
    "old Mac line ends": lambda text: text.replace("\n", "\r").encode(),
    "decomposed accents": lambda text: unicodedata.normalize("NFD", text).encode(),
    "pasted": lambda text: pasted(text).encode(),
    "document markers": lambda text: f"---\n{text}\n...\n  \n".encode(),
}


def plain(value):
    """Without places, and without the spelling of units."""
    if dataclasses.is_dataclass(value):
        return [plain(getattr(value, name)) for name in _compared(type(value))]
    return [plain(item) for item in value] if isinstance(value, list | tuple | frozenset) else value


@functools.cache
def _compared(kind):
    return [field.name for field in dataclasses.fields(kind) if field.compare and field.name != "text"]


@pytest.mark.parametrize("name", ["denbigh", "photo-fenton", "literature/kinetic-batch-dae"])
def test_variants(tmp_path, name):
    source = CASES / f"{name}.yaml"
    wanted = plain(numbers_of(source))
    for kind, save in SAVED.items():
        path = tmp_path / f"Übung 反応 {kind}.YAML"
        path.write_bytes(save(source.read_text(encoding="utf-8")))
        same = plain(numbers_of(path)) == wanted
        assert same, kind


@pytest.mark.parametrize(
    "line, name", [("name: “Größe: 2 m³”", "Größe: 2 m³"), ("name: “Best” café, 25 °C", "“Best” café, 25 °C")]
)
def test_western_text_is_kept(tmp_path, line, name):
    (tmp_path / "case.yaml").write_bytes((line + DECAY).encode("cp1252"))
    assert mldo.load(tmp_path / "case.yaml").name == name


@pytest.mark.parametrize(
    "saved",
    [
        "name: Реактор".encode("cp1251"),
        "name: 反应器".encode("gbk"),
        "name: Wydajność układu".encode("cp1250"),
        "name: at 25 °C".encode("mac_roman"),
        "name: Größe ".encode() + "é".encode("cp1252"),
    ],
)
def test_other_code_pages_are_refused(tmp_path, saved):
    (tmp_path / "case.yaml").write_bytes(saved + DECAY.encode())
    with pytest.raises(mldo.CaseError, match="UTF-8"):
        mldo.load(tmp_path / "case.yaml")
