"""Instruments that the bench does not read: a logger, and the display of the source itself."""

from collections.abc import Sequence

from calrun.bench import Identity, InstrumentError, Reading
from calrun.bench.address import OPERATOR
from calrun.bench.operator import FRAMING
from calrun.jobs.clocks import Clock, Zone
from calrun_drivers.described import Described, DescribedOptions, DescribedT


class _Unread(Described[DescribedT]):
    evidence = "It sends no commands."
    framing = FRAMING
    default_address = OPERATOR
    needs_operator = True

    def identify(self) -> Identity:
        raise InstrumentError(f"cannot be reached: its readings are the {self.readings_from}'s.")

    def read(self) -> Sequence[Reading]:
        raise InstrumentError(f"cannot be read: its readings are the {self.readings_from}'s.")


class LoggerOptions(DescribedOptions):
    clock: Clock = 0.0
    """How far its clock is ahead of the true time in its zone."""
    utc_offset: Zone | None = None
    """The zone of its times, if its file states none."""


class Logger(_Unread[LoggerOptions]):
    description = "A logger whose file is attached to the run afterwards"
    options_table = LoggerOptions
    readings_from = "file"


class SourceDisplay(_Unread[DescribedOptions]):
    description = "The source as the item: a chamber's, oven's or bath's own indication"
    options_table = DescribedOptions
    readings_from = "source"
