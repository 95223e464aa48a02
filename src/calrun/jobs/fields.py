"""Kinds of value in a job file. Those in the job's unit take it from the validation context."""

import datetime
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, ValidationInfo

from calrun.errors import InputError
from calrun.schema import Line, amount_in
from calrun.uncertainty import DataSheet, InputSpec
from calrun.units import Amount, check_known, parse_amount


def job_unit(info: ValidationInfo) -> str:
    return str((info.context or {})["unit"])


def _level(value: Any, info: ValidationInfo) -> float:
    return amount_in(value, job_unit(info))


def _span(value: Any, info: ValidationInfo) -> float:
    if (info.context or {}).get("several"):
        raise InputError("this cannot be used in a job whose functions have different units")
    return amount_in(value, job_unit(info), difference=True)


def _amount(value: Any) -> Amount:
    amount = parse_amount(value) if isinstance(value, str) else None
    if amount is None or not amount.unit:
        raise InputError('this needs a number and a unit, in quotes, like "0.02 hPa"')
    return amount


def _positive(amount: Amount) -> Amount:
    if amount.value <= 0:
        raise InputError("must be above 0")
    return amount


def _temperature(value: Any) -> float | str:
    is_name = isinstance(value, str) and value.strip()[:1].isalpha() and value.isprintable()
    return value.strip() if is_name else amount_in(value, "°C")


def formula(value: Any) -> DataSheet:
    sheet = DataSheet.parse(value) if isinstance(value, str) else None
    if sheet is None or not (sheet.units or sheet.needs):
        raise InputError('this needs a unit, in quotes, like "0.3 hPa" or "0.01 % of reading"')
    return sheet


def _unit(text: str) -> str:
    check_known(text)
    return text


def _date(value: Any) -> Any:
    if not isinstance(value, str | datetime.date):
        raise InputError("write a date as year-month-day, like 2025-03-14")
    return value


Scope = Literal["run", "instrument", "range", "place", "point", "visit"]
"""How far an influence stays the same. docs/schemes.md describes each."""


class JobInput(InputSpec):
    scope: Scope | None = None

    def scope_as(self, name: str, usual: Scope) -> Scope:
        """As stated, or else as its name suggests."""
        if self.scope:
            return self.scope
        if any(word in name for word in ("repeatability", "resolution", "stability", "noise")):
            return "point"
        return "place" if name.endswith(("homogeneity", "uniformity", "gradient")) else usual


def _names(inputs: Mapping[str, JobInput]) -> Mapping[str, JobInput]:
    for name in inputs:
        if not name.isidentifier():
            raise InputError(f"{name!r} cannot name an input. Use letters, digits and _")
    return inputs


def _trials(value: Any) -> bool | int:
    if isinstance(value, bool):
        return value
    if not isinstance(value, int | float) or not 10_000 <= value <= 10_000_000 or value % 1:
        raise InputError("should be true, or a number of trials from 10000 to 10000000")
    return int(value)


def rising(pair: tuple[float, float]) -> tuple[float, float]:
    if not pair[0] < pair[1]:
        raise InputError("give the lower limit first, then a higher one")
    return pair


Level = Annotated[float, BeforeValidator(_level)]
"""A value of the job's quantity, written with any fitting unit and held in the job's."""
Span = Annotated[float, Field(gt=0), BeforeValidator(_span)]
"""A positive difference of the job's quantity, likewise."""
Written = Annotated[Amount, PlainValidator(_amount)]
"""An amount whose dimension only its use can tell."""
Size = Annotated[Written, AfterValidator(_positive)]
Temperature = Annotated[float | str, PlainValidator(_temperature)]
"""In °C, or the name of the sensor that measures it."""
Formula = Annotated[DataSheet, PlainValidator(formula)]
Unit = Annotated[Line, Field(min_length=1), AfterValidator(_unit)]
Name = Annotated[Line, Field(min_length=1, max_length=80)]
Date = Annotated[datetime.date, BeforeValidator(_date)]
Trials = Annotated[bool | int, PlainValidator(_trials)]
Flag = Annotated[bool, Field(strict=True)]
Inputs = Annotated[Mapping[str, JobInput], Field(max_length=200), AfterValidator(_names)]
