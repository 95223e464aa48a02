"""What the register holds, what falls due, and how an instrument has drifted."""

import datetime
from collections.abc import Container, Iterator
from dataclasses import dataclass

from calrun.analysis.terms import largest_change
from calrun.bench.clock import iso_time
from calrun.jobs.certificates import END_MARGIN, ReferenceCertificate
from calrun.jobs.conversions import Conversion
from calrun.jobs.loading import today
from calrun.register.charts import next_check
from calrun.register.customers import Identity, overtaken
from calrun.register.issued import usual_curve
from calrun.register.issues import RegisteredIssue
from calrun.register.records import Calibration, Instrument, Register, read_register
from calrun.register.standards import job_tables
from calrun.register.tabulating import tidy
from calrun.register.versions import Change
from calrun.store.database import Database
from calrun.stored import Json
from calrun.units import compatible, convert


@dataclass(frozen=True)
class Due:
    id: str
    description: str
    certificate: str
    valid_until: datetime.date
    days_left: int
    """0 on the last valid day, and negative after it."""
    out_of_tolerance: bool = False
    is_check: bool = False
    """Whether it is a check that falls due, and not the certificate."""
    customer: str = ""
    """Whom its certificate was made out to, if that was issued here."""
    serial: str = ""


def due(db: Database, within_days: int = 60) -> list[Due]:
    """The real certificates in force that have expired or soon will, the most urgent first.

    An instrument that was found out of tolerance has been due since the day before.
    """
    return due_in(read_register(db), within_days)


def due_in(register: Register, within_days: int) -> list[Due]:
    day, found, passed = today(), [], overtaken(register)
    for instrument in register:
        held = instrument.in_force(day)
        if held is None or held.simulated:
            continue
        if held.issue in passed and not instrument.changes:  # it came back under another ID
            continue
        until = held.valid_until
        if finding := instrument.finding_against(held):
            until = min(until or datetime.date.max, finding.found - datetime.timedelta(days=1))
        if until and (left := (until - day).days) <= within_days:
            named = instrument.id, instrument.description, held.number
            found.append(Due(*named, until, left, bool(finding), **_whose(instrument, held)))
        last_day = None if finding else next_check(instrument, day)
        if last_day and (left := (last_day - day).days) <= within_days:
            named = instrument.id, instrument.description, held.number
            found.append(Due(*named, last_day, left, is_check=True, **_whose(instrument, held)))
    apart = _due_without_id(register, passed, day)
    found += (each for each in apart if each.days_left <= within_days)
    return sorted(found, key=lambda each: each.days_left)


def _whose(instrument: Instrument, held: Calibration) -> Json:
    customer = held.issue.data["customer"].get("name") if held.issue else ""
    serial = (held.issue and held.issue.data["serial"]) or instrument.sheet.get("serial")
    return {"customer": customer or "", "serial": serial or ""}


def _is_apart(register: Register, issue: RegisteredIssue, day: datetime.date) -> bool:
    if not issue.id:
        return True
    instrument = register[issue.id]
    if any(c.of_another and c.issue is issue for c in instrument.calibrations):
        return True
    held = instrument.in_force(day)
    if instrument.changes or not (held and held.issue) or held.issue is issue:
        return False
    return not Identity.of(issue).is_also(Identity.of(held.issue))


def _due_without_id(
    register: Register, passed: Container[RegisteredIssue], day: datetime.date
) -> Iterator[Due]:
    """Customers' items that have no ID, or whose ID the register knows as another's."""
    for issue in (each for each in register.issued if not (each.void or each in passed)):
        until, item = issue.data.get("valid_until"), issue.data["item"]
        if until and not issue.simulated and _is_apart(register, issue, day):
            last_day, owner = datetime.date.fromisoformat(until), issue.data["customer"]["name"]
            yield Due(
                issue.id or "", item["description"] or item["model"], issue.number, last_day,
                (last_day - day).days, customer=owner, serial=item["serial"],
            )  # fmt: skip


def iso(day: datetime.date | None) -> str | None:
    return day.isoformat() if day else None


def summary(instrument: Instrument) -> Json:
    held = instrument.in_force(today())
    if instrument.conflicts:
        status = "in conflict"
    elif held is None:
        status = "no certificate"
    elif held.unusable:
        status = "unusable"
    elif instrument.finding_against(held):
        status = "out of tolerance"
    else:
        status = "expired" if held.valid_until and held.valid_until < today() else "valid"
    return {
        "id": instrument.id,
        "description": instrument.description,
        "status": status,
        "certificate": held and held.number,
        "valid_until": held and iso(held.valid_until),
        "simulated": bool(held and held.simulated),
    }


def described(calibration: Calibration) -> Json:
    return {
        "certificate": calibration.number,
        "issuer": calibration.issuer,
        "date": iso(calibration.date),
        "valid_until": iso(calibration.valid_until),
        "simulated": calibration.simulated,
        "run": calibration.issue and calibration.issue.data["run"],
        "void": calibration.void or None,
    }


def findings_of(instrument: Instrument) -> list[Json]:
    return [
        {"found": iso(each.found), "since": iso(each.since), "by": each.by, "why": each.why}
        for each in instrument.findings
    ]


def details(instrument: Instrument) -> Json:
    return summary(instrument) | {
        "sheet": instrument.sheet,
        "certificates": [described(c) | {"tables": c.tables} for c in instrument.calibrations],
        "findings": findings_of(instrument),
        "conflicts": instrument.conflicts,
        "changes": [_change(change) for change in instrument.changes],
    }


def _change(change: Change) -> Json:
    keys = ("kind", "key", "uuid", "parent", "by", "why", "bench")
    return {key: getattr(change, key) for key in keys} | {"time": iso_time(change.time)}


def conflicts(register: Register) -> list[Json]:
    """The records that benches changed differently, each side with what only it says."""
    found = []
    for conflict in register.conflicts:
        stated = [dict(_flattened(side.stated)) for side in conflict.sides]
        keys = dict.fromkeys(key for each in stated for key in each)
        differing = [k for k in keys if any(each.get(k) != stated[0].get(k) for each in stated)]
        sides = [
            _change(side) | {"content": side.content, "differs": {k: own.get(k) for k in differing}}
            for side, own in zip(conflict.sides, stated, strict=True)
        ]
        found.append({"id": conflict.sides[0].id, "subject": conflict.subject, "sides": sides})
    return found


def _flattened(content: Json) -> Iterator[tuple[str, object]]:
    yield from ((key, value) for key, value in content.items() if key != "tables")
    for table in content.get("tables", ()):
        prefix = f"{table['function']}: " if table.get("function") else ""
        yield from ((prefix + key, value) for key, value in table.items())


def history(instrument: Instrument) -> Json:
    """For each function, every certificate's corrections at the points of the newest."""
    by_function: dict[str | None, list[ReferenceCertificate]] = {}
    for table in job_tables(instrument):
        if (certificate := ReferenceCertificate.model_validate(table)).points:
            by_function.setdefault(certificate.function, []).append(certificate)
    usual = usual_curve(instrument.sheet)
    return {
        "id": instrument.id,
        "description": instrument.description,
        "certificates": [described(calibration) for calibration in instrument.calibrations],
        "findings": findings_of(instrument),
        "drift": [_drift(certificates, usual) for certificates in by_function.values()],
    }


def _drift(certificates: list[ReferenceCertificate], usual: Conversion | None) -> Json:
    newest = certificates[-1]
    unit, rows = newest.unit or "", []
    for before, now in zip([None, *certificates], certificates, strict=False):
        if not (now.unit and compatible(now.unit, unit)):
            continue
        change = largest_change(before, now, usual) if before else None
        change = change and convert(change, now.unit, unit, difference=True)
        rows.append(
            {
                "certificate": now.number,
                "date": iso(now.date),
                "corrections": _at_points(newest, now, now.mean_corrections, usual),
                "as_found": _at_points(newest, now, now.as_found, usual) if now.as_found else None,
                "U": tidy(convert(max(now.U), now.unit, unit, difference=True)),
                "adjusted": now.adjusted or bool(now.as_found),
                "change": change,
            }
        )
    changes = [row["change"] for row in rows if row["change"] is not None]
    return {
        "function": newest.function,
        "unit": unit,
        "points": list(newest.points),
        "calibrations": rows,
        "largest_change": max(changes, default=None),
    }


def _at_points(
    newest: ReferenceCertificate,
    certificate: ReferenceCertificate,
    column: tuple[float, ...],
    usual: Conversion | None,
) -> list[float | None]:
    """A probe's corrections are to the newest curve, whichever curve the certificate gave."""
    unit, own_unit = newest.unit or "", certificate.unit or ""
    base, curve = (each.curve(usual) if usual else each.probe for each in (newest, certificate))
    found: list[float | None] = []
    for point in newest.points:
        x = convert(point, unit, own_unit)
        if not certificate.covers(x, END_MARGIN):
            found.append(None)
            continue
        shift = 0.0
        if base and curve and base != curve and compatible(unit, "°C"):
            shift = curve.value(base.sample_for(point, unit), own_unit) - x
        correction = shift + certificate.at(column, x + shift, anywhere=True)
        found.append(tidy(convert(correction, own_unit, unit, difference=True)))
    return found
