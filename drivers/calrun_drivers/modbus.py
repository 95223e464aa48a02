"""Any Modbus sensor or source, RTU or TCP, whose registers the job describes."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from math import isclose

from calrun.bench import (
    BadReply,
    Framing,
    Identity,
    InstrumentError,
    InvalidReading,
    NoReply,
    Reading,
    SafeState,
    SerialLine,
    Source,
    WrongInstrument,
)
from calrun.bench.decoding import Exchange
from calrun.bench.driver import quantity_in
from calrun.errors import InputError
from calrun_drivers.described import Described
from calrun_drivers.modbus_frames import (
    NO_SUCH_REGISTER,
    WRITE_MANY,
    WRITE_ONE,
    Client,
    Refusal,
    recorded_read,
)
from calrun_drivers.modbus_registers import Expected, Measured, ModbusOptions, Readable, Written

_HOLDING = 3
_READ_BACKS, _READ_BACK_PAUSE = 4, 0.25
"""A controller may take a cycle or two to show what it was given."""


class Modbus(Described[ModbusOptions], Source[ModbusOptions]):
    description = "Any Modbus RTU or TCP instrument, described in the job"
    evidence = (
        "The frames are tested against pymodbus's server and makers' examples; the specification "
        "was not read. It reads and writes only the registers that the job gives it."
    )
    options_table = ModbusOptions
    other_lines = tuple(SerialLine(b, f) for b in (19200, 9600) for f in ("8E1", "8N2"))
    framing = Framing(command_end="")

    _given: Sequence[tuple[Written, bytes]] = ()
    """What it was last told to hold."""

    @classmethod
    def check_set_point(cls, options: ModbusOptions, value: float) -> None:
        if not (options.set and options.safe):
            raise InputError("a modbus source needs its `set` and its `safe` registers")
        for entry in options.set:
            entry.bytes_for(value if entry.value is None else entry.value)

    @classmethod
    def decode(cls, options: ModbusOptions, exchange: Exchange) -> Iterator[Reading]:
        for each in (options, *options.others):
            asked = options.device, each.function, each.address, each.length
            data = recorded_read(exchange, options.framing, *asked)
            if data and each.is_valid(number := each.number(data)):
                yield _reading(each, number)

    def take_link(self) -> None:
        super().take_link()
        options = self.options
        self._client = Client(self.link, options.framing, options.device, options.timeout)
        for register in options.registers():
            self._client.will_read(register.length)

    def identify(self) -> Identity:
        options = self.options
        known = next((each for each in options.identify if not each.optional), options)
        self._client.synchronise(known.function, known.address, known.length)
        if problem := self._unexpected(options.identify):
            raise WrongInstrument(f"{problem} It is not the instrument that the job describes.")
        serial = options.serial_number
        return Identity(
            f"Modbus device {options.device}", f"{self._number(serial):.0f}" if serial else ""
        )

    def read(self) -> Sequence[Reading]:
        options = self.options
        number = self._number(options)
        if not options.is_valid(number):
            raise InvalidReading(f"has no valid reading: register {options.address} is {number}.")
        readings = [_reading(options, number)]
        for other in options.others:  # which not every model of a family has
            if other.is_valid(number := self._number(other)):
                readings.append(_reading(other, number))
        if problem := self._unexpected(options.checks):
            raise InvalidReading(problem)
        for entry, data in self._given:  # after a restart it would read well, and control nothing
            self._confirm(entry, data)
        return readings

    def prepare(self, low: float, high: float) -> None:
        """One that is not found in its safe state was at somebody's work."""
        safe = {entry.address: entry for entry in self.options.safe}.values()
        if all(self._holds(entry, entry.bytes_for(entry.value or 0.0)) for entry in safe):
            return
        written = {entry.address: entry for entry in (*safe, *self.options.set)}
        held = [f"{e.scaled(self._held(e)):g} in register {at}" for at, e in written.items()]
        self.remark(
            "not-restored", f"was found with {' and '.join(held)}, and is left in its safe state."
        )

    def set(self, value: float) -> None:
        if problem := self._unexpected(self.options.checks):  # it might be in another unit
            raise InstrumentError(problem)
        self._given, given = (), {}
        for entry in self.options.set:
            data = entry.bytes_for(value if entry.value is None else entry.value)
            self._write(entry, data)
            self._confirm(entry, data)
            given[entry.address] = entry, data  # of two writes to one register, the last holds
        self._given = tuple(given.values())

    def make_safe(self) -> SafeState:
        self._given = ()
        writes = [(entry, entry.bytes_for(entry.value or 0.0)) for entry in self.options.safe]
        for entry, data in writes:
            with suppress(NoReply, BadReply, Refusal):  # what counts is what is read back
                self._write(entry, data)
        if self.link.spoiled:
            self.identify()
        for entry, data in writes:
            self._confirm(entry, data)
        return SafeState.CONFIRMED if writes else SafeState.SENT

    def _number(self, register: Readable) -> float:
        data = self._client.read(register.function, register.address, register.length)
        return register.number(data)

    def _unexpected(self, checks: Sequence[Expected]) -> str:
        for check in checks:
            try:
                number = self._number(check)
            except Refusal as refusal:
                if check.optional and refusal.code == NO_SUCH_REGISTER:
                    continue
                raise
            value = int(number) & check.mask if check.mask else check.scaled(number)
            if value not in check.expect:
                wanted = " or ".join(f"{x:.10g}" for x in check.expect)
                meaning = f": {check.otherwise.rstrip('.')}" if check.otherwise else ""
                return f"has {value:.10g} in register {check.address}, not {wanted}{meaning}."
        return ""

    def _write(self, entry: Written, data: bytes) -> None:
        usual = WRITE_ONE if entry.length == 1 else WRITE_MANY
        self._client.write(entry.function or usual, entry.address, data)

    def _held(self, entry: Written) -> float:
        return entry.number(self._client.read(_HOLDING, entry.shown_at, entry.length))

    def _holds(self, entry: Written, data: bytes) -> bool:
        return _is_same(entry, self._held(entry), entry.number(data))

    def _confirm(self, entry: Written, data: bytes) -> None:
        wanted = entry.number(data)
        for _ in range(_READ_BACKS):
            if _is_same(entry, held := self._held(entry), wanted):
                return
            self.link.pause(_READ_BACK_PAUSE)
        raise InstrumentError(
            f"has {held * entry.factor:g} in register {entry.shown_at}, "
            f"after it was given {wanted * entry.factor:g}."
        )


def _is_same(entry: Written, held: float, wanted: float) -> bool:
    """A controller that works in another unit inside gives a float back a little changed."""
    slack = 1e-5 if entry.type == "float32" else 0.0
    return isclose(held, wanted, rel_tol=slack, abs_tol=slack)


def _reading(register: Measured, number: float) -> Reading:
    quantity = register.quantity or quantity_in(register.unit)
    return Reading(quantity, register.scaled(number), register.unit)
