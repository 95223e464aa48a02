"""What can go wrong with an instrument.

A message is the rest of a sentence that begins with the instrument's name and address, such as
"gave no reply to SEND in 3 s. Check the cable."
"""

from calrun.errors import CalrunError


class InstrumentError(CalrunError):
    """The instrument did not do what was asked."""


class LinkDown(InstrumentError):
    """The port or connection cannot be opened, or is gone."""


class NoReply(InstrumentError):
    """No whole reply came in time."""


class BadReply(InstrumentError):
    """What came is not an answer to what was asked."""


class InvalidReading(InstrumentError):
    """The instrument answered, but with an overload, a gap or an error flag."""


class NotReady(InvalidReading):
    """It has no reading just now, for a reason that passes: a purge, or a mirror check."""


class WrongInstrument(InstrumentError):
    """Something answers, but it is not the instrument that was expected."""


class Idle(InvalidReading):
    """A source has no reading because its output is off, which is how one is usually found."""


class InUse(InstrumentError):
    """It is at work for somebody else, or holds their data. Nothing on it was changed."""
