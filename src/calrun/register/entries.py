"""What is to be entered in the register, checked as a job would check it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from calrun.errors import InputError, suggest
from calrun.files import parse_toml, read_text
from calrun.jobs.certificates import ReferenceCertificate
from calrun.jobs.fields import Name
from calrun.jobs.instrument_tables import Connection, MeterTable, ReferenceTable
from calrun.jobs.jobfile import JobFile
from calrun.register.issued import CONVERSIONS
from calrun.schema import Count, Place, Table
from calrun.stored import Json
from calrun.units import parse_amount

_OF_A_SENSOR = (
    "description", "manufacturer", "model", "serial", "resolution", "full_scale", "drift",
    "drift_in_use", "temperature_coefficient", *CONVERSIONS,
)  # fmt: skip
_OF_A_METER = ("inputs", "channel_inputs")
_Raw = Mapping[str, Any]
_Option = str | bool | int | float


@dataclass(frozen=True)
class Entry:
    id: str
    sheet: Json = field(default_factory=dict)
    """The keys to set. An empty text removes one."""
    tables: Sequence[Json] = ()
    hints: Json = field(default_factory=dict)
    """Keys for an instrument that is new to the register."""
    replaces: str = ""
    """The number of a certificate that this one withdraws."""
    warnings: Sequence[str] = ()
    signature: str = ""
    """Who signed the file that it comes from."""


class _Own(Table):
    id: Name
    interval_months: Annotated[Count, Field(le=1200)] | None = None
    check_interval_days: Annotated[Count, Field(le=3660)] | None = None
    options: Mapping[str, _Option | list[_Option] | dict[str, _Option]] = Field(
        default_factory=dict
    )
    certificates: Annotated[tuple[_Raw, ...], Field(max_length=200)] = ()


class _File(Table):
    instruments: Annotated[tuple[_Raw, ...], Field(min_length=1, max_length=2000)]


def example_text() -> str:
    return files("calrun.register").joinpath("example.toml").read_text(encoding="utf-8")


def read_entries(path: Path) -> list[Entry]:
    file = JobFile(str(path), read_text(path))
    data = parse_toml(file.text, file.name)
    if "id" in data:  # one instrument needs no [[instruments]]
        return [checked_entry(file, data, ())]
    if "procedure" in data:
        raise InputError(
            f"{path} is a job. `calrun register new FILE` writes a file to start from."
        )
    listed = file.validate(_File, data, ()).instruments
    entries = [checked_entry(file, each, ("instruments", i)) for i, each in enumerate(listed)]
    seen: set[str] = set()
    for index, entry in enumerate(entries):
        if entry.id in seen:
            raise file.error(("instruments", index, "id"), f"{entry.id} stands twice")
        seen.add(entry.id)
    return entries


def checked_entry(file: JobFile, data: _Raw, place: Place = ()) -> Entry:
    known = (*_Own.known_keys(), *_OF_A_SENSOR, *_OF_A_METER)
    for key in data:
        if key in Connection.known_keys():
            raise file.error((*place, key), "how an instrument is reached belongs in the job")
        if key not in known:
            raise file.error((*place, key), f"unknown key. {suggest(key, known)}")
    given = {key: value for key, value in data.items() if value != ""}
    own = file.validate(_Own, _part(given, _Own.known_keys()), place)
    for key in own.options:
        if key in (*ReferenceTable.known_keys(), *MeterTable.known_keys()):
            raise file.error((*place, "options", key), "this is no option of a driver")
    check_sheet(file, given, place)
    tables: dict[tuple[str, str | None], Json] = {}
    for index, stated in enumerate(own.certificates):
        table = checked_table(file, stated, (*place, "certificates", index))
        if tables.setdefault((table["number"], table.get("function")), table) is not table:
            raise file.error((*place, "certificates", index), f"{table['number']} stands twice")
    sheet = {key: value for key, value in data.items() if key not in ("id", "certificates")}
    return Entry(own.id, sheet, [*tables.values()])


def _part(data: _Raw, keys: Sequence[str]) -> Json:
    return {key: data[key] for key in keys if key in data}


def check_sheet(file: JobFile, sheet: _Raw, place: Place = ()) -> None:
    unit = ""
    with suppress(InputError, KeyError, IndexError, TypeError, AttributeError):
        # With no job at hand, the amounts that are in a job's unit must tell it themselves.
        unit = parse_amount(sheet.get("drift_in_use") or sheet["scale"]["to"][0]).unit
    file.validate(ReferenceTable, _part(sheet, _OF_A_SENSOR), place, unit)
    file.validate(MeterTable, _part(sheet, _OF_A_METER), place, unit)


def checked_table(file: JobFile, stated: _Raw, place: Place = ()) -> Json:
    """One table of a certificate, as JSON."""
    certificate = file.validate(ReferenceCertificate, dict(stated), place)
    texts = {"number", "issuer", "date", "valid_until", "function"} & stated.keys()
    return {**stated, **certificate.model_dump(mode="json", include=texts)}


def checked_id(text: str) -> str:
    return JobFile("--id", "").validate(_Own, {"id": text}, ()).id
