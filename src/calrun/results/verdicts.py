"""The words for a verdict and their order, and the two stages of an adjustment."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

AS_FOUND, AS_LEFT = "as found", "as left"
INCOMPLETE = "incomplete"
_WORST_FIRST = ("fail", "conditional fail", INCOMPLETE, "undecided", "conditional pass", "pass")


def worst(verdicts: Iterable[str | None]) -> str | None:
    given = set(verdicts)
    return next((verdict for verdict in _WORST_FIRST if verdict in given), None)


class Judged(NamedTuple):
    """One table of an item."""

    series: str
    verdict: str | None
    is_measured: bool


def verdict_of(tables: Sequence[Judged], adjusted: bool, status: str) -> str | None:
    """That of an item as it leaves the laboratory.

    What was not measured has not passed, and what was found before an adjustment is past.
    """
    if not any(each.verdict for each in tables):
        return None
    standing = [each for each in tables if each.series == AS_LEFT or not adjusted]
    verdicts = {each.verdict for each in standing}
    if status != "complete" or not standing or not all(each.is_measured for each in standing):
        verdicts.add(INCOMPLETE)
    return worst(verdicts)
