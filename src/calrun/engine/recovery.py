"""What is done about a fault: wait and try again, drop the instrument, or end the run."""

from collections import Counter

from calrun.bench import InstrumentError, InUse, WrongInstrument
from calrun.engine.station import ConnectedInstrument, Fault, Station
from calrun.errors import CalrunError

_LONGEST_WAIT = 60.0


class Recovery:
    def __init__(self, station: Station) -> None:
        self._station = station
        self._retries = station.job.heading.recovery.retries
        self._in_a_row: Counter[str] = Counter()
        self._in_this_step: Counter[str] = Counter()

    def heard_from(self, unit: ConnectedInstrument) -> None:
        self._in_a_row.pop(unit.name, None)

    def step_done(self) -> None:
        self._in_this_step.clear()

    def handle(self, fault: Fault, *, starting: bool) -> float:
        """Log the fault and decide. Returns the seconds to wait before trying again."""
        is_first_start = starting and not self._station.journal.attempts
        wait, fatal = 0.0, []
        for unit, error in fault.failures:
            self._station.event("fault", f"{unit.instrument} {error}", instrument=unit.name)
            self._in_a_row[unit.name] += 1
            self._in_this_step[unit.name] += 1
            count = self._in_a_row[unit.name]
            # Somebody is waiting to hear that the bench is wired right, so that is told quickly.
            is_awaited = is_first_start and not self._station.journal.is_queued
            retries = min(self._retries, 1) if is_awaited else self._retries
            retries *= not isinstance(error, InUse)  # only its user can change that
            if unit.driver.needs_operator:
                fatal.append((unit, error))
            elif count <= retries and self._in_this_step[unit.name] <= 3 * self._retries:
                wait = max(wait, min(2.0 ** (count - 1), _LONGEST_WAIT))
                if count >= 2:  # a connection can be dead without saying so
                    unit.driver.link.close()
            elif self._is_vital(unit, error, starting, is_first_start):
                fatal.append((unit, error))
            else:
                self.drop(
                    unit.name,
                    f"{unit.instrument} {error}",
                    for_good=isinstance(error, WrongInstrument),
                )
        if fatal:
            raise Fault(fatal)
        return wait

    def _is_vital(
        self, unit: ConnectedInstrument, error: InstrumentError, starting: bool, first: bool
    ) -> bool:
        exchanged = starting and isinstance(error, WrongInstrument)
        return first or exchanged or unit.instrument.role in ("source", "reference", "sensor")

    def drop(self, name: str, why: str, **more: object) -> None:
        """Unless it is `for_good`, a resumed run tries the instrument again."""
        self._station.event("dropped", f"Dropped: {why}", instrument=name, **more)
        self.require_a_uuc(f" The last: {why}")

    def require_a_uuc(self, detail: str = "") -> None:
        station = self._station
        if all(uuc.is_read for uuc in station.job.uucs) and (
            station.job.uucs and not station.units("uuc")
        ):
            raise CalrunError(f"no instrument is left to calibrate.{detail}")
