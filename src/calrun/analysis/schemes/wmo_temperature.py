"""WMO IOM Report 119, section 5: thermometers in a stirred bath."""

from collections.abc import Iterator

from calrun.analysis import terms
from calrun.analysis.comparison import Comparison
from calrun.analysis.platinum import describe_probe
from calrun.analysis.points import Point, Term
from calrun.analysis.readouts import readout_terms
from calrun.uncertainty import Coverage


def _terms(point: Point) -> Iterator[Term]:
    calibration = terms.calibration(point)
    yield calibration
    yield terms.drift(point, otherwise=calibration.input.u)
    yield terms.scatter_of_mean(point, of_uuc=False)
    yield point.term("reference_stem", "Stem conduction of the reference", None)
    yield point.term("reference_self_heating", "Self-heating of the reference", None)
    yield terms.curve_interpolation(point)
    yield terms.resolution(point, of_uuc=False)
    yield from readout_terms(point)
    yield point.term("bath_homogeneity", "Homogeneity of the bath", None)
    yield _bath_stability(point)
    yield terms.scatter_of_mean(point, of_uuc=True)
    yield _hysteresis(point)
    yield point.term("uuc_stem", "Stem conduction of the item", None, of_uuc=True)
    yield terms.resolution(point, of_uuc=True)


def _bath_stability(point: Point) -> Term:
    span = max(stay.reference.span for stay in point.stays)
    return point.term(
        "bath_stability", "Stability of the bath", span / terms.ROOT_12,
        note="range of the reference during the visit", scope="point", **terms.RECTANGULAR,
    )  # fmt: skip


def _hysteresis(point: Point) -> Term:
    """The return point shows it for the whole range."""
    seen = [other.hysteresis for other in point.series if other.hysteresis is not None]
    if not seen and not point.is_trial and "uuc_hysteresis" not in point.stated:
        point.warnings.append(
            "The return point was not measured, so U lacks the item's hysteresis."
        )
        return terms.uuc_hysteresis(point, 0.0, "not measured")
    return terms.uuc_hysteresis(point, max(seen, default=None), "largest at any return point")


SCHEME = Comparison(
    "Comparison with a reference thermometer in a stirred bath, by WMO IOM Report 119, section 5",
    "°C",
    _terms,
    Coverage(k=2),
    conclude=describe_probe,
)
