"""The words for a verdict and their order, and the two stages of an adjustment."""

from collections.abc import Iterable

AS_FOUND, AS_LEFT = "as found", "as left"
INCOMPLETE = "incomplete"
_WORST_FIRST = ("fail", "conditional fail", INCOMPLETE, "undecided", "conditional pass", "pass")


def worst(verdicts: Iterable[str | None]) -> str | None:
    given = set(verdicts)
    return next((verdict for verdict in _WORST_FIRST if verdict in given), None)
