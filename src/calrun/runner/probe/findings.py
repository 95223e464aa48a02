"""What a probe ends with."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

from calrun.bench import Identity, InstrumentError, SerialLine

CauseKind = Literal["port", "parity", "baud", "echo", "stream", "stranger", "fault", "silence"]


@dataclass(frozen=True)
class Attempt:
    """One opening of the address."""

    line: SerialLine
    sent: tuple[bytes, ...]
    heard: bytes
    unasked: bytes = b""
    """What came before anything was sent."""
    error: InstrumentError | None = None


@dataclass(frozen=True)
class Found:
    driver: str
    identity: Identity
    job_lines: str
    """The keys of the instrument's table in a job."""
    other_drivers: tuple[str, ...] = ()
    """Those that would take the same answer."""


@dataclass(frozen=True)
class Cause:
    kind: CauseKind
    text: str


@dataclass(frozen=True)
class Findings:
    at: str
    tried: tuple[SerialLine, ...]
    """Empty where the address has no line settings."""
    found: Found | None
    causes: tuple[Cause, ...] = ()
    """The likeliest first."""
    remarks: tuple[str, ...] = ()

    def lines(self) -> list[str]:
        if found := self.found:
            who = found.identity
            serial = f", serial number {who.serial}" if who.serial else ""
            others = ", ".join(found.other_drivers)
            return [
                f"Found {who.model}{serial}.",
                *self.remarks,
                *([f"These drivers take the same answer: {others}."] if others else []),
                "Paste this under [source], [reference] or [[uuc]] in a job:\n",
                found.job_lines.rstrip(),
            ]
        first, *rest = self.causes
        return [
            f"No instrument was identified at {self.at}.",
            *self.remarks,
            f"Likeliest cause: {first.text}",
            *(f"Or: {cause.text}" for cause in rest),
        ]

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"tried": [str(line) for line in self.tried]}
