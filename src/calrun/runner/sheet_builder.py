"""Filling a sheet from a run's rows, as they come."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from calrun.bench import UNITS, Reading
from calrun.bench.operator import JUDGE
from calrun.engine.by_hand import Stop, typed_instruments
from calrun.engine.outline import options_for
from calrun.errors import InputError
from calrun.jobs import Instrument, Job
from calrun.runner.sheet import Address, Cell, Sheet, shown_unit
from calrun.store.chain import rows_of
from calrun.store.journal import Attempt, Journal, Visit
from calrun.store.record import Entry, Run, StoredReading, WireRow
from calrun.store.typed import ANSWER, ReadingKey
from calrun.units import convert


class SheetBuilder:
    """Give it a run's rows in order, each after `journal` has had it."""

    def __init__(self, job: Job, journal: Journal) -> None:
        self._job, self._journal = job, journal
        self._typed = typed_instruments(job)
        self._stops: list[Stop] = []
        self._numbers: dict[Visit, list[int]] = defaultdict(list)
        self._attempts: dict[int, list[Attempt]] = defaultdict(list)
        self._at: int | None = None
        self._read: dict[tuple[int, int], dict[str, list[Reading]]] = defaultdict(dict)
        self._given: dict[Address, float] = {}
        self._known: dict[int, tuple[object, dict[Address, Cell]]] = {}
        self._changes: Counter[int] = Counter()
        self._sheet: Sheet | None = None

    def add(self, row: Entry | StoredReading) -> None:
        if isinstance(row, StoredReading):
            if self._journal.attempts[row.step].kind == "Measure":
                own = self._read[row.step, row.sample].setdefault(row.instrument, [])
                own.append(Reading(row.quantity, row.value, row.unit))
                self._changes[row.step] += 1
                self._sheet = None
            return
        self._sheet = None
        if row.kind == "session" and not self._stops:
            self._stops = [Stop.from_json(x) for x in row.data.get("outline", {}).get("stops", ())]
        elif row.kind == "step":
            self._begin(self._journal.attempts[row.seq])

    def note_given(self, address: Address, value: float) -> None:
        """An answer from a screen, which the run may have ended before it took."""
        self._given[address] = value
        self._known.pop(address.stop, None)
        self._sheet = None

    def _begin(self, attempt: Attempt) -> None:
        visit, is_question = attempt.visit, attempt.data.get("action") == JUDGE
        if not (visit and visit.pass_number and attempt.number):
            self._at = None
            return
        numbers = self._numbers[visit]
        numbers += [attempt.number] * (attempt.number not in numbers)
        planned = [index for index, stop in enumerate(self._stops) if stop.visit == visit]
        nth = numbers.index(attempt.number)
        self._at = planned[nth] if nth < len(planned) else None
        if attempt.kind == "Measure" or is_question:
            if self._at is None:
                self._at = len(self._stops)
                self._stops.append(Stop(visit, attempt.data.get("readings", 0)))
            self._attempts[self._at].append(attempt)

    def sheet(self) -> Sheet:
        if self._sheet is None:
            latest = self._journal.latest
            cells: dict[Address, Cell] = {}
            zeros: dict[tuple[int, str], float] = {}
            at_zero: dict[str, float] = {}
            for index, stop in enumerate(self._stops):
                is_zero = stop.visit.point == 0 and stop.visit.pass_number % 2
                own = self._cells_at(index, {} if is_zero else at_zero)
                zeros |= {(index, name): x for name, x in at_zero.items() if not is_zero}
                if is_zero:
                    zeroed = {uuc.name for uuc in self._job.uucs if uuc.table.zeroed}
                    errors = {a.instrument: c.error for a, c in own.items()}
                    at_zero = {n: e.value for n, e in errors.items() if e and n in zeroed}
                cells |= own
            is_taking = self._at is not None and latest in self._attempts[self._at]
            step = latest.seq if latest and is_taking else 0
            self._sheet = Sheet(self._job, tuple(self._stops), cells, self._at, step, zeros)
        return self._sheet

    def _cells_at(self, index: int, zeros: Mapping[str, float]) -> dict[Address, Cell]:
        journal, attempts = self._journal, self._attempts[index]
        standing = {each.seq: each for each in attempts if self._stands(each)}
        state = (
            [
                (each.seq, self._changes[each.seq], each.index in journal.outcomes)
                for each in attempts
            ],
            [*standing],
            [len(own) for key, own in journal.retyped.items() if key.step in standing],
            any(each.index in journal.skipped for each in attempts),
            dict(journal.dropped),
            len(journal.void),
            dict(zeros),
        )
        if self._known.get(index, (None,))[0] != state:
            cells = {c.address: self._filled(c, attempts, standing) for c in self._blanks(index)}
            of_zero = {(index, name): value for name, value in zeros.items()}
            part = Sheet(self._job, (), cells, zeros=of_zero)
            errors = {a: part.error_of(c) for a, c in cells.items() if c.value is not None}
            self._known[index] = (
                state,
                {a: replace(c, error=errors.get(a)) for a, c in cells.items()},
            )
        return self._known[index][1]

    def _stands(self, attempt: Attempt) -> bool:
        """Whether its readings count, or will when it is finished."""
        journal = self._journal
        is_in_hand = attempt is journal.latest and attempt.seq > journal.sessions[-1].seq
        if attempt.kind == "Ask":
            return journal.finished.get(attempt.index) is attempt
        is_over = journal.finished.get(attempt.index) is attempt
        return journal.measured.get(attempt.index) is attempt or (is_in_hand and not is_over)

    def _blanks(self, index: int) -> Iterator[Cell]:
        job, stop = self._job, self._stops[index]
        visit = stop.visit
        if not stop.readings:
            yield from (Cell(Address(index, 0, u.name, ANSWER), visit, "", True) for u in job.uucs)
        linked = [each for each in job.compared if each.is_read and each not in self._typed]
        for sample in range(stop.readings):
            typed = [e for e in self._typed if not sample or e.role not in ("room", "sensor")]
            for each in typed[::-1] if sample % 2 else typed:
                for quantity, unit in _readings_of(job, each, visit):
                    yield Cell(Address(index, sample, each.name, quantity), visit, unit, True)
            for each in linked:
                yield Cell(
                    Address(index, sample, each.name, ""), visit, shown_unit(job, visit), False
                )

    def _value(self, cell: Cell, attempt: Attempt) -> float | None:
        job, (_, sample, name, quantity) = self._job, cell.address
        if quantity == ANSWER:
            is_answered = self._stands(attempt)
            return self._journal.outcomes[attempt.index]["means"].get(name) if is_answered else None
        readings = self._read[attempt.seq, sample].get(name, [])
        if cell.is_typed:
            return next((each.value for each in readings if each.quantity == quantity), None)
        function, beside = cell.visit.function, self._read[attempt.seq, 0]
        with suppress(InputError):
            if readings:
                value = job.value_of(job.sensors()[name].instrument, readings, function, beside)
                return convert(value, job.unit_of(function), cell.unit)
        return None

    def _filled(self, cell: Cell, attempts: list[Attempt], standing: Mapping[int, Attempt]) -> Cell:
        journal, (_, sample, name, quantity) = self._journal, cell.address
        earlier = given = self._given.get(cell.address)
        for attempt in attempts:
            key = ReadingKey(attempt.seq, sample, name, quantity)
            if (stored := self._value(cell, attempt)) is None:
                continue
            value = journal.value_at(key, stored)
            if attempt.seq in standing and (attempt.seq, name) not in journal.void:
                retyped = tuple(journal.retyped.get(key, ()))
                return replace(cell, key=key, value=value, retyped=retyped)
            earlier = value if given in (None, stored) else given
        is_skipped = any(
            each.index in journal.skipped or journal.outcomes.get(each.index, {}).get("skipped")
            for each in attempts
        )
        return replace(
            cell,
            earlier=earlier if cell.is_typed else None,
            left_out=is_skipped or name in journal.dropped,
        )


def _readings_of(job: Job, instrument: Instrument[Any], visit: Visit) -> list[tuple[str, str]]:
    """The quantity and unit of each."""
    options, driver = options_for(job, instrument.name, visit.function), instrument.driver
    further = getattr(options, "also", ())
    main = driver.main_quantity(options), driver.main_unit(options)
    return [main, *((quantity, UNITS[quantity]) for quantity in further)]


def sheet_of(run: Run, job: Job) -> Sheet:
    journal = Journal()
    builder = SheetBuilder(job, journal)
    for row in rows_of(run, wire=False):
        if not isinstance(row, WireRow):
            journal.add(row)
            builder.add(row)
    return builder.sheet()
