"""A capability study as a TOML file."""

from collections import defaultdict
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, StrictBool, model_validator

from calrun.errors import InputError
from calrun.files import parse_toml, read_text
from calrun.schema import Line, Number, Table, locate, validate
from calrun.tables.sheet import read_sheet
from calrun.uncertainty.studies import Anova, Capability, anova, capability, chart_capability

_Value = Annotated[Number, Field(gt=-1e100, lt=1e100)]
_Size = Annotated[Number, Field(ge=0, lt=1e100)]


class _System(Table):
    u_cal: _Size = 0
    resolution: _Size = 0
    u_evr: _Size = 0
    bias: _Value = 0
    u_lin: _Size = 0
    u_rest_ms: _Size = 0
    mpe: tuple[_Size, ...] = ()


class _Process(Table):
    anova: Line | None = None
    u_evo: _Size = 0
    u_av: _Size = 0
    u_ia: _Size = 0
    u_obj: _Size = 0
    u_stab: _Size = 0
    u_t: _Size = 0
    u_gv: _Size = 0
    u_rest_mp: _Size = 0

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.anova and (self.u_evo or self.u_av or self.u_ia):
            raise InputError("anova gives u_evo, u_av and u_ia, so leave those out")
        return self


class _Chart(Table):
    u_cal: _Size
    reference: _Value
    chart_mean: _Value
    chart_s: _Size
    s_type1: _Size = 0
    ev: _Size = 0
    u_ext: _Size = 0
    corrected: StrictBool = False


class _Study(Table):
    title: Line = ""
    unit: Line = ""
    tolerance: Annotated[Number, Field(gt=1e-100, lt=1e100)] | None = None
    k: Annotated[Number, Field(gt=0, le=100)] = 2
    system: _System | None = None
    process: _Process | None = None
    chart: _Chart | None = None

    @model_validator(mode="after")
    def _one_method(self) -> Self:
        if bool(self.system) == bool(self.chart) or (self.chart and self.process):
            raise InputError("give either [system], with or without [process], or [chart]")
        return self


def read_anova(path: Path, decimal: str | None = None) -> Anova:
    """From a table with the columns part, value and, if there are several, operator."""
    sheet = read_sheet(path, decimal)
    parts, values = sheet.texts(sheet.column("part")), sheet.numbers(sheet.column("value"))
    operators = (
        sheet.texts(sheet.column("operator")) if len(sheet.headings) > 2 else [""] * len(parts)
    )
    cells = defaultdict(list)
    for part, operator, value in zip(parts, operators, values, strict=True):
        cells[part, operator].append(value)
    if len(cells) != len(set(parts)) * len(set(operators)):
        raise InputError(f"{path}: every operator must have measured every part.")
    try:
        return anova([[cells[p, o] for o in sorted(set(operators))] for p in sorted(set(parts))])
    except InputError as error:
        raise InputError(f"{path}: {error}.") from error


def read_study(path: Path, decimal: str | None = None) -> tuple[str, str, dict[str, Capability]]:
    """The title, the unit, and the capability of the "system", the "process" or both."""
    text = read_text(path)
    study = validate(_Study, parse_toml(text, str(path)), name=str(path), text=text)
    terms = (study.process or _Process()).model_dump()
    if table := terms.pop("anova"):
        found = read_anova(path.parent / table.replace("\\", "/"), decimal)
        terms |= {"u_evo": found.u_evo, "u_av": found.u_av, "u_ia": found.u_ia}
    try:
        if study.chart:
            results = {"process": chart_capability(study.tolerance, k=study.k, **dict(study.chart))}
        else:
            given = dict(study.system or ()) | terms
            system, process = capability(study.tolerance, k=study.k, **given)
            results = {"system": system} | ({"process": process} if study.process else {})
    except InputError as error:
        raise InputError(locate(str(path), text, (), str(error))) from error
    return study.title, study.unit, results
