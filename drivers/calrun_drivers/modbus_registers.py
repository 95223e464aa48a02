"""A Modbus device as a job describes it: which registers hold what, and in which form."""

import struct
from collections.abc import Iterator
from decimal import Decimal
from math import isfinite
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from calrun.errors import InputError
from calrun.jobs.fields import Unit
from calrun.schema import Line, Number, Seconds, Table
from calrun_drivers.described import DescribedOptions

Kind = Literal["int16", "uint16", "int32", "uint32", "float32"]
Words = Literal["low-first", "high-first"]
_FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f"}
# Makers use the ends of a signed integer for "missing" and "out of range".
_RAILS = {"int16": (-0x8000, -0x7FFF, 0x7FFF), "int32": (-(2**31), 1 - 2**31, 2**31 - 1)}
_Address = Annotated[int, Field(strict=True, ge=0, le=0xFFFF)]
_Numbers = Annotated[
    tuple[Number, ...], BeforeValidator(lambda x: x if isinstance(x, list | tuple) else [x])
]


class Register(Table):
    address: _Address = Field(alias="register")
    """The address on the wire. A manual's register 1, 30001 or 40001 is 0."""
    type: Kind = "uint16"
    """How the number is held."""
    words: Words | None = None
    """Required for 32 bits, because a wrong guess can look right."""
    factor: Number = 1.0
    """The number is multiplied by this."""

    @model_validator(mode="after")
    def _can_be_decoded(self) -> Self:
        if self.length == 2 and not self.words:
            raise InputError(
                f'a {self.type} takes two registers: say words = "low-first" or "high-first"'
            )
        if not self.factor:
            raise InputError("factor cannot be 0")
        if self.address + self.length > 0x10000:
            raise InputError(f"a {self.type} does not fit into the last register")
        return self

    @property
    def length(self) -> int:
        return struct.calcsize(_FORMATS[self.type]) // 2

    def number(self, data: bytes) -> float:
        """What the registers hold, before the factor."""
        form, data = _FORMATS[self.type], self._in_order(data)
        number: float = struct.unpack(form, data)[0]
        if self.type != "float32" or not isfinite(number) or abs(number) > 1e38:
            return number
        # The shortest decimal that is this float32: 30.56, and not 30.559999465942383.
        rounded = (float(f"{number:.{digits}e}") for digits in range(9))
        return next(x for x in rounded if struct.pack(form, x) == data)

    def scaled(self, number: float) -> float:
        return float(Decimal(repr(number)) * Decimal(repr(self.factor)))

    def bytes_for(self, value: float) -> bytes:
        number = value / self.factor
        try:
            data = struct.pack(
                _FORMATS[self.type], number if self.type == "float32" else round(number)
            )
        except (struct.error, OverflowError):
            raise InputError(
                f"{value:g} does not fit into the {self.type} of register {self.address}"
            ) from None
        return self._in_order(data)

    def _in_order(self, data: bytes) -> bytes:
        return data[2:] + data[:2] if self.words == "low-first" else data


class Readable(Register):
    function: Literal[3, 4] = 3
    """3 reads holding registers, and 4 input registers."""


class Measured(Readable):
    type: Kind
    unit: Unit
    """The unit of its readings."""
    quantity: Line | None = None
    """What it measures, if the unit does not tell."""
    invalid: _Numbers | None = None
    """What stands for "no reading", before the factor. Unless given, a signed integer's highest and
    two lowest numbers."""

    def is_valid(self, number: float) -> bool:
        invalid = _RAILS.get(self.type, ()) if self.invalid is None else self.invalid
        return abs(number) < 9e37 and number not in invalid


class Expected(Readable):
    expect: Annotated[_Numbers, Field(min_length=1)]
    mask: Annotated[int, Field(strict=True, ge=1, lt=2**32)] | None = None
    """The bits that count."""
    otherwise: Line = ""
    """What another value means, in words for the operator."""
    optional: Annotated[bool, Field(strict=True)] = False
    """Some units lack this register."""

    @model_validator(mode="after")
    def _mask_is_of_bits(self) -> Self:
        if self.mask and (self.type == "float32" or self.factor != 1):
            raise InputError("a mask is for a whole number without a factor")
        return self


class Written(Register):
    function: Literal[6, 16] | None = None
    value: Number | None = None
    """Without one, it is the set point."""
    read_back: _Address | None = None
    """The holding register that shows it afterwards, if that is another."""

    @property
    def shown_at(self) -> int:
        return self.address if self.read_back is None else self.read_back

    @model_validator(mode="after")
    def _can_be_written(self) -> Self:
        if self.function == 6 and self.length > 1:
            raise InputError(f"function 6 writes one register, and a {self.type} takes two")
        if self.value is not None:
            self.bytes_for(self.value)
        return self


class ModbusOptions(Measured, DescribedOptions):
    framing: Literal["rtu", "tcp"] = "rtu"
    """A plain serial server carries RTU, although its address is `host:port`."""
    device: Annotated[int, Field(strict=True, ge=0, le=255)] = 1
    """Its address on the bus."""
    timeout: Annotated[Seconds, Field(gt=0, le=600)] = 1.0
    identify: tuple[Expected, ...] = ()
    """Registers that must hold `expect` at the start."""
    serial_number: Readable | None = None
    """A register that holds it as a number."""
    checks: tuple[Expected, ...] = ()
    """Registers that must hold `expect` at each reading and set point. `mask` picks bits,
    `otherwise` explains a mismatch, and `optional` allows a unit to lack one."""
    others: tuple[Measured, ...] = ()
    """Further readings, each with its `register` and `unit`."""
    set: tuple[Written, ...] = ()
    """Registers that a source writes, each with its `value`. The one without a value takes the set
    point."""
    safe: tuple[Written, ...] = ()
    """Likewise."""

    @model_validator(mode="before")
    @classmethod
    def _hand_down(cls, data: Any) -> Any:
        """Every register has the main one's word order, and a set point its form too."""
        if not isinstance(data, dict):
            return data

        def completed(key: str, entry: Any) -> Any:
            if not isinstance(entry, dict):
                return entry
            shared = ["words"] if key in ("set", "safe") else ["words", "function"]
            is_like_main = key == "others" or (key == "set" and "value" not in entry)
            shared += ["type", "factor"] * (is_like_main and "type" not in entry)
            return {name: data[name] for name in shared if name in data} | entry

        return {
            key: [completed(key, x) for x in value]
            if type(value) is list
            else completed(key, value)
            for key, value in data.items()
        }

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.framing == "rtu" and self.device == 0:
            raise InputError("device 0 is a broadcast, which nothing answers")
        if self.set and all(entry.value is not None for entry in self.set):
            raise InputError("one entry of set must have no value: it takes the set point")
        if any(entry.value is None for entry in self.safe):
            raise InputError("every entry of safe needs its value")
        for point in (entry for entry in self.set if entry.value is None):
            for entry in (*self.set, *self.safe):
                # Read back in the same wrong form, it would pass for confirmed.
                is_unscaled = point.factor != 1 and "factor" not in entry.model_fields_set
                if entry.address == point.address and (entry.type != point.type or is_unscaled):
                    raise InputError(
                        f"register {point.address} takes the set point, so give each value for "
                        f'it in {self.unit}, with type = "{point.type}" and '
                        f"factor = {point.factor:g}"
                    )
        return self

    def registers(self) -> Iterator[Register]:
        yield from (self, *self.identify, *self.checks, *self.others, *self.set, *self.safe)
        yield from filter(None, [self.serial_number])
