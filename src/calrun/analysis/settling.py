"""The term for what `settle = "auto"` may have left of the sensors' approach to a point."""

import math
from collections.abc import Iterator

from calrun.analysis.points import Point, Term, VisitReadings
from calrun.analysis.terms import RECTANGULAR, ROOT_3


def settling_terms(point: Point) -> Iterator[Term]:
    """One term, of the visit in which it is largest; none if no visit settled automatically.

    Its size follows the item's own U, so it is no part of the laboratory's best capability.
    """
    if not (stays := [stay for stay in point.stays if stay.rests]):
        return
    references = [sensor.name for sensor in point.measurand.reference.sensors]
    sides = (references, [point.uuc.name])
    limit = max(
        math.hypot(*(max(_left(stay, name) for name in names) for names in sides)) for stay in stays
    )
    rests = [(n, s.rests[n]) for s in stays for n in (*references, point.uuc.name) if n in s.rests]
    unseen = dict.fromkeys(name for name, rest in rests if not rest.is_watched)
    note = f"{', '.join(unseen)} not watched, but waited for" if unseen else "from the readings"
    for name in (name for name, rest in rests if not (rest.is_watched or rest.is_timed)):
        point.warnings.append(
            f"{name} could not be watched while it settled, and the job states no wait for it. "
            "U holds only if it follows the bench quickly."
        )
    if any(_left(stay, name) > 3 * rest.allowed for stay in stays for name, rest in rests):
        point.warnings.append(
            "The readings went on swinging about the point, and U allows for that. A longer "
            "measurement, of a whole cycle if the bench cycles, would give a smaller U."
        )
    yield point.term(
        "auto_settling", "What may remain of the approach", limit / ROOT_3, of_uuc=True,
        scope="point", note=note, **RECTANGULAR,
    )  # fmt: skip


def _left(stay: VisitReadings, name: str) -> float:
    """As much of a swing as the measurement saw is in its scatter already."""
    if not (rest := stay.rests.get(name)):
        return 0.0
    seen = stay.traces[name].span / 2 if name in stay.traces else 0.0
    return max(rest.allowed, rest.swing - seen)
