"""WMO IOM Report 119, section 4: a barometer through rising and falling cycles."""

import math
from collections.abc import Iterator

from calrun.analysis import terms
from calrun.analysis.comparison import Comparison
from calrun.analysis.points import Point, Term, deviation
from calrun.analysis.readouts import readout_terms
from calrun.uncertainty import Coverage, d2

_MOST_CYCLES_IN_D2 = 25


def _terms(point: Point) -> Iterator[Term]:
    span = max(stay.reference.span for stay in point.stays)
    repeatability = point.term(
        "reference_repeatability", "Repeatability of the reference", span, type="A",
        note="largest range within a visit, undivided", scope="point", **terms.RECTANGULAR,
    )  # fmt: skip
    terms.warn_of_single_readings(point)
    interpolation = max(math.sqrt(2) * repeatability.input.u, terms.stated_interpolation(point))
    uuc_resolution = terms.resolution(point, of_uuc=True)
    yield terms.calibration(point)
    yield terms.drift(point)
    yield point.term(
        "reference_interpolation", "Interpolation in the certificate",
        interpolation, note="√2 × repeatability, or the certificate's", **terms.RECTANGULAR,
    )  # eq. 14  # fmt: skip
    yield terms.room_temperature(point)
    yield terms.resolution(point, of_uuc=False)
    yield repeatability
    yield terms.reference_hysteresis(point)
    yield terms.height(point)
    yield point.term("generator_stability", "Stability of the generator", None)
    yield from readout_terms(point)
    yield uuc_resolution
    yield _uuc_repeatability(point)
    yield terms.hysteresis_here(point)
    if point.adjusted or "adjustment" in point.stated:
        u = math.sqrt(2) * uuc_resolution.input.u  # eq. 25
        yield point.term(
            "adjustment", "Adjustment of the item", u, of_uuc=True, **terms.RECTANGULAR
        )


def _uuc_repeatability(point: Point) -> Term:
    repeats = [
        found for found in (point.corrections("up"), point.corrections("down")) if len(found) > 1
    ]
    if repeats:
        u = max(map(_from_range, repeats))  # eq. 24
        note = "range of the visits in one direction / d₂"
    else:
        u = max(deviation(stay.differences) for stay in point.stays)
        note = "no visit was repeated: the scatter within a visit"
        if "uuc_repeatability" not in point.stated:
            point.warnings.append(
                "Where no visit was repeated in the same direction, the item's repeatability is "
                "only the scatter within a visit. The scheme asks for three cycles."
            )
    return point.term(
        "uuc_repeatability", "Repeatability of the item", u, of_uuc=True, type="A", note=note,
        scope="point", **terms.RECTANGULAR,
    )  # fmt: skip


def _from_range(corrections: list[float]) -> float:
    if len(corrections) > _MOST_CYCLES_IN_D2:
        return deviation(corrections)
    return (max(corrections) - min(corrections)) / d2(len(corrections))


SCHEME = Comparison(
    "Comparison with a reference barometer, by WMO IOM Report 119, section 4",
    "hPa",
    _terms,
    Coverage(k=2),
)
