"""Queries that no source confirms, or that only some models know."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from calrun.bench import BadReply, Framing, Link, NoReply

T = TypeVar("T")
_TIMEOUTS = (0.5, 1.0)
_FIRST_RETRY, _LATER_RETRIES = 60.0, 600.0


class OptionalQueries:
    """Remembers which queries an instrument knows.

    One that was ever answered must be answered from then on. One that was not is tried again now
    and then, since a passing fault looks just the same and must not switch a check off for good.
    """

    def __init__(self, link: Link) -> None:
        self._link = link
        self._answered: set[str] = set()
        self._retry_at: dict[str, float] = {}

    def ask(
        self, name: str, query: Callable[[float | None], T], mend: Callable[[], object]
    ) -> T | None:
        """What `query(timeout)` gives, or None if the instrument does not seem to know it.

        After a failure `mend` brings the link into step. It returns something true if the
        instrument has itself said that it does not know the query, which spares a second try.
        """
        if name in self._answered or self._link.spoiled:
            return query(None)
        if self.is_unknown(name) and not self.is_due(name):
            return None
        patience = max(self._link.framing.timeout / Framing.timeout, 1.0)  # on a slow line
        for timeout in _TIMEOUTS:
            with suppress(NoReply, BadReply):
                reply = query(timeout * patience)
                self._answered.add(name)
                self._retry_at.pop(name, None)
                return reply
            if mend():
                break
        wait = _LATER_RETRIES if self.is_unknown(name) else _FIRST_RETRY
        self._retry_at[name] = self._link.time + wait
        return None

    def is_unknown(self, name: str) -> bool:
        return name in self._retry_at

    def is_due(self, name: str) -> bool:
        """Whether it went unanswered, and the time has come to try it again."""
        return self.is_unknown(name) and self._link.time >= self._retry_at[name]
