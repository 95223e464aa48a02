"""Reading a job whose standards are in the register."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from calrun.errors import InputError
from calrun.files import parse_toml, read_text
from calrun.jobs import Job
from calrun.jobs.assembly import assembled
from calrun.jobs.instrument_tables import MeterTable, ReferenceTable
from calrun.jobs.jobfile import JobFile
from calrun.jobs.loading import files_beside, job_in, today
from calrun.jobs.orders import Order
from calrun.stored import Json

if TYPE_CHECKING:  # the register and the database are loaded only for a job that names a standard
    from calrun.register.records import Instrument, Register
    from calrun.store.database import Database


def read_job_with_register(
    path: Path, db: str | Path, *, to_measure: bool = True, order: Order | None = None
) -> Job:
    """Without `to_measure`, a standard that must not be measured with is still accepted."""
    return job_with_register(assembled(read_text(path), path, order), db, to_measure=to_measure)


def job_with_register(file: JobFile, db: str | Path, *, to_measure: bool = True) -> Job:
    standards = standards_for(file.text, db, to_measure=to_measure)
    return job_in(file, None, files_beside(Path(file.name), standards))


def standards_for(
    job_text: str, db: Database | str | Path, *, to_measure: bool = True
) -> Callable[[str], bytes]:
    """What `read_job` asks for. The database is opened only when a standard is named."""

    @cache
    def register() -> Register:
        from calrun.register.records import read_register
        from calrun.store.database import Database

        return read_register(db if isinstance(db, Database) else Database(db))

    def snapshot(standard: str) -> bytes:
        from calrun.register.standards import job_tables

        job = parse_toml(job_text, "the job")  # the loader has checked its heading by now
        instrument = register()[standard]
        listed = job["reference"] if isinstance(job["reference"], list) else [job["reference"]]
        listed = [*listed, *(each.get("reference") for each in job.get("quantities", {}).values())]
        listed = [each for each in listed if isinstance(each, dict)]
        sensors = [
            t for t in (*listed, *job.get("sensor", ())) if str(t.get("standard")) == standard
        ]
        is_reference = bool(sensors)
        if len(sensors) > 1:
            raise InputError(f"{standard} stands twice in the job")
        meters = [m for m in job.get("meters", {}).values() if str(m.get("standard")) == standard]
        if is_reference and meters:
            raise InputError(f"{standard} cannot be both the reference and a meter")
        tables = job_tables(instrument)
        if is_reference:
            functions = [function["name"].strip() for function in job.get("functions", ())]
            tables = [table for table in tables if table.get("function") in (None, *functions)]
        if to_measure:
            _refuse_unfit(instrument, tables, is_reference)
        elif not tables:  # its probe's coefficients may be all that makes the job readable
            tables = [t for c in instrument.calibrations[-1:] for t in c.tables if "number" in t]
        own = (sensors or meters)[0]
        table = _sheet_for(instrument, own, is_reference) | {"certificates": tables}
        if tables and "probe" in tables[-1] and "probe" in table:
            # The plan is checked against the range by the instrument's curve, so it has just one.
            usual = table.pop("probe")
            table["certificates"] = [{"probe": usual} | each for each in tables]
        if not is_reference and any(each.get("example") for each in tables):
            table["example"] = True
        return json.dumps({"table": table, **_provenance(instrument)}).encode()

    return snapshot


def _sheet_for(instrument: Instrument, own: Mapping[str, Any], is_reference: bool) -> Json:
    from calrun.register.issued import CONVERSIONS

    known = {*(ReferenceTable if is_reference else MeterTable).known_keys()}
    if own.keys() & CONVERSIONS:  # the job's replaces the register's, even of another kind
        known -= {*CONVERSIONS}
    sheet = instrument.sheet
    table = {**sheet.get("options", {}), **{key: sheet[key] for key in sheet if key in known}}
    if "serial" in table:
        table["serial"] = str(table["serial"])
    return table


def _refuse_unfit(instrument: Instrument, tables: list[Json], is_reference: bool) -> None:
    """No reason overrides these, unlike an expiry."""
    from calrun.register.standards import hides_adjustment

    day, name = today(), instrument.id
    if instrument.conflicts:
        raise InputError(f"{instrument.conflicts[0]}. See `calrun register conflicts`")
    newest = instrument.in_force(day)
    if newest is None:
        raise InputError(f"{name} has no certificate in force. See `calrun register show {name}`")
    if newest.unusable:
        raise InputError(f"certificate {newest.number} of {name} cannot be used: {newest.unusable}")
    in_force = {t.get("function"): t["number"] for t in tables if t["date"] <= day.isoformat()}
    if not in_force:
        theirs = ", ".join(str(table.get("function")) for table in newest.tables)
        raise InputError(f"the tables of {name} are for {theirs}, and not for this job's functions")
    numbers = {*in_force.values()} if is_reference else {newest.number}
    for index, used in enumerate(instrument.calibrations):
        if used.number not in numbers or used.void:
            continue
        if finding := instrument.finding_against(used):
            raise InputError(
                f"{name} was found out of tolerance on {finding.found} ({finding.why}). "
                f"It needs a newer certificate than {used.number}"
            )
        for later in instrument.calibrations[index + 1 :]:
            if later.void and hides_adjustment(instrument, later):
                raise InputError(
                    f"{name} was adjusted after certificate {used.number}, and {later.number} "
                    f"is {later.void}. It needs a newer certificate"
                )


def _provenance(instrument: Instrument) -> Json:
    """Kept with the run, so that a pack tells by itself what its standards rested on."""
    issues = [calibration.issue for calibration in instrument.counting if calibration.issue]
    return {
        "changes": [change.uuid for change in instrument.changes],
        "issued": {
            issue.number: {"run": issue.data["run"], "rests_on": issue.origin["rests_on"]}
            for issue in issues
        },
    }
