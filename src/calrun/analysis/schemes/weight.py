"""The conventional mass of a weight, with the buoyancy of the air (OIML R 111-1, Annex C)."""

import math
from collections.abc import Iterator
from dataclasses import replace
from statistics import fmean

from calrun.analysis.observations import ROOM_UNITS
from calrun.analysis.points import Point, Term
from calrun.analysis.schemes.measures import pair, scheme_for
from calrun.jobs.conversions.measures import Weight
from calrun.physics import weighing
from calrun.uncertainty.budget import Doubt
from calrun.uncertainty.decisions import OIML

_PLAUSIBLE = {"temperature": (0.0, 45.0), "pressure": (500.0, 1100.0), "humidity": (0.0, 100.0)}
_USUAL = {"temperature": 20.0, "pressure": 1013.25, "humidity": 50.0}


def _condition(point: Point, quantity: str) -> tuple[list[float], float]:
    """Its value in each cycle, and its u. The room's sensor goes before a stated value."""
    name, unit = f"air_{quantity}", ROOM_UNITS[quantity]
    if name not in point.stated:
        raise point.job.file.error(
            (),
            f"the air's density needs its {quantity}. Add [inputs.{name}] with its u, or give "
            "[inputs.air_density], or bound the whole effect with [inputs.buoyancy]",
        )
    stated, found = point.stated[name], point.resolve(name, unit)
    otherwise = found.value if stated.spec.estimates() else None
    if point.is_trial and quantity in point.job.room_quantities:
        otherwise = _USUAL[quantity]
    values, (low, high) = [], _PLAUSIBLE[quantity]
    for stay in point.stays:
        if (value := stay.room.get(quantity, otherwise)) is None:
            cause = f"the room's {quantity} is not measured, so give its value here"
            raise point.job.file.error(stated.place, cause)
        if not low <= value <= high:
            cause = f"the air of a weighing room is not at {value:g} {unit}. Check the unit"
            raise point.job.file.error(stated.place, cause)
        values.append(value)
    return values, found.u


def _air(point: Point) -> tuple[float, float]:
    """The mean density over the cycles, and its u."""
    if "air_density" in point.stated:
        found = point.resolve("air_density", "kg/m³")
        if not 0.6 <= found.value <= 1.4:
            cause = 'give its value, like value = "1.17 kg/m³"'
            raise point.job.file.error(point.stated["air_density"].place, cause)
        return found.value, found.u
    (ts, u_t), (ps, u_p), (hs, u_h) = (_condition(point, quantity) for quantity in _PLAUSIBLE)
    cycles = zip(ts, ps, hs, strict=True)
    density = fmean(weighing.moist_air_density(t, 100 * p, h / 100) for t, p, h in cycles)
    return density, density * weighing.air_density_doubt(u_t, 100 * u_p, u_h / 100)


def _densities(point: Point) -> Iterator[tuple[float, float]]:
    for sensor, weight in zip((point.standard, point.sensor), pair(point, Weight), strict=True):
        if not weight.known_density:
            raise point.job.file.error(
                (*sensor.instrument.place, "weight"),
                f"the density of {sensor.name} is missing, and air buoyancy needs it. Give its "
                "material, or density and density_u. Or bound the effect with [inputs.buoyancy]",
            )
        yield weight.known_density


def _buoyancy(point: Point) -> Term:
    if "buoyancy" in point.stated:
        return point.term("buoyancy", "Air buoyancy", None)
    (standard, u_standard), (item, u_item) = _densities(point)
    (air, u_air), weight = _air(point), pair(point, Weight)[0]
    excess, volumes = air - weighing.AIR, 1 / item - 1 / standard
    # The standard's density is in its certificate's U already, so its share may be negative.
    # For a true mass nothing is known of that, so the whole upthrust counts.
    then = weight.calibrated_in - weighing.AIR
    of_standard = excess * (excess - 2 * then) if weight.mass == "conventional" else air**2
    variance = (volumes * u_air) ** 2 + (excess * u_item / item**2) ** 2
    variance += of_standard * (u_standard / standard**2) ** 2
    term = point.term(
        "buoyancy", "Air buoyancy", point.reference * math.sqrt(max(variance, 0.0)),
        note=f"air of {air:.4f} kg/m³",
    )  # fmt: skip
    return Term(replace(term.input, value=point.reference * excess * volumes))


def _terms(point: Point) -> Iterator[Term]:
    item = pair(point, Weight)[1]
    if item.mass != "conventional":
        cause = 'the result is a conventional mass, so write mass = "conventional" for an item'
        raise point.job.file.error((*point.uuc.place, "weight"), cause)
    if len(point.stays) < (fewest := weighing.FEWEST_CYCLES.get(item.accuracy_class or "", 1)):
        point.warnings.append(Doubt(f"Class {item.accuracy_class} needs {fewest} cycles or more."))
    yield _buoyancy(point)


SCHEME = scheme_for(
    Weight, "Substitution weighing against a standard weight, by OIML R 111-1", "kg", _terms, OIML
)
