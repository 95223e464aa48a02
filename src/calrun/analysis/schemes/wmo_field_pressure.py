"""The annex of WMO IOM Report 119: a field barometer, with degrees of freedom.

The annex takes the worst repeatability and reproducibility of the whole range for every point.
"""

import math
from collections.abc import Iterator

from calrun.analysis import terms
from calrun.analysis.comparison import Comparison, Evaluated
from calrun.analysis.points import Point, Term, deviation
from calrun.analysis.readouts import readout_terms
from calrun.results.table import ResultTable
from calrun.results.verdicts import INCOMPLETE
from calrun.uncertainty import Coverage


def _terms(point: Point) -> Iterator[Term]:
    calibration = terms.calibration(point)
    yield calibration
    # The annex's reference has its drift and resolution in its U. A job may know of more.
    if terms.has_drift(point):
        yield terms.drift(point)
    if terms.is_coarse(point, calibration) and "reference_resolution" not in point.stated:
        point.warnings.append("U lacks the reference's resolution, which is not negligible.")
    if point.job.heading.head:
        yield terms.height(point)
    yield from readout_terms(point)
    yield point.term("uuc_drift", "Annual drift of the item", None, of_uuc=True)
    yield terms.resolution(point, of_uuc=True)

    stays = [stay for other in point.series for stay in other.stays]
    error, count = max(
        (deviation(stay.differences) / math.sqrt(len(stay.differences)), len(stay.differences))
        for stay in stays
    )
    yield point.term(
        "uuc_repeatability", "Largest standard error of a visit's correction", error, of_uuc=True,
        type="A", dof=max(count - 1, 1), note=f"n = {count}", scope="point",
    )  # fmt: skip

    passes = [[stay.correction for stay in other.stays] for other in point.series]
    difference = max(max(corrections) - min(corrections) for corrections in passes)
    dof = len(stays) - len(passes)
    if not dof:
        point.warnings.append("No point was visited twice, so the reproducibility is unknown.")
    yield point.term(
        "uuc_reproducibility", "Largest difference between series", difference / terms.ROOT_3,
        of_uuc=True, type="A", dof=max(dof, 1), **terms.RECTANGULAR,
    )  # fmt: skip


def _advice(evaluated: Evaluated, table: ResultTable) -> ResultTable:
    """A field barometer is used uncorrected."""
    required = evaluated.points[0].uuc.table.required_uncertainty
    if required and table.range and required < table.range.U:
        return table.but(advice="replace")
    if table.verdict in (None, INCOMPLETE):
        return table.but(advice=None)
    return table.but(advice="use" if table.verdict == "pass" else "adjust")


SCHEME = Comparison(
    "Comparison with a working reference barometer, by the annex of WMO IOM Report 119",
    "hPa",
    _terms,
    Coverage(probability=0.95),
    conclude=_advice,
)
