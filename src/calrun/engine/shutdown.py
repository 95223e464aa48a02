"""Leaving the bench: the source safe first, then every instrument's settings as they were found.

Each part has its own deadline, and none waits for the database.
"""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from calrun.bench import InstrumentError, Source
from calrun.engine.station import ConnectedInstrument, Station

DEADLINE = 60.0
"""In real seconds, for each part."""
SOURCE_DEADLINE = 180.0
"""A large volume may take two minutes to vent."""
_SAFE_ATTEMPTS = 3


def shut_down(station: Station, *, source_too: bool = True) -> str | None:
    """Returns a warning if the source may not be safe."""
    source = station.source
    problem = None
    # A source that the run never got as far as using is left exactly as it was.
    if source and source_too and (source.name in station.journal.found or station.journal.attempts):
        problem = make_source_safe(station, source)
        done = "is left to the operator" if source.driver.needs_operator else "is safe"
        _note(station, "unsafe" if problem else "safe", problem or f"{source.name} {done}", source)
    for unit in reversed(station.everything):
        # A meter's function is not changed under an output that may still be live.
        is_left = problem and (unit is source or station.job.functions)
        if unit.name in station.journal.found and not is_left:
            if failure := _bounded(partial(_restore, station, unit), DEADLINE):
                message = f"The settings of {unit.instrument} were not put back: it {failure}"
                _note(station, "not-restored", message, unit)
            else:
                station.recorder.entry_later(
                    station.clock.now(), "restored", {"instrument": unit.name}
                )
    _bounded(station.close, DEADLINE)
    return problem


def make_source_safe(station: Station, source: ConnectedInstrument) -> str | None:
    failure = None
    for attempt in range(_SAFE_ATTEMPTS):
        failure = _bounded(partial(_make_safe, station, source, attempt), SOURCE_DEADLINE)
        if failure is None:
            return None
    return (
        f"THE SOURCE MAY NOT BE SAFE: {source.instrument} {failure} "
        "Go to the bench, or try `calrun safe JOB`."
    )


def _make_safe(station: Station, source: ConnectedInstrument, attempt: int) -> None:
    driver = source.driver
    assert isinstance(driver, Source)
    driver.take_link()
    if attempt:
        driver.link.close()
        station.clock.sleep(attempt)
    if source.is_stranger or not driver.link.is_open:
        try:
            station.identify(source)
        except InstrumentError:
            if driver.link.is_open and not source.is_stranger:  # mute, but it may still hear
                with suppress(InstrumentError):
                    driver.make_safe()
            raise
    driver.make_safe()


def _restore(station: Station, unit: ConnectedInstrument) -> None:
    unit.driver.take_link()
    link = unit.driver.link
    if not unit.identified or link.spoiled:
        station.identify(unit)
    unit.driver.restore(station.journal.found[unit.name])


def _note(station: Station, kind: str, message: str, unit: ConnectedInstrument) -> None:
    data = {"kind": kind, "message": message, "instrument": unit.name}
    station.recorder.entry_later(station.clock.now(), "event", data)


def _bounded(action: Callable[[], None], seconds: float) -> str | None:
    """Carry out `action`, and say what went wrong if it fails or hangs."""
    errors: list[BaseException] = []

    def act() -> None:
        try:
            action()
        except BaseException as error:
            errors.append(error)

    thread = threading.Thread(target=act, daemon=True, name="shutdown")
    thread.start()
    thread.join(seconds)
    if thread.is_alive():
        return f"did not finish in {seconds:g} s."
    if errors and not isinstance(errors[0], Exception):
        raise errors[0]
    if errors and not isinstance(errors[0], InstrumentError):
        return f"met a fault in its driver: {errors[0]!r}."
    return str(errors[0]) if errors else None
