"""Whose each run is, and how it came out. Only what is stored is read, and nothing is analysed."""

import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from sqlalchemy import func, select

from calrun.errors import CalrunError
from calrun.files import parse_toml
from calrun.results.verdicts import AS_LEFT, Judged, verdict_of, worst
from calrun.store import tables
from calrun.store.database import Database
from calrun.store.issues import IssueRow, still_valid
from calrun.store.journal import Journal
from calrun.store.ledger import known
from calrun.store.runs import StoredRun, Summary

_DAY = 86_400
# A run is listed whatever is wrong with its rows. `calrun verify` says what that is.
_DAMAGE = (CalrunError, ValueError, TypeError, LookupError, AttributeError)


@dataclass(frozen=True)
class ListedItem:
    name: str
    serial: str | None = None
    id: str | None = None
    verdict: str | None = None
    certificate: str | None = None
    """The number of its valid one."""


@dataclass(frozen=True)
class Particulars:
    customer: str = ""
    items: tuple[ListedItem, ...] = ()
    result: int | None = None
    """Where in the run's journal the analysis is that says this."""

    @property
    def verdict(self) -> str | None:
        return worst(item.verdict for item in self.items)

    @property
    def serials(self) -> tuple[str, str]:
        """The first, and how many more there are, like " +2"."""
        marks = [mark for item in self.items if (mark := item.serial or item.id)]
        return "".join(marks[:1]), f" +{len(self.items) - 1}" if marks and self.items[1:] else ""

    @property
    def outcome(self) -> str:
        """Like "pass", or "1/3 fail" if the items differ."""
        count = sum(item.verdict == self.verdict for item in self.items)
        share = f"{count}/{len(self.items)} " * (count < len(self.items))
        return share + self.verdict if self.verdict else ""


@dataclass
class RunList:
    """It remembers what it has read, for a screen that asks every two seconds."""

    db: Database
    _stored: dict[int, tuple[object, Particulars]] = field(default_factory=dict)
    _issued: tuple[int, float, dict[str, list[Particulars]]] | None = None

    def particulars(self, runs: Sequence[Summary]) -> dict[int, Particulars]:
        """A valid certificate goes before the job, since it may say more, or correct it."""
        issued = self.issued(min((run.started for run in runs), default=0.0) - _DAY)
        found = {}
        for run, seq in zip(runs, self._last_results(runs), strict=True):
            if (held := self._stored.get(run.id)) is None or held[0] != seq:
                held = self._stored[run.id] = seq, self._read(run.id, seq)
            found[run.id] = _with_certificates(held[1], issued.get(run.uuid, ()))
        return found

    def _last_results(self, runs: Iterable[Summary]) -> list[int | None]:
        journal = tables.journal
        last = select(journal.c.seq).where(journal.c.kind == "result")
        last = last.order_by(journal.c.seq.desc()).limit(1)
        with self.db.reading() as connection:
            return [
                connection.scalar(last.where(journal.c.run_id == run.id))
                if run.status == "complete"
                else None
                for run in runs
            ]

    def _read(self, run_id: int, seq: int | None) -> Particulars:
        runs, journal = tables.runs, tables.journal
        with self.db.reading() as connection:
            job_text = connection.scalar(select(runs.c.job_text).where(runs.c.id == run_id))
            row = (journal.c.run_id == run_id, journal.c.seq == seq)
            stored = seq and connection.scalar(select(journal.c.text).where(*row))
        with suppress(*_DAMAGE):
            result = json.loads(stored or "{}")
            job = parse_toml(result.get("job_text") or job_text or "", "job")
            items = self._analysed(run_id, result) or [
                ListedItem(each.get("name", "uuc"), each.get("serial"), each.get("id"))
                for each in job.get("uuc", ())
            ]
            return Particulars(job.get("customer", {}).get("name", ""), tuple(items), seq)
        return Particulars()

    def _analysed(self, run_id: int, result: Mapping[str, Any]) -> list[ListedItem]:
        results, items = result.get("results", ()), []
        has_left = any(table.get("series") == AS_LEFT for table in results)
        actions = Journal(StoredRun(self.db, run_id).entries).actions if has_left else ()
        for each in (x for x in result.get("instruments", ()) if x["role"] == "uuc"):
            own = [
                Judged(
                    t.get("series", ""), t.get("verdict"), bool(t["points"] or t.get("question"))
                )
                for t in results
                if t["uuc"] == each["name"]
            ]
            verdict = verdict_of(own, ("adjust", each["name"]) in actions, "complete")
            is_its_own = not each.get("meter") and each.get("driver") != "manual"
            reported = (each.get("identity") or {}).get("serial") if is_its_own else None
            serial = each.get("serial") or reported or None
            items.append(ListedItem(each["name"], serial, each.get("id"), verdict))
        return items

    def issued(self, since: float = 0.0) -> dict[str, list[Particulars]]:
        """By the run's UUID, its valid certificates. Those before `since` may be left out."""
        found: dict[str, list[Particulars]] = {}
        with suppress(*_DAMAGE), self.db.reading() as connection:
            count = connection.scalar(select(func.count()).select_from(known)) or 0
            if (held := self._issued) and held[0] == count and held[1] <= since:
                return held[2]
            rows = IssueRow.read(connection, known.c.time >= since, keep=_what_is_listed)
            for row in still_valid(connection, rows):
                found.setdefault(row.data["run"], []).append(row.data["listed"])
            self._issued = count, since, found
        return found


def _what_is_listed(data: dict[str, Any]) -> dict[str, Any]:
    model, kept = data["model"], ("run", "replaces", "replaces_digest", "also_replaces")
    serial = model["item"]["serial"] or None
    item = ListedItem(data["uuc"], serial, data["id"], model["verdict"], data["number"])
    listed = Particulars(model["customer"]["name"], (item,), data.get("seal", {}).get("rows"))
    return {key: data[key] for key in kept if key in data} | {"listed": listed}


def _with_certificates(run: Particulars, issued: Sequence[Particulars]) -> Particulars:
    """A certificate's pass must not hide that a later analysis fails the item."""
    latest, stated = {item.name: item.verdict for item in run.items}, {}
    for each in issued:
        for item in each.items:
            since = latest.get(item.name) if each.result not in (None, run.result) else None
            stated[item.name] = replace(item, verdict=worst([item.verdict, since]))
    customers = ", ".join(dict.fromkeys(each.customer for each in issued))
    items = tuple(stated.get(item.name, item) for item in run.items)
    return replace(run, customer=customers or run.customer, items=items)
