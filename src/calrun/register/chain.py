"""The chain of calibrations: up from a result to the outside, and down from a standard."""

import datetime
from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from typing import Any

from calrun.errors import InputError, suggest
from calrun.jobs.loading import today
from calrun.register.issued import standards_used
from calrun.register.issues import RegisteredIssue
from calrun.register.queries import described, findings_of
from calrun.register.records import Calibration, Instrument, Register
from calrun.stored import Json

_Use = Mapping[str, Any]
"""One of a run's standards, as `standards_used` gives it."""


def _calibration(register: Register, use: _Use) -> Calibration | None:
    if use["id"] not in register.ids:
        return None
    held = register[use["id"]].calibrations
    return next((c for c in reversed(held) if c.number == use["certificate"]), None)


def issue_behind(register: Register, use: _Use) -> RegisteredIssue | None:
    """Our own certificate may have been typed into a job, or entered from its DCC."""
    if (calibration := _calibration(register, use)) and calibration.issue:
        return calibration.issue
    for issue in register.numbered.get(use["certificate"], ()):
        is_of_its_day = use["date"] in (issue.origin["date"], issue.data.get("issued"))
        if is_of_its_day or issue.is_stated_as(use["date"], use["issuer"]):
            return issue
    return None


def _doubts(instrument: Instrument, number: str | None, day: str) -> list[str]:
    """The findings that reach a use of the instrument on `day`, under this certificate."""
    used = next((c for c in instrument.calibrations if c.number == number), None)
    reaching = instrument.findings_reaching(used, datetime.date.fromisoformat(day))
    return [f"{instrument.id} {finding}" for finding in reaching]


def _link(register: Register, use: _Use, day: str, seen: frozenset[str]) -> Json:
    issue, calibration = issue_behind(register, use), _calibration(register, use)
    notes = []
    if use["id"] in register.ids:
        notes += _doubts(register[use["id"]], use["certificate"], day)
        notes += register[use["id"]].conflicts
    if calibration and calibration.void:
        notes.append(calibration.void)
    elif issue and issue.void:
        notes.append(issue.void)
    if use["valid_until"] and use["valid_until"] < day:
        notes.append(f"expired on {use['valid_until']}")
    if not use["certificate"]:
        notes.append("no certificate, so the chain ends here")
    below = []
    if issue and issue.number not in seen:
        origin = issue.origin
        below = [
            _link(register, each, origin["date"], seen | {issue.number})
            for each in origin["rests_on"]
        ]
    return {
        **use,
        "outside": bool(use["certificate"]) and not issue,
        "run": issue and issue.data["run"],
        "notes": notes,
        "rests_on": below,
    }


def _use_of(instrument: Instrument, calibration: Calibration) -> Json:
    stated = described(calibration)
    kept = ("certificate", "issuer", "date", "valid_until", "simulated")
    head = {"name": instrument.id, "id": instrument.id, "description": instrument.description}
    return head | {key: stated[key] for key in kept}


def trace(register: Register, name: str) -> list[Json]:
    """From a certificate's number, or from an instrument's certificate in force."""
    day = today()
    if name in register.ids:
        instrument = register[name]
        if (held := instrument.in_force(day)) is None:
            raise InputError(f"{name} has no certificate in force.")
        return [_link(register, _use_of(instrument, held), day.isoformat(), frozenset())]
    uses = [_use_of(i, c) for i in register for c in i.calibrations if c.number == name]
    for issue in (each for each in register.numbered.get(name, ()) if not each.id):
        uses.append(
            {
                "name": issue.data["uuc"],
                "id": None,
                "description": issue.origin["sheet"].get("description", ""),
                "certificate": name,
                "issuer": issue.issuer,
                "date": issue.origin["date"],
                "valid_until": issue.data.get("valid_until"),
                "simulated": issue.simulated,
            }
        )
    if not uses:
        advice = suggest(name, [*register.ids, *register.numbered])
        raise InputError(
            f"there is no instrument or certificate {name!r} in {register.db.name}. "
            + (advice if advice.startswith("Did") else "For a run, use --run.")
        )
    return [_link(register, use, day.isoformat(), frozenset()) for use in uses]


def trace_result(register: Register, result: Mapping[str, Any]) -> list[Json]:
    """From each UUC of a run's result, as `calrun show --json` gives it."""
    day, uucs = result["started"][:10], [i for i in result["instruments"] if i["role"] == "uuc"]
    return [
        {
            "name": uuc["name"],
            "id": uuc["id"],
            "description": uuc["description"],
            "certificate": None,
            "issuer": "",
            "date": day,
            "valid_until": None,
            "simulated": result["simulated"],
            "outside": False,
            "run": result["uuid"],
            "notes": [],
            "rests_on": [
                _link(register, use, day, frozenset())
                for use in standards_used(result, uuc["name"])
            ],
        }
        for uuc in uucs or [{"name": result["job"], "id": None, "description": result["title"]}]
    ]


def impact(register: Register, standard: str) -> Json:
    """The certificates in doubt; or, with no finding, all that rest on the standard."""
    instrument = register[standard]
    numbers = {calibration.number for calibration in instrument.calibrations}
    resting: dict[RegisteredIssue, list[RegisteredIssue]] = defaultdict(list)
    waiting: deque[tuple[RegisteredIssue, Sequence[str]]] = deque()
    for issue in register.issued:
        for use in issue.origin["rests_on"]:
            behind = issue_behind(register, use)
            if behind:
                resting[behind].append(issue)
            # A self-contained job names no ID, but it does name the certificate.
            is_this = use["id"] == standard or (not use["id"] and use["certificate"] in numbers)
            if is_this and (
                not instrument.findings
                or _doubts(instrument, use["certificate"], issue.origin["date"])
            ):
                waiting.append((issue, ()))
    found: dict[RegisteredIssue, Json] = {}
    while waiting:
        issue, through = waiting.popleft()
        if issue in found:
            continue
        found[issue] = {
            "certificate": issue.number,
            "uuc": issue.data["uuc"],
            "id": issue.id,
            "date": issue.origin["date"],
            "run": issue.data["run"],
            "simulated": issue.simulated,
            "replaced_by": issue.replaced_by,
            "cancelled": bool(issue.cancelled),
            "through": [*through],
        }
        waiting += [(later, (*through, issue.number)) for later in resting[issue]]
    return {"id": standard, "findings": findings_of(instrument), "certificates": [*found.values()]}
