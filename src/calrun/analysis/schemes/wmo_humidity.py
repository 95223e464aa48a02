"""WMO IOM Report 119, section 6: hygrometers beside a reference hygrometer."""

from collections.abc import Iterator

from calrun.analysis import terms
from calrun.analysis.comparison import Comparison
from calrun.analysis.points import Point, Term, deviation
from calrun.analysis.readouts import readout_terms
from calrun.uncertainty import Coverage


def _terms(point: Point) -> Iterator[Term]:
    calibration = terms.calibration(point)
    yield calibration
    yield terms.drift(point, otherwise=calibration.input.u)
    yield point.term("reference_temperature", "Temperature effect on the reference", None)
    yield terms.resolution(point, of_uuc=False)
    yield terms.reference_hysteresis(point)
    terms.warn_of_single_readings(point)
    scatter = max(deviation(stay.reference.values) for stay in point.stays)
    yield point.term(
        "reference_repeatability",
        "Repeatability of the reference",
        scatter,
        type="A",
        scope="point",
    )
    yield point.term("reference_reproducibility", "Reproducibility of the reference", None)
    yield point.term("generator_stability", "Stability of the generator", None)
    yield point.term("generator_homogeneity", "Homogeneity of the generator", None)
    yield terms.resolution(point, of_uuc=True)
    span = max(stay.uuc.span for stay in point.stays)
    yield point.term(
        "uuc_repeatability", "Repeatability of the item", span / terms.ROOT_12, of_uuc=True,
        type="A", note="range of its readings", scope="point", **terms.RECTANGULAR,
    )  # fmt: skip
    yield terms.hysteresis_here(point)
    yield from readout_terms(point)


SCHEME = Comparison(
    "Comparison with a reference hygrometer, by WMO IOM Report 119, section 6",
    "%rh",
    _terms,
    Coverage(k=2),
)
