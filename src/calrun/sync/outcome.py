"""What a sync did, and what it leaves for someone to see to."""

from dataclasses import dataclass, field
from typing import Any, Literal


@dataclass
class Outcome:
    bench: str
    central: str
    """The central database's URL, without a password."""
    runs: list[dict[str, Any]] = field(default_factory=list)
    """Those sent or added to: `id` in the central database, `bench_run` and `uuid`."""
    sent: int = 0
    """Rows of the ledger."""
    received: int = 0
    """Changes to the register, and issued certificates."""
    problems: list[dict[str, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def problem(
        self, kind: Literal["altered", "diverged", "conflict", "numbering"], message: str
    ) -> None:
        if (found := {"kind": kind, "message": message}) not in self.problems:
            self.problems.append(found)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
