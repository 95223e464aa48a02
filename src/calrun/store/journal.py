"""Reading a run's journal: what was done, what it came to, and which readings count."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from calrun.store.record import Entry, StoredReading
from calrun.store.typed import ReadingKey, Retyped
from calrun.stored import decoded, encoded, stored_with

Direction = Literal["up", "down"]


@stored_with("point", "direction", "pass_number", "series", "function")
@dataclass(frozen=True)
class Visit:
    """One stay at one point in one pass."""

    point: float
    direction: Direction = "up"
    pass_number: int = 1
    """From 1. A visit that only exercises the instruments has 0."""
    series: str = ""
    """Visits of one series make one result, such as "as found" or "as left"."""
    function: str | None = None
    """The name of one of the job's `[[functions]]`."""
    condition: int = 0
    """Which of the plan's points it is, from 1, if the job holds further quantities."""


@stored_with("allowed", "swing", "is_watched")
@dataclass(frozen=True)
class Rest:
    """How near to its rest `settle = "auto"` left a sensor, in the unit of its quantity."""

    allowed: float
    swing: float = 0.0
    """The amplitude with which it went on cycling about its rest."""
    is_watched: bool = True
    is_timed: bool = False
    """For one that could not be watched: whether the job or its method stated the wait."""


def stored_rests(rests: Mapping[str, Rest]) -> dict[str, Any]:
    """For the data of a measurement's step."""
    return {"rests": {name: encoded(rest) for name, rest in rests.items()}} if rests else {}


@dataclass(frozen=True)
class Attempt:
    """One try at a step of the procedure, or at the settling that leads back to it."""

    seq: int
    time: float
    index: int
    """Which of the procedure's steps it belongs to."""
    kind: str
    number: int
    """The count of visits so far, or 0 outside a visit."""
    visit: Visit | None
    data: dict[str, Any]

    @property
    def rests(self) -> dict[str, Rest]:
        """By sensor, for a measurement that followed an automatic settling."""
        return {name: decoded(Rest, each) for name, each in self.data.get("rests", {}).items()}


@dataclass(frozen=True)
class Event:
    time: float
    kind: str
    message: str
    instrument: str = ""
    request: str = ""
    """For a request, its kind: "pause", "drop", "note" and so on."""
    about: str = ""
    """The instrument that it concerns: `instrument`, or the one that a request names."""


class Journal:
    def __init__(self, entries: Iterable[Entry] = ()) -> None:
        self.sessions: list[Entry] = []
        self.attempts: dict[int, Attempt] = {}
        self.latest: Attempt | None = None
        self.outcomes: dict[int, dict[str, Any]] = {}
        """By step index, what the procedure was told."""
        self.finished: dict[int, Attempt] = {}
        """By step index, the attempt that gave that outcome."""
        self.measured: dict[int, Attempt] = {}
        """By step index, the attempt whose readings count."""
        self.corrections: dict[int, dict[str, float]] = {}
        """By step index, each UUC's correction as it was first seen."""
        self.skipped: dict[int, tuple[Attempt, str]] = {}
        self.discarded: dict[tuple[int, Visit | None], str] = {}
        """Visits whose readings were set aside and not taken again, and why."""
        self.void: set[tuple[int, str]] = set()
        """Attempts whose readings do not count for one instrument."""
        self.retyped: dict[ReadingKey, list[Retyped]] = {}
        """The corrections of each reading that was typed by hand, oldest first."""
        self.outcome_of: dict[int, dict[str, Any]] = {}
        """By the `seq` of each attempt that had one."""
        self.afterthoughts: list[Retyped] = []
        """The corrections that came after their attempt's outcome, in order."""
        self.afterthoughts_at: dict[int, int] = {}
        """By step index, how many of those there were when it was first finished."""
        self.identities: dict[str, dict[str, str]] = {}
        self.found: dict[str, dict[str, str]] = {}
        """The settings that have yet to be put back."""
        self.dropped: dict[str, str] = {}
        self._for_good: set[str] = set()
        self.to_retake: set[int] = set()
        """Steps whose measurement the engine set aside, and can still take again."""
        self.events: list[Event] = []
        self.ending: dict[str, Any] | None = None
        self.results: list[Entry] = []
        self.attached: dict[str, Entry] = {}
        """By logger, the latest word on its file. Only the readings after that count."""
        self._since: dict[str, int] = {}
        self.is_queued = False
        """The queue started the run, so nobody is waiting to hear that it has begun well."""
        for entry in entries:
            self.add(entry)

    def add(self, entry: Entry | StoredReading) -> None:
        if not isinstance(entry, Entry):
            return
        if entry.kind == "result":
            self.results.append(entry)
            return
        if entry.kind == "original":
            return
        data = entry.data
        match entry.kind:
            case "session":
                self.sessions.append(entry)
                self.ending = None
                self.dropped = {n: why for n, why in self.dropped.items() if n in self._for_good}
            case "identity":
                self.identities[data["instrument"]] = data["identity"]
            case "found":
                self.found[data["instrument"]] = data["settings"]
            case "restored":
                self.found.pop(data["instrument"], None)
            case "step":
                visit = decoded(Visit, data["visit"]) if data["visit"] else None
                self.latest = self.attempts[entry.seq] = Attempt(
                    entry.seq, entry.time, data["index"], data["kind"], data["number"], visit, data
                )
            case "outcome":
                self._add_outcome(self.attempts[data["step"]], data["outcome"])
            case "event":
                self._add_event(entry.time, data)
            case "attached":
                self.attached[data["instrument"]] = entry
                self._since |= dict.fromkeys((data["instrument"], *data["channels"]), entry.seq)
            case "queued":
                self.is_queued = True
            case "retyped":
                self._add_retyped(entry.time, data)
            case "request" if data["kind"] == "retype":  # while the run was going on
                self._add_retyped(entry.time, data["retyped"])
            case "request" if data["kind"] != "lapse":  # which has an event of its own
                what = " ".join(filter(None, (data["kind"], data["instrument"])))
                why = f": {data['why']}" if data["why"] else ""
                message = f"{what}, by {data['who']}{why}"
                self.events.append(
                    Event(entry.time, "request", message, "", data["kind"], data["instrument"])
                )
            case "end":
                self.ending = data

    def _add_outcome(self, attempt: Attempt, outcome: dict[str, Any]) -> None:
        self.outcomes.setdefault(attempt.index, outcome)
        self.finished.setdefault(attempt.index, attempt)
        self.outcome_of[attempt.seq] = outcome
        self.afterthoughts_at.setdefault(attempt.index, len(self.afterthoughts))
        if attempt.kind == "Measure":
            self.to_retake.discard(attempt.index)
            self.discarded.pop((attempt.number, attempt.visit), None)
        elif attempt.kind in ("Ask", "Change"):  # the bench is no longer as it was then
            self.to_retake.clear()
        if attempt.kind == "Measure" and not outcome["skipped"]:
            self.measured[attempt.index] = attempt  # a retake replaces the first take
            self.corrections[attempt.index] = dict(outcome["corrections"])
        elif attempt.kind == "Measure" and attempt.index not in self.measured:
            self.skipped[attempt.index] = (attempt, outcome["skipped"])
        elif attempt.kind == "Discard" and attempt.data.get("instrument"):
            self._void(attempt.data["discards"], attempt.data["instrument"])
        elif attempt.kind == "Discard":
            self._discard(attempt.data["discards"], attempt.data["reason"])

    def _add_retyped(self, time: float, data: dict[str, Any]) -> None:
        retyped = decoded(Retyped, data)
        self.retyped.setdefault(retyped.key, []).append(retyped)
        if retyped.step in self.outcome_of:
            self.afterthoughts.append(retyped)
        attempt = self.attempts.get(retyped.step)
        visit = attempt.visit if attempt else None
        where = f" at point {visit.point:g}, series {visit.pass_number}" if visit else ""
        message = retyped.told(retyped.instrument + where)
        self.events.append(Event(time, "retyped", message, about=retyped.instrument))

    def _discard(self, index: int, why: str) -> None:
        if taken := self.measured.pop(index, None):
            self.discarded[taken.number, taken.visit] = why
            del self.corrections[index]

    def _add_event(self, time: float, data: dict[str, Any]) -> None:
        instrument = data.get("instrument", "")
        event = Event(time, data["kind"], data["message"], instrument, about=instrument)
        self.events.append(event)
        if event.kind == "dropped":
            self.dropped[event.instrument] = event.message
        if data.get("for_good"):
            self._for_good.add(event.instrument)
        if "discards" in data:
            self.to_retake.add(data["discards"])
            self._discard(data["discards"], event.message)
        self._void(data.get("voids"), event.instrument)

    def _void(self, index: int | None, instrument: str) -> None:
        if index is not None and index in self.measured:
            self.void.add((self.measured[index].seq, instrument))
            self.corrections[index].pop(instrument, None)

    @property
    def actions(self) -> list[tuple[str, str]]:
        """What the operator was asked to do, and did: (action, instrument), in order."""
        return [
            (attempt.data["action"], attempt.data["instrument"])
            for index, attempt in self.finished.items()
            if attempt.kind == "Ask" and not self.outcomes[index].get("skipped")
        ]

    def counts(self, reading: StoredReading) -> bool:
        """Whether the reading was taken by a measurement that finished and still stands."""
        attempt = self.attempts[reading.step]
        return (
            self.measured.get(attempt.index) is attempt
            and (attempt.seq, reading.instrument) not in self.void
            and reading.seq >= self._since.get(reading.instrument, 0)
        )

    def value_at(self, key: ReadingKey, stored: float) -> float:
        """That of its latest correction, if it has one."""
        return self.retyped[key][-1].value if key in self.retyped else stored

    def counting(self, readings: Iterable[StoredReading]) -> Iterator[StoredReading]:
        """Those that count, each with the value that counts."""
        kept = filter(self.counts, readings)
        if not self.retyped:
            return kept
        return (row._replace(value=self.value_at(ReadingKey.of(row), row.value)) for row in kept)
