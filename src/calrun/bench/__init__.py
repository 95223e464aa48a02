"""Links, the clock, and the roles that a driver fills. A driver needs only the names below."""

from calrun.bench.driver import (
    UNITS,
    Driver,
    Identity,
    Options,
    OwnCorrection,
    Reading,
    SafeState,
    Source,
)
from calrun.bench.errors import (
    BadReply,
    Idle,
    InstrumentError,
    InUse,
    InvalidReading,
    LinkDown,
    NoReply,
    NotReady,
    WrongInstrument,
)
from calrun.bench.link import Framing, Link
from calrun.bench.transport import SerialLine

__all__ = [
    "UNITS",
    "BadReply",
    "Driver",
    "Framing",
    "Identity",
    "Idle",
    "InUse",
    "InstrumentError",
    "InvalidReading",
    "Link",
    "LinkDown",
    "NoReply",
    "NotReady",
    "Options",
    "OwnCorrection",
    "Reading",
    "SafeState",
    "SerialLine",
    "Source",
    "WrongInstrument",
]
