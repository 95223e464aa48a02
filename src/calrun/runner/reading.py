"""One reading from one instrument, outside any run."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from typing import Any

from calrun import plugins
from calrun.bench import Identity, Idle, InstrumentError, Link, Options, Reading
from calrun.bench.access import Bench, claim
from calrun.bench.address import Address
from calrun.bench.clock import RealClock, iso_time
from calrun.bench.driver import AnyDriver
from calrun.bench.link import WireEvent
from calrun.bench.transport import Transport
from calrun.errors import CalrunError, InputError
from calrun.jobs.descriptions import described_alone
from calrun.jobs.instrument_tables import Connection
from calrun.jobs.instruments import address_of, check_quantity
from calrun.jobs.jobfile import JobFile
from calrun.runner.held_signals import HoldingClock, signals_held

SHIFTED = "which shifts its readings."


@dataclass(frozen=True)
class Taken:
    identity: Identity
    readings: Sequence[Reading]
    time: float


def take_reading(
    driver: AnyDriver,
    holding: HoldingClock | None = None,
    read: Callable[[], Sequence[Reading]] | None = None,
) -> Taken:
    """Open the link, look, read, and put everything back, whatever happens on the way.

    What could not be put back is in the driver's remarks. The link is left open. `read` stands in
    for the driver's own, to do more while it is set up.
    """
    link, found = driver.link, None
    check = holding.check if holding else lambda: None
    link.open()
    try:
        identity = driver.identify()
        driver.claim(driver.in_use())
        check()
        found = driver.save()
        check()
        driver.configure()
        for own in (each for each in driver.own_corrections() if each.active):
            driver.remark("warning", f"has its {own.kind} on, {SHIFTED}")
        check()
        try:
            taken = Taken(identity, (read or driver.read)(), link.time)
        except Idle as idle:
            raise Idle(f"answers as {identity.model} and is in order, but {idle}") from idle
    except BaseException as error:
        link.spoiled |= not isinstance(error, CalrunError)  # a reply may be on its way
        raise
    finally:
        if holding:
            holding.is_putting_back = True
        failure = None if found is None else _put_back(driver, found)
        if failure:
            driver.remark("not-restored", f"did not get its settings back: it {failure}")
        driver.let_go()
    if failure:
        raise InstrumentError("was read, but is not as it was found.") from failure
    return taken


def _put_back(driver: AnyDriver, found: Mapping[str, str]) -> InstrumentError | None:
    """Tried twice, since a fault that begins only now has had no other chance to pass."""
    failure = None
    for _ in range(2):
        try:
            driver.mend_link()
            driver.restore(found)
        except InstrumentError as error:
            failure = error
        else:
            return None
    return failure


@dataclass(frozen=True)
class LoneInstrument:
    """An instrument that is named on the command line, with its `--set` options."""

    name: str
    driver: type[AnyDriver]
    options: Options
    address: Address


def lone_instrument(name: str, resource: str, settings: Mapping[str, Any]) -> LoneInstrument:
    kind: type[AnyDriver] = plugins.load("driver", name)
    if kind.needs_operator:
        raise InputError(f"{name} has no instrument to read.")
    file, settings = JobFile("--set", ""), described_alone(settings, name)
    wiring = {key: value for key, value in settings.items() if key in Connection.known_keys()}
    own = {key: value for key, value in settings.items() if key not in wiring}
    connection = file.validate(Connection, wiring | {"driver": name, "at": resource}, ())
    options = file.validate(kind.options_table, own, ())
    check_quantity(name, kind, options)
    return LoneInstrument(name, kind, options, address_of(connection, kind))


@contextmanager
def visiting(
    address: Address, bench: Bench | None
) -> Iterator[tuple[HoldingClock, Callable[[Address], Transport]]]:
    """The clock and the way to `address`: those of `bench`, or the real ones under a claim."""
    if bench:
        yield HoldingClock(bench.clock), bench.transport
        return
    with claim([address]), signals_held(RealClock()) as clock:
        yield clock, Address.transport


def read_once(
    name: str,
    resource: str,
    settings: Mapping[str, Any],
    *,
    warn: Callable[[str], None] = lambda text: None,
    bench: Bench | None = None,
    record: Callable[[WireEvent], None] = lambda event: None,
) -> dict[str, Any]:
    """One reading. No output is changed, and the settings are put back."""
    instrument = lone_instrument(name, resource, settings)
    address = instrument.address
    if address.caution:
        warn(address.caution)
    with visiting(address, bench) as (clock, transport_to):
        link = Link(address.name, transport_to(address), clock, record)
        driver = instrument.driver(link, instrument.options)
        try:
            try:
                taken = take_reading(driver, clock)
            finally:
                link.close()
                clock.last_words = [f"{name} ({resource}) {r.text}" for r in driver.remarks]
        except InstrumentError as error:
            lines = (f"{name} ({resource}) {error}", *clock.last_words)
            raise CalrunError("\n".join(lines)) from error
    main, *others = taken.readings
    return asdict(main) | {
        "time": iso_time(taken.time),
        "identity": asdict(taken.identity),
        "others": [asdict(reading) for reading in others],
        "remarks": [
            {"kind": remark.kind, "message": message}
            for remark, message in zip(driver.remarks, clock.last_words, strict=True)
        ],
    }
