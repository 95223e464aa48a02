"""Are these the item's own readings, as it gave them?"""

import math
from collections.abc import Iterator, Sequence
from statistics import fmean

from calrun.certificates.review.case import Case, Finding
from calrun.certificates.review.figures import Table, VisitValues

_FEWEST = 3
"""Readings that chance would have to account for, each against odds of some ten to one."""


def _visits(table: Table) -> list[VisitValues]:
    return [visit for point in table.points for visit in point.visits]


def _step(case: Case, table: Table, name: str) -> float:
    """An item's resolution, if that is what its readings in this table come in."""
    units = {visit.units.get(name, table.unit) for visit in _visits(table)}
    return case.source.job.resolution(name, table.unit) if units == {table.unit} else 0.0


def copies(case: Case) -> Iterator[Finding]:
    """One sensor read twice, or one column made from another."""
    for table in case.tables:
        if not (visits := _visits(table)):
            continue
        step = _step(case, table, case.uuc)
        # Two steady instruments may well agree to the last digit. Two that flicker do not.
        flickers = sum(len({*visit.indication}) - 1 for visit in visits) >= _FEWEST
        is_telling = _tells_apart(table, step)
        twins = [
            name
            for name in (visits[0].others if flickers or is_telling else ())
            if all(list(v.others.get(name, ())) == list(v.indication) for v in visits)
        ]
        moves_alike = flickers and all(_is_copy(v.indication, v.reference, step) for v in visits)
        if moves_alike or (is_telling and _is_rounded_reference(visits, step)):
            twins.insert(0, "the reference")
        if case.is_logged and _is_set_point(table, step):
            twins.append("the set point")
        if twins:
            yield case.warns(
                "read-twice",
                f"Its readings follow those of {twins[0]} digit for digit. "
                "One sensor may have been read twice, or a column copied.",
            )


def _is_copy(first: Sequence[float], second: Sequence[float], step: float) -> bool:
    """Apart from the reference's correction, which hardly changes within a visit."""
    if len(first) != len(second):
        return False
    gaps = [one - other for one, other in zip(first, second, strict=True)]
    return max(gaps) - min(gaps) <= min(0.01 * (max(first) - min(first)), step / 2 or math.inf)


def _is_set_point(table: Table, step: float) -> bool:
    """It shows the point itself, though the bench was elsewhere by more than it could miss."""
    visits = [(p.point, visit) for p in table.points for visit in p.visits]
    levels = [fmean(visit.reference) - point for point, visit in visits]
    is_exact = all(x == point for point, visit in visits for x in visit.indication)
    return is_exact and len(visits) >= _FEWEST and max(levels) - min(levels) > 2 * step > 0


def _is_rounded_reference(visits: Sequence[VisitValues], step: float) -> bool:
    return all(
        abs(own - (true - visit.correction)) <= 0.501 * step
        for visit in visits
        for own, true in zip(visit.indication, visit.reference, strict=False)
    )


def _tells_apart(table: Table, step: float) -> bool:
    """Whether a real item could hardly match another to the digit: its digits are fine, and the
    bench was not on round numbers."""
    is_fine = all(0 < 10 * step <= (point.tolerance or 0.0) for point in table.points)
    off = {v.indication[0] for p in table.points for v in p.visits if v.indication[0] != p.point}
    return is_fine and len(off) >= _FEWEST


def resolutions(case: Case) -> Iterator[Finding]:
    """Readings in other steps than the item's are another's, or have lost digits."""
    for table in case.tables:
        visits, step = _visits(table), _step(case, table, case.uuc)
        own = [value for visit in visits for value in visit.indication]
        if not (step and own):
            continue
        its = f"its resolution of {step:g} {table.unit}"
        if _is_finer(own, step):
            message = f"Its readings are finer than {its}. They may be another instrument's, or "
            yield case.warns("resolution", f"{message}in another unit.")
        elif other := _holder(case, table, own, step):
            message = f"The readings of {other} fit {its}, and not their own. The two may have "
            yield case.warns("resolution", f"{message}been swapped.")
        elif coarse := _hiding_step(case, table, own, step):
            message = f"Its readings come in steps of {coarse:g} {table.unit}, but U allows only "
            yield case.warns("resolution", f"{message}for {its}. They may have been rounded.")


def _is_finer(values: Sequence[float], step: float) -> bool:
    return sum(not _is_whole(value, step) for value in values) > len(values) / 2


def _is_whole(value: float, step: float) -> bool:
    return abs(value / step - round(value / step)) <= 0.02


def _holder(case: Case, table: Table, own: Sequence[float], step: float) -> str:
    """Another item whose readings could be this one's, while this one's could be the other's."""
    visits = _visits(table)
    for name in visits[0].others:
        theirs, their_step = (
            [x for v in visits for x in v.others.get(name, ())],
            _step(case, table, name),
        )
        is_amiss = their_step and _is_finer(theirs, their_step)
        if is_amiss and not _is_finer(theirs, step) and not _is_finer(own, their_step):
            return name
    return ""


def _hiding_step(case: Case, table: Table, own: Sequence[float], step: float) -> float:
    """A power of ten that all its readings are multiples of, if that could hide a failure."""
    passed = [p for p in table.points if p.verdict == "pass"]
    # By hand, the source is often moved until the item shows the point itself.
    is_set_by_it = all(x == p.point for p in table.points for v in p.visits for x in v.indication)
    if is_set_by_it and not case.is_logged:
        return 0.0
    least = 10.0 ** (math.floor(math.log10(step) + 1e-9) + 1)
    for coarse in (least * 10**power for power in range(6)):
        if any(abs(x - round(x / coarse) * coarse) > step / 50 for x in own):
            break
        # Where the reference is on round numbers too, the sheet is merely tidy.
        shown = {v.reference[0] - v.correction for v in _visits(table)}
        is_tidy = sum(abs(x - round(x / coarse) * coarse) > step for x in shown) < _FEWEST
        if not is_tidy and any(
            p.excess(x + side * coarse / 2) > p.U
            for p in passed
            for x in p.errors
            for side in (-1, 1)
        ):
            return float(coarse)
    return 0.0
