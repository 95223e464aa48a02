"""One reading from one instrument, outside any run."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from calrun import plugins
from calrun.bench import InstrumentError, Link
from calrun.bench.access import claim
from calrun.bench.clock import RealClock, iso_time
from calrun.bench.driver import AnyDriver
from calrun.errors import CalrunError, InputError
from calrun.jobs.instruments import address_of, check_quantity
from calrun.jobs.jobfile import JobFile
from calrun.jobs.tables import Connection


def read_once(
    name: str,
    resource: str,
    settings: Mapping[str, Any],
    *,
    warn: Callable[[str], None] = lambda text: None,
) -> dict[str, Any]:
    """One reading. No output is changed, and the settings are put back."""
    kind: type[AnyDriver] = plugins.load("driver", name)
    if kind.needs_operator:
        raise InputError(f"{name} has no instrument to read.")
    file = JobFile("--set", "")
    wiring = {key: value for key, value in settings.items() if key in Connection.known_keys()}
    own = {key: value for key, value in settings.items() if key not in wiring}
    connection = file.validate(Connection, wiring | {"driver": name, "at": resource}, ())
    options = file.validate(kind.options_table, own, ())
    check_quantity(name, kind, options)
    address, clock = address_of(connection, kind), RealClock()
    if address.caution:
        warn(address.caution)
    link = Link(address.name, address.transport(), clock)
    driver = kind(link, options)
    try:
        with claim([address]):
            link.open()
            identity = driver.identify()
            found = driver.save()
            try:
                driver.configure()
                main, *others = driver.read()
            except BaseException:
                with suppress(InstrumentError):
                    if link.spoiled and link.is_open:
                        driver.identify()
                    driver.restore(found)
                raise
            time = link.time
            driver.restore(found)
    except InstrumentError as error:
        raise CalrunError(f"{name} ({resource}) {error}") from error
    finally:
        link.close()
    return asdict(main) | {
        "time": iso_time(time),
        "identity": asdict(identity),
        "others": [asdict(reading) for reading in others],
    }
