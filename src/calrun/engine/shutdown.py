"""Leaving the bench: the source safe first, then every instrument's settings as they were found.

Each part has its own deadline, and none waits for the database.
"""

from functools import partial

from calrun.engine.safe_state import THROUGH_AN_OUTAGE, Left, bounded, secure
from calrun.engine.station import ConnectedInstrument, Station

DEADLINE = 60.0
"""In real seconds, for each part."""


def shut_down(station: Station, *, source_too: bool = True) -> Left | None:
    """Returns how the source was left, if it was touched."""
    source = station.source
    left = None
    # A source that the run never got as far as using is left exactly as it was.
    if source and source_too and (source.name in station.journal.found or station.journal.attempts):
        left = secure(station, source, THROUGH_AN_OUTAGE)
        station.recorder.entry_later(station.clock.now(), "event", left.event)
    problem = left and left.state == "unsafe"
    for unit in reversed(station.everything):
        # A meter's function is not changed under an output that may still be live.
        is_left = problem and (unit is source or station.job.functions)
        if unit.name in station.journal.found and not is_left:
            if failure := bounded(partial(_restore, station, unit), DEADLINE):
                message = f"The settings of {unit.instrument} were not put back: it {failure}"
                _note(station, "not-restored", message, unit)
            else:
                station.recorder.entry_later(
                    station.clock.now(), "restored", {"instrument": unit.name}
                )
    bounded(station.close, DEADLINE)
    return left


def _restore(station: Station, unit: ConnectedInstrument) -> None:
    with station.turn(unit):
        unit.driver.take_link()
        if not unit.identified or unit.driver.link.spoiled:
            station.identify(unit)
        unit.driver.restore(station.journal.found[unit.name])


def _note(station: Station, kind: str, message: str, unit: ConnectedInstrument) -> None:
    data = {"kind": kind, "message": message, "instrument": unit.name}
    station.recorder.entry_later(station.clock.now(), "event", data)
