"""Changing the register. A change is a new row that names the one it builds on."""

import datetime
import json
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from sqlalchemy import Connection

from calrun.errors import InputError, suggest
from calrun.jobs.jobfile import JobFile
from calrun.jobs.loading import today
from calrun.register.entries import Entry, check_sheet, checked_id
from calrun.register.issues import assignments
from calrun.register.records import PREFIX, Kind, read_changes, read_register
from calrun.register.versions import Change, Record, conflict_among, heads, holding
from calrun.schema import Line, Table
from calrun.store import ledger
from calrun.store.database import Database
from calrun.store.record import to_text
from calrun.stored import Json


class _Signature(Table):
    by: Line
    why: Line


@dataclass
class Editor:
    connection: Connection
    by: str
    why: str
    earlier: Sequence[Change]
    heads: dict[Record, list[Change]]
    done: list[Json] = field(default_factory=list)

    def head(self, record: Record) -> Change | None:
        last = self.heads.get(record, [])
        if conflict := conflict_among(last):
            raise InputError(f"{conflict}. Settle that first: see `calrun register conflicts`.")
        return holding(last) if last else None

    def content(self, standard: str, kind: Kind, key: str = "") -> Json | None:
        head = self.head((standard, kind, key))
        return head.content if head else None

    def put(self, standard: str, kind: Kind, key: str, content: Json, usual_why: str = "") -> None:
        """`usual_why` will do for a reason where nothing that was stated is altered."""
        head = self.head((standard, kind, key))
        try:
            content = json.loads(to_text(content))
        except (TypeError, ValueError):
            raise InputError(
                f"{standard} holds a value that is no text or finite number."
            ) from None
        record = {"id": standard, "kind": kind, "key": key}
        if head and head.content == content:
            self.done.append(record | {"outcome": "unchanged", "uuid": head.uuid})
            return
        if not (why := self.why or usual_why):
            what = f"certificate {key} of {standard}" if kind == "certificate" else standard
            raise InputError(
                f"this would change what the register says of {what}. Give the reason with --why."
            )
        self.append((standard, kind, key), head, content, why, "changed" if head else "added")

    def append(
        self,
        record: Record,
        parent: Change | None,
        content: Json,
        why: str,
        outcome: str,
        rivals: Sequence[Change] = (),
    ) -> None:
        others = [
            each.uuid for each in (*self.heads.get(record, ()), *rivals) if each is not parent
        ]
        change = Change(
            *record, str(uuid.uuid4()), parent.uuid if parent else None,
            time.time(), self.by, why, content, others,
        )  # fmt: skip
        data = {key: value for key, value in vars(change).items() if key != "bench"}
        ledger.append(self.connection, PREFIX + change.kind, change.id, data)
        self.heads[record] = [change]
        named = {"id": change.id, "kind": change.kind, "key": change.key}
        self.done.append(named | {"outcome": outcome, "uuid": change.uuid})


@contextmanager
def editing(db: Database, by: str, why: str) -> Iterator[Editor]:
    """All of the changes are stored, or none."""
    texts = {"by": by, "why": why}
    texts = {key: text.encode(errors="replace").decode() for key, text in texts.items()}
    signed = JobFile("the change", "").validate(_Signature, texts, ())
    if not signed.by:
        raise InputError("say who makes this change, with --by.")
    with db.writing() as connection:
        earlier = read_changes(connection)
        yield Editor(connection, signed.by, signed.why, earlier, heads(earlier))


def settle(db: Database, keep: str, *, by: str, why: str) -> list[Json]:
    """End a conflict in favour of the change whose UUID begins with `keep`."""
    with editing(db, by, why) as editor:
        sides = [side for last in editor.heads.values() if conflict_among(last) for side in last]
        chosen = [side for side in sides if side.uuid.startswith(keep.lower())]
        if len(chosen) != 1:
            raise InputError(
                f"{keep!r} is not one change in conflict. `calrun register conflicts` lists them."
            )
        if not editor.why:
            raise InputError("give the reason with --why.")
        editor.append(chosen[0].record, chosen[0], chosen[0].content, editor.why, "settled")
    return editor.done


def add(db: Database, entries: Sequence[Entry], *, by: str, why: str, source: str) -> list[Json]:
    register, usual = read_register(db), f"entered from {source}"
    folded = {standard.casefold(): standard for standard in register.ids}
    with editing(db, by, why) as editor:
        for entry in entries:
            other = folded.setdefault(entry.id.casefold(), entry.id)
            if other != entry.id and entry.id not in register.ids:  # two benches may each have one
                raise InputError(f"{source}: the register spells {entry.id} as {other}.")
            old = editor.content(entry.id, "instrument")
            start = old or ({} if entry.id in register.ids else entry.hints)
            sheet = {key: value for key, value in (start | entry.sheet).items() if value != ""}
            check_sheet(JobFile(f"{source}: {entry.id}", ""), sheet)
            if old is None or entry.sheet:
                only_adds = all(sheet.get(key) == value for key, value in (old or {}).items())
                editor.put(entry.id, "instrument", "", sheet, usual if only_adds else "")
            for number in dict.fromkeys(table["number"] for table in entry.tables):
                if any(issue.id == entry.id for issue in register.numbered.get(number, ())):
                    raise InputError(
                        f"{source}: certificate {number} was issued here, "
                        f"and is in the history of {entry.id} already."
                    )
                tables = [table for table in entry.tables if table["number"] == number]
                _put_tables(editor, entry.id, tables, usual)
                if entry.replaces != number and editor.content(
                    entry.id, "certificate", entry.replaces
                ):
                    gone, reason = {"withdrawn": True}, f"replaced by {number}"
                    editor.put(entry.id, "withdrawal", entry.replaces, gone, reason)
    return editor.done


def _put_tables(editor: Editor, standard: str, tables: Sequence[Json], usual: str) -> None:
    number = tables[0]["number"]
    held = (editor.content(standard, "certificate", number) or {}).get("tables", ())
    old = {table.get("function"): table for table in held}
    new = old | {table.get("function"): table for table in tables}
    for key in ("date", "valid_until", "example"):
        if len({table.get(key) or None for table in new.values()}) > 1:
            raise InputError(f"the tables of certificate {number} differ in their {key}.")
    only_adds = all(new[function] == table for function, table in old.items())
    content = {"tables": [*new.values()]}
    editor.put(standard, "certificate", number, content, usual if only_adds else "")


def add_issued(
    db: Database,
    number: str,
    standard: str | None,
    valid_until: datetime.date | None,
    *,
    by: str,
    why: str,
) -> list[Json]:
    """Give a certificate issued here to an instrument, or a last valid day to the certificate."""
    issues = read_register(db).numbered
    if number not in issues:
        advice = suggest(number, [*issues][-20:])
        raise InputError(f"no certificate {number} was issued in {db.name}. {advice}".strip())
    issue, *twins = issues[number]
    if any(not twin.void for twin in twins):
        raise InputError(f"two benches gave the number {number}. Replace one of them first.")
    if issue.void:
        raise InputError(f"certificate {number} was {issue.void}.")
    if not (standard := checked_id(standard) if standard else issue.id):
        raise InputError(f"certificate {number} names no ID. Give the instrument's with --id.")
    if issue.data["id"] not in (None, standard):
        raise InputError(f"certificate {number} is that of {issue.id}, and not of {standard}.")
    if valid_until and valid_until.isoformat() < issue.origin["date"]:
        raise InputError(f"--valid-until is before the calibration, on {issue.origin['date']}.")
    with editing(db, by, why) as editor:
        record = (standard, "certificate", number)
        old = editor.content(standard, "certificate", number) or {}
        until = valid_until.isoformat() if valid_until else old.get("valid_until")
        only_adds = old.get("valid_until") in (None, until) and "tables" not in old
        usual = "issued here" if only_adds and issue.id in (None, standard) else ""
        content = {"run": issue.data["run"], "valid_until": until}
        given = assignments(editor.earlier).get((number, issue.data["run"]), ())
        if not (rivals := [change for change in given if change.id != standard]):
            editor.put(standard, "certificate", number, content, usual)
        elif editor.why:
            editor.append(record, editor.head(record), content, editor.why, "changed", rivals)
        else:
            raise InputError(
                f"certificate {number} was given to {rivals[0].id}. Give the reason with --why."
            )
    return editor.done


def withdraw(
    db: Database, standard: str, number: str, *, by: str, why: str, cancel: bool = False
) -> list[Json]:
    numbers = [calibration.number for calibration in read_register(db)[standard].calibrations]
    if number not in numbers:
        raise InputError(f"{standard} has no certificate {number}. {suggest(number, numbers)}")
    with editing(db, by, why) as editor:
        if cancel and not editor.content(standard, "withdrawal", number):
            raise InputError(f"certificate {number} was never withdrawn.")
        editor.put(standard, "withdrawal", number, {"withdrawn": not cancel})
    return editor.done


def mark_out_of_tolerance(
    db: Database,
    standard: str,
    *,
    by: str,
    why: str,
    found: datetime.date | None = None,
    since: datetime.date | None = None,
    cancel: bool = False,
) -> list[Json]:
    instrument = read_register(db)[standard]
    days = [finding.found for finding in instrument.findings]
    found = found or (days[-1] if cancel and days else today())
    if cancel and found not in days:
        raise InputError(f"{standard} is not marked as found out of tolerance on {found}.")
    if found > today():
        raise InputError(f"--found {found} is in the future; today is {today()} in UTC.")
    if since and since > found:
        raise InputError(f"--since {since} is after the day of the finding, {found}.")
    with editing(db, by, why) as editor:
        old = editor.content(standard, "finding", found.isoformat()) or {}
        # To give --since afterwards is no new finding, which a calibration meanwhile would precede.
        # Any other comes after the calibrations that it knows of, whatever the clocks say.
        now = max([time.time(), *(each.time for each in instrument.calibrations)])
        moment = old["time"] if old.get("stands") and since else now
        content = {"stands": not cancel, "since": since and since.isoformat(), "time": moment}
        editor.put(standard, "finding", found.isoformat(), content)
    return editor.done
