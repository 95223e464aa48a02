"""An instrument of a job: its table, its driver, its address, and what its readings mean."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeVar

from calrun import plugins
from calrun.bench import UNITS, Options, SerialLine, Source
from calrun.bench.address import Address
from calrun.bench.driver import AnyDriver
from calrun.errors import InputError, suggest
from calrun.jobs.conversions import Conversion, Direct
from calrun.jobs.instrument_tables import (
    Connection,
    InstrumentTable,
    MeterTable,
    SensorTable,
    refuse_misspelt,
)
from calrun.jobs.jobfile import JobFile
from calrun.schema import Place, Table

Role = Literal["source", "reference", "uuc", "sensor", "room"]
TableT = TypeVar("TableT", bound=InstrumentTable, covariant=True)


@dataclass(frozen=True, eq=False)
class Instrument(Generic[TableT]):
    name: str
    role: Role
    table: TableT
    driver_name: str
    driver: type[AnyDriver]
    written_options: Mapping[str, Any]
    options: Options
    address: Address
    conversion: Conversion
    place: Place
    """Where it stands in the file."""

    def __str__(self) -> str:
        return f"{self.name} ({self.address.at})"

    @property
    def quantity(self) -> str:
        return self.driver.main_quantity(self.options)

    @property
    def is_read(self) -> bool:
        """Whether the bench reads it, by wire or by hand."""
        return self.driver.readings_from == "link"

    @property
    def is_logger(self) -> bool:
        return self.driver.readings_from == "file"

    def options_with(self, changes: Mapping[str, Any]) -> Options:
        """Its options with some replaced, as they would be written in the file."""
        written = {**self.written_options, **changes}
        kept = {key: value for key, value in written.items() if value is not None}
        return JobFile(self.name, "").validate(self.driver.options_table, kept, ())


def read_meter(file: JobFile, name: str, data: Mapping[str, Any]) -> MeterTable:
    place = ("meters", name)
    connection, driver = _connection(file, data, place)
    _refuse_strangers(file, data, place, MeterTable, connection, driver)
    return file.validate(MeterTable, _part(data, MeterTable), place)


def read_instrument(
    file: JobFile,
    role: Role,
    kind: type[TableT],
    data: Mapping[str, Any],
    place: Place,
    *,
    default_name: str,
    meters: Mapping[str, Mapping[str, Any]],
    unit: str,
    quantity: str | None = None,
    is_stated: bool = False,
) -> Instrument[TableT]:
    """`quantity` is what the job measures, where its unit leaves that open. A driver that can read
    it is set to it; one that reads anything only if the job `is_stated` to be for it."""
    for key in data.keys() & plugins.names("conversion"):
        if implied := plugins.load("conversion", key).driver:
            data = {"driver": implied, **data}
    wiring = _with_meter(file, data, place, meters)
    connection, driver = _connection(file, wiring, place, kind)
    _refuse_strangers(file, data, place, kind, connection, driver)
    stated, written = _part(data, kind), _part(wiring, driver.options_table)
    # In words, a position is how an item is mounted. As a number it is a driver's, if one has it.
    if "position" in stated and "position" in written:
        del (written if isinstance(stated["position"], str) else stated)["position"]
    table = file.validate(kind, stated, place, unit)
    conversion = _conversion(table)
    if (signal := conversion.signal) and signal in driver.quantities:
        written.setdefault("quantity", signal)
    is_open = is_stated and driver.quantities == ("any",) and not signal
    if quantity and role != "room" and (is_open or quantity in driver.quantities):
        written.setdefault("quantity", quantity)
    if driver.needs_operator:
        usual = signal or (str(written.get("quantity", "temperature")) if role == "room" else "")
        written.setdefault("unit", conversion.signal_unit or UNITS.get(usual, unit))
    try:
        options = file.validate(driver.options_table, written, place, unit)
    except InputError as error:
        if not connection.described_by:
            raise
        raise InputError(
            f"{error}\nThe keys that the job does not give come from {connection.described_by}."
        ) from None
    with file.blame(*place, "quantity"):
        check_quantity(connection.driver, driver, options)
    with file.blame(*place, "at"):
        address = address_of(connection, driver)
    if role == "source" and not issubclass(driver, Source):
        raise file.error((*place, "driver"), f"{connection.driver} only measures; it is no source")
    return Instrument(
        table.name or default_name, role, table, connection.driver, driver, written, options,
        address, conversion, place,
    )  # fmt: skip


def check_quantity(name: str, driver: type[AnyDriver], options: Options) -> None:
    if options.quantity and driver.quantities == ("any",):
        refuse_misspelt(options.quantity)
    elif options.quantity and options.quantity not in driver.quantities:
        advice = suggest(options.quantity, driver.quantities)
        raise InputError(f"{name} does not measure {options.quantity}. {advice}")


def address_of(connection: Connection, driver: type[AnyDriver]) -> Address:
    at = connection.at or driver.default_address
    if at is None:
        raise InputError('the address is missing. Add one, like at = "COM3"')
    if driver.default_address and at != driver.default_address:
        raise InputError(f"{connection.driver} takes no address")
    usual = driver.line
    line = SerialLine(
        connection.baud or usual.baud,
        connection.frame or usual.frame,
        connection.flow or usual.flow,
    )
    is_stated = bool(connection.baud or connection.frame or connection.flow)
    return Address(at, line, connection.visa, connection.adapter, driver.clear_on_open, is_stated)


def _part(data: Mapping[str, Any], kind: type[Table]) -> dict[str, Any]:
    return {key: data[key] for key in kind.known_keys() if key in data}


def _with_meter(
    file: JobFile, data: Mapping[str, Any], place: Place, meters: Mapping[str, Mapping[str, Any]]
) -> Mapping[str, Any]:
    """A channel takes its connection and its driver's options from its meter."""
    if "meter" not in data:
        return data
    name = str(data["meter"])
    if name not in meters:
        raise file.error((*place, "meter"), f"there is no [meters.{name}]. {suggest(name, meters)}")
    if own := _part(data, Connection):
        raise file.error((*place, next(iter(own))), f"this belongs under [meters.{name}]")
    return {**meters[name], **data}


def _connection(
    file: JobFile, data: Mapping[str, Any], place: Place, kind: type[Table] = MeterTable
) -> tuple[Connection, type[AnyDriver]]:
    if "driver" not in data:  # perhaps misspelt
        for key in data:
            if suggest(key, [*Connection.known_keys(), *kind.known_keys()]).endswith("'driver'?"):
                raise file.error((*place, key), "unknown key. Did you mean 'driver'?")
    connection = file.validate(Connection, _part(data, Connection), place)
    with file.blame(*place, "driver"):
        if connection.driver in {*plugins.names("description")} - {*plugins.names("driver")}:
            raise InputError(f'this is a description: write described_by = "{connection.driver}"')
        return connection, plugins.load("driver", connection.driver)


def _refuse_strangers(
    file: JobFile,
    data: Mapping[str, Any],
    place: Place,
    kind: type[Table],
    connection: Connection,
    driver: type[AnyDriver],
) -> None:
    known = [*kind.known_keys(), *connection.known_keys(), *driver.options_table.known_keys()]
    for key in data:
        if key not in known:
            raise file.error((*place, key), f"unknown key. {suggest(key, known)}")


def _conversion(table: InstrumentTable) -> Conversion:
    if not isinstance(table, SensorTable):
        return Direct()
    certified = [c for c in getattr(table, "certificates", ()) if c.probe]
    latest = (
        max(reversed(certified), key=lambda certificate: certificate.date).probe
        if certified
        else None
    )
    return table.conversion or latest or Direct()
