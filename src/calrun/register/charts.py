"""A standard's checks between calibrations, and their control charts."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from calrun.register.records import Instrument
from calrun.register.versions import Change, heads, holding
from calrun.uncertainty.control import ControlLimits

Outcome = Literal["baseline", "pass", "warning", "fail"]


@dataclass(frozen=True)
class Value:
    value: float
    unit: str
    digit: float = 0.0


@dataclass(frozen=True)
class Check:
    key: str
    """The UUID of its run; or, for a value that was typed in, its day and chart."""
    date: datetime.date
    time: float
    chart: str
    """What was compared with what. Only checks with the same one can be held against each other."""
    values: Mapping[str, Value]
    """By point."""
    outcome: Outcome = "baseline"
    reasons: Sequence[str] = ()
    limits: str | None = None
    """The UUID of the change that froze the limits by which it was judged."""


@dataclass(frozen=True)
class Limits:
    uuid: str
    points: Mapping[str, ControlLimits]
    units: Mapping[str, str]
    count: int
    run_length: int


def _last(changes: Sequence[Change], kind: str) -> list[Change]:
    return [holding(last) for last in heads(c for c in changes if c.kind == kind).values()]


def checks_in(changes: Sequence[Change]) -> list[Check]:
    """Of one instrument's changes, the checks that stand, oldest first."""
    found = [
        Check(
            change.key,
            datetime.date.fromisoformat(stated["date"]),
            stated["measured"],
            stated["chart"],
            {
                each["point"]: Value(each["value"], each["unit"], each["digit"])
                for each in stated["values"]
            },
            stated["outcome"],
            stated["reasons"],
            stated["limits"],
        )
        for change in _last(changes, "check")
        if (stated := change.content)["stands"]
    ]
    return sorted(found, key=lambda check: (check.date, check.time))


def limits_in(changes: Sequence[Change]) -> dict[str, Limits]:
    """By chart."""
    return {
        change.key: Limits(
            change.uuid,
            {p["point"]: ControlLimits(p["mean"], p["s"]) for p in change.content["points"]},
            {p["point"]: p["unit"] for p in change.content["points"]},
            len(change.content["baseline"]),
            change.content["run_length"],
        )
        for change in _last(changes, "chart")
    }


def next_check(instrument: Instrument, day: datetime.date) -> datetime.date | None:
    """The last day for it, as things stood on `day`. A calibration counts as a check."""
    if not (interval := instrument.sheet.get("check_interval_days")):
        return None
    good = (check.date for check in checks_in(instrument.changes) if check.outcome != "fail")
    days = [each for each in (*good, *(c.date for c in instrument.counting)) if each <= day]
    return max(days) + datetime.timedelta(days=interval) if days else None
