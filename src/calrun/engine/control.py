"""Requests to a running engine. It takes them only at checkpoints, so that they replay."""

import time
from collections import deque
from dataclasses import dataclass, field
from typing import Literal

from calrun.bench.clock import GLANCE
from calrun.stored import Json, stored_with

RequestKind = Literal[
    "abort", "pause", "safe", "go", "retake", "skip", "drop", "note", "lapse", "retype"
]
"""A `lapse` comes from the clock, and not from a person."""


@stored_with("kind", "who", "why", "instrument")
@dataclass(frozen=True)
class Request:
    kind: RequestKind
    who: str
    why: str = ""
    instrument: str = ""
    """The UUC to drop."""
    retyped: Json = field(default_factory=dict)
    """A `Retyped`, encoded."""


class Control:
    """A queue of requests. `send` may be called from any thread, and from a signal handler."""

    def __init__(self) -> None:
        self._requests: deque[Request] = deque()
        self.waiting_for = ""
        """What the latest settling lacked, for whoever attends the run to show."""

    def note_wait(self, what: str) -> None:
        self.waiting_for = what

    def send(self, request: Request) -> None:
        self._requests.append(request)

    def pending(self) -> bool:
        return bool(self._requests)

    def stop(self) -> Request | None:
        """The first request to abort that is waiting. It stays in the queue."""
        return next((each for each in self._requests.copy() if each.kind == "abort"), None)

    def take(self, checkpoint: int) -> Request | None:
        return self._requests.popleft() if self.pending() else None

    def wait(self) -> None:
        """Block in real time until there is a request."""
        while not self.pending():
            time.sleep(GLANCE)


class Halt(BaseException):
    """Ends the engine where it stands, as a kill would. Only a replay raises it."""
