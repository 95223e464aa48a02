"""What someone who was not there must know of a run that has ended."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from calrun.jobs import Job
from calrun.store.journal import Journal

_MOST_OF_A_KIND = 8
_WORTH_A_LINE = {"not-restored": True, "safe-sent": True, "clock": False, "strayed": False}
"""The kinds of event that are passed on, and whether each needs a person."""


@dataclass(frozen=True)
class ClosingLine:
    text: str
    needs_attention: bool = False


Review = Callable[[int], Sequence[ClosingLine]]
"""The review's findings on a complete run, by its number."""


def points_of(job: Job, journal: Journal) -> list[ClosingLine]:
    """The verdicts, and all that the run lost or doubted."""
    tables = journal.results[-1].data.get("results", ()) if journal.results else ()
    verdicts = [
        ClosingLine(
            " ".join(filter(None, (table["uuc"], table.get("series"))))
            + f": {table.get('verdict') or 'no verdict'}",
            table.get("verdict") not in (None, "pass"),
        )
        for table in tables
    ]
    lost = [(attempt.visit, why) for attempt, why in journal.skipped.values()]
    lost += [(visit, why) for (_, visit), why in journal.discarded.items()]
    skipped = [
        ClosingLine(f"Not measured: {visit.point:g} {job.unit_of(visit.function)}: {why}", True)
        for visit, why in lost
        if visit
    ]
    events = [
        [ClosingLine(event.message, is_grave) for event in journal.events if event.kind == kind]
        for kind, is_grave in _WORTH_A_LINE.items()
    ]
    dropped = [ClosingLine(why, True) for why in journal.dropped.values()]
    cut = (point for kind in (skipped, *events) for point in _cut(kind))
    is_safe = (journal.ending or {}).get("source") == "safe"
    return [*verdicts, *dropped, *cut, *[ClosingLine("The source is safe.")] * is_safe]


def _cut(points: list[ClosingLine]) -> list[ClosingLine]:
    more = len(points) - _MOST_OF_A_KIND
    return points[:_MOST_OF_A_KIND] + [ClosingLine(f"And {more} more of these.")] * (more > 0)
