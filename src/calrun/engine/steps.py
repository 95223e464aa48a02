"""What a procedure can yield, and what it is sent back. It does no I/O and reads no clock."""

from collections.abc import Generator, Mapping
from dataclasses import dataclass, field
from typing import Any

from calrun.jobs import Settling
from calrun.store.journal import Visit
from calrun.stored import stored_with


@dataclass(frozen=True)
class Approach:
    """Send the source towards a visit's point, or have the operator follow `instruction`."""

    visit: Visit
    instruction: str = ""


@dataclass(frozen=True)
class Settle:
    """Wait until the readings are steady."""

    settling: Settling


@dataclass(frozen=True)
class Measure:
    """Take `readings` from every instrument, starting one every `interval` seconds."""

    visit: Visit
    readings: int
    interval: float = 0.0
    exchange: str = ""
    """For pieces that take turns on one comparator: what to do, with {} for the piece."""
    wait: float = 0.0
    """Seconds before each piece is read."""


@stored_with("reason", "instrument")
@dataclass(frozen=True)
class Discard:
    """Mark the last measurement's readings as unused: all of them, or one UUC's."""

    reason: str
    instrument: str = ""


@stored_with("seconds")
@dataclass(frozen=True)
class Wait:
    seconds: float


@stored_with("text", "action", "instrument")
@dataclass(frozen=True)
class Ask:
    """Have the operator do something. `action` and `instrument` tell a simulated operator what."""

    text: str
    action: str = ""
    instrument: str = ""
    rests_on_readings: bool = False
    """Then it is withdrawn, and comes back `skipped`, if a typed reading is corrected meanwhile."""


@stored_with("instrument", "options")
@dataclass(frozen=True)
class Change:
    """Set driver options of one instrument, written as in the job. With none, go back to those."""

    instrument: str
    options: Mapping[str, Any] = field(default_factory=dict)


@stored_with()
@dataclass(frozen=True)
class Standby:
    """Put the source in its safe state until the next `Approach`."""


Step = Approach | Settle | Measure | Discard | Wait | Ask | Change | Standby


@stored_with("skipped", "means", "spreads", "corrections", "dry")
@dataclass(frozen=True)
class Outcome:
    """What a step came to. Only a `Measure` fills the mappings, by instrument name."""

    skipped: str = ""
    """Why the visit was given up, if it was."""
    means: Mapping[str, float] = field(default_factory=dict)
    spreads: Mapping[str, float] = field(default_factory=dict)
    corrections: Mapping[str, float] = field(default_factory=dict)
    """These change when a typed reading is corrected, so look at them as late as you can."""
    dry: bool = False
    """True while the job is only being checked: take the longest way, so that all of it is."""


Procedure = Generator[Step, Outcome, None]
