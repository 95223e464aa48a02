"""What the register now knows against a standard, as it was used on a given day."""

import datetime
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from calrun.analysis.terms import largest_change
from calrun.errors import InputError
from calrun.jobs.fields import formula
from calrun.register.chain import issue_behind
from calrun.register.charts import next_check
from calrun.register.issued import usual_curve
from calrun.register.records import Calibration, Instrument, Register
from calrun.units import compatible, convert


@dataclass(frozen=True)
class Doubt:
    kind: str
    text: str
    is_grave: bool = True
    """Whether results that rest on the standard cannot be relied on."""


def doubts_about(
    register: Register,
    use: Mapping[str, Any],
    began: datetime.date,
    ended: datetime.date,
    seen: frozenset[str] = frozenset(),
) -> Iterator[Doubt]:
    """Of the standard itself, and of those up its chain. `use` is one of `standards_used`."""
    if instrument := _instrument(register, use):
        used = next(
            (c for c in reversed(instrument.calibrations) if c.number == use["certificate"]), None
        )
        for finding in instrument.findings_reaching(used, ended):
            yield Doubt("out-of-tolerance", f"{instrument.id} {finding}: {finding.why.rstrip('.')}")
        yield from (Doubt("conflict", text, is_grave=False) for text in instrument.conflicts)
        if (last_day := next_check(instrument, ended)) and last_day < began:
            text = f"the check of {instrument.id} had been due since {last_day}"
            yield Doubt("check-overdue", text, is_grave=False)
        if used:
            yield from _of_certificate(instrument, used, began)
    issue = issue_behind(register, use)
    if issue is None or issue.number in seen:
        return
    if issue.void and not instrument:
        text = f"certificate {issue.number} of a standard was {issue.void}"
        yield Doubt("withdrawn", text, is_grave=not issue.replaced_by)
    day = datetime.date.fromisoformat(issue.origin["date"])
    for above in issue.origin["rests_on"]:
        for doubt in doubts_about(register, above, day, day, seen | {issue.number}):
            if doubt.is_grave:
                yield replace(doubt, text=f"{doubt.text}; certificate {issue.number} rests on it")


def _instrument(register: Register, use: Mapping[str, Any]) -> Instrument | None:
    """A self-contained job names no ID, but it does name the certificate."""
    if use["id"]:
        return register[use["id"]] if use["id"] in register.ids else None
    stated = use["certificate"], use["date"]
    owners = (i for i in register for c in i.calibrations if (c.number, str(c.date)) == stated)
    return next(owners, None) if use["certificate"] else None


def _of_certificate(
    instrument: Instrument, used: Calibration, day: datetime.date
) -> Iterator[Doubt]:
    held, its = instrument.in_force(day), f"certificate {used.number} of {instrument.id}"
    if used.void and not used.simulated:
        # A replacement that only mends a name leaves every figure standing.
        is_harmless = bool(held and held.date == used.date and _figures(held) == _figures(used))
        yield Doubt(
            "withdrawn", f"{its} no longer counts ({used.void.rstrip('.')})", not is_harmless
        )
    elif held and used.date < held.date < day and held.simulated == used.simulated:
        text = f"{its} was used, although {held.number} of {held.date} was in force"
        yield Doubt("superseded", text, is_grave=False)
    later = next((c for c in instrument.counting if c.date > day), None)
    if later and not used.void and (moved := _movement(instrument, used, later)):
        text = f"{instrument.id} had moved by {moved} when it was next calibrated ({later.number})"
        yield Doubt("moved", text, is_grave=False)


def _figures(calibration: Calibration) -> list[dict[str, Any]]:
    names = ("number", "issuer", "date", "valid_until")
    return [{k: v for k, v in table.items() if k not in names} for table in calibration.tables]


def _movement(instrument: Instrument, used: Calibration, later: Calibration) -> str:
    """The change between two certificates, if neither their U nor the data sheet explains it."""

    before, sheet = used.by_function, instrument.sheet
    for function, new in later.by_function.items():
        old = before.get(function)
        if not (old and old.unit and new.unit and compatible(old.unit, new.unit)):
            continue
        allowed = math.hypot(convert(max(old.U), old.unit, new.unit, difference=True), max(new.U))
        try:
            reach = max(map(abs, new.points))
            if drift := sheet.get("drift"):
                allowed += formula(drift).at(new.unit, reading=reach, range=reach)
        except InputError:
            continue
        if (change := largest_change(old, new, usual_curve(sheet)) or 0.0) > allowed:
            return f"{change:.2g} {new.unit}"
    return ""
