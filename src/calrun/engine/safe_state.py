"""Commanding the source's safe state, and saying no more of it than its answers show."""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal

from calrun.bench import InstrumentError, LinkDown, NoReply, SafeState, Source
from calrun.engine.station import ConnectedInstrument, Station

SOURCE_DEADLINE = 180.0
"""In real seconds. A large volume may take two minutes to vent."""
_LONGEST_EXCHANGE = 10.0
"""After so many seconds, the safe command cuts into whatever is still going on on its wire."""
QUICK = (1.0, 2.0)
"""The seconds between tries, when a person is waiting or somebody else will try again."""
THROUGH_AN_OUTAGE = (*QUICK, 4.0, 8.0, 16.0)

SourceState = Literal["safe", "safe-sent", "by-hand", "unsafe"]


@dataclass(frozen=True)
class Left:
    """How a source was left."""

    state: SourceState
    instrument: str
    message: str

    @property
    def event(self) -> dict[str, str]:
        return {"kind": self.state, "message": self.message, "instrument": self.instrument}


def command_safe_state(source: Source[Any]) -> SourceState:
    replies = source.link.replies
    said = source.make_safe()
    if source.needs_operator:
        return "by-hand"
    if not isinstance(said, SafeState):
        said = SafeState.CONFIRMED if source.link.replies > replies else SafeState.SENT
    return "safe" if said is SafeState.CONFIRMED else "safe-sent"


def left_as(state: SourceState, name: str) -> Left:
    words = {
        "safe": "is safe",
        "safe-sent": "had its safe commands sent, not confirmed. Look at its panel",
        "by-hand": "is left to the operator",
        "unsafe": "MAY NOT BE SAFE",
    }
    return Left(state, name, f"{name} {words[state]}")


def secure(station: Station, source: ConnectedInstrument, waits: tuple[float, ...] = QUICK) -> Left:
    """Try after each of `waits`. Beyond `QUICK`, only a source that cannot be reached is tried."""
    states: list[SourceState] = []
    errors: list[InstrumentError] = []

    def attempt(wait: float) -> None:
        has_turn = station.turn(source).acquire(timeout=_LONGEST_EXCHANGE)
        try:
            states.append(_attempt(station, source, wait))
        except InstrumentError as error:
            errors.append(error)
            raise
        finally:
            if has_turn:
                station.turn(source).release()

    for count, wait in enumerate((0.0, *waits)):
        if count > len(QUICK) and not (errors and isinstance(errors[-1], LinkDown | NoReply)):
            break
        errors.clear()
        if (failure := bounded(lambda: attempt(wait), SOURCE_DEADLINE)) is None:  # noqa: B023
            return left_as(states[-1], source.name)
    message = (
        f"THE SOURCE MAY NOT BE SAFE: {source.instrument} {failure} "
        "Go to the bench, or try `calrun safe`."
    )
    return Left("unsafe", source.name, message)


def _attempt(station: Station, source: ConnectedInstrument, wait: float) -> SourceState:
    driver = source.driver
    assert isinstance(driver, Source)
    driver.take_link()
    if wait:
        driver.link.close()
        station.clock.sleep(wait)
    if source.is_stranger or not driver.link.is_open:
        try:
            station.identify(source)
        except InstrumentError:
            if driver.link.is_open and not source.is_stranger:  # mute, but it may still hear
                with suppress(InstrumentError):
                    driver.make_safe()
            raise
    state = command_safe_state(driver)
    if state == "safe-sent":
        _require_a_listener(station, source)
    return state


def _require_a_listener(station: Station, source: ConnectedInstrument) -> None:
    """A cable that is out takes any command without complaint."""
    try:
        if source.driver.link.spoiled:
            station.identify(source)
        source.driver.read()
    except (LinkDown, NoReply) as error:
        raise NoReply(f"{error} Its safe commands were sent, not confirmed.") from error
    except InstrumentError:
        pass  # even a wrong answer is an answer


def bounded(action: Callable[[], None], seconds: float) -> str | None:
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
