"""The laws that the simulated sensors obey, written apart from `calrun.physics` on purpose."""

import math
from collections.abc import Sequence

from calrun.jobs.conversions import Probe

_ITS90_COLD = (
    -2.13534729, 3.18324720, -1.80143597, 0.71727204, 0.50344027, -0.61899395, -0.05332322,
    0.28021362, 0.10715224, -0.29302865, 0.04459872, 0.11868632, -0.05248134,
)  # fmt: skip
_ITS90_WARM = (
    2.78157254, 1.64650916, -0.13714390, -0.00649767, -0.00234444, 0.00511868, 0.00187982,
    -0.00204472, -0.00046122, 0.00045724,
)  # fmt: skip
_ENDS = {
    "Ar": -189.3442,
    "Hg": -38.8344,
    "H2O": 0.0,
    "Ga": 29.7646,
    "In": 156.5985,
    "Sn": 231.928,
    "Zn": 419.527,
}
_SPECIFIC_GAS_CONSTANT = {"air": 287.05, "nitrogen": 296.80}


def between(xs: Sequence[float], ys: Sequence[float], x: float) -> float:
    """Straight lines between the points, and level beyond them."""
    if x <= xs[0]:
        return ys[0]
    for i in range(1, len(xs)):
        if x <= xs[i]:
            return (ys[i - 1] * (xs[i] - x) + ys[i] * (x - xs[i - 1])) / (xs[i] - xs[i - 1])
    return ys[-1]


def resistance(probe: Probe, celsius: float) -> float:
    if probe.r_tpw is not None:
        return probe.r_tpw * _its90_ratio(probe, celsius)
    own = probe.a is not None
    a, b, c = (probe.a, probe.b, probe.c) if own else (3.9083e-3, -5.775e-7, -4.183e-12)
    cold = (c or 0.0) * (celsius - 100) * celsius**3 if celsius < 0 else 0.0
    return (probe.r0 or 0.0) * (1 + (a or 0.0) * celsius + (b or 0.0) * celsius**2 + cold)


def _its90_ratio(probe: Probe, celsius: float) -> float:
    kelvin = celsius + 273.15
    if kelvin < 273.16:
        x = (math.log(kelvin / 273.16) + 1.5) / 1.5
        reference = math.exp(sum([a * x**i for i, a in enumerate(_ITS90_COLD)]))
    else:
        x = (kelvin - 754.15) / 481
        reference = sum([c * x**i for i, c in enumerate(_ITS90_WARM)])

    own = probe.deviations[0]
    if len(probe.deviations) > 1:
        own = min(probe.deviations, key=lambda each: _distance(celsius, each.range))
    w = reference
    for _ in range(3):
        w = reference + (w - 1) * (
            own.a + own.b * (math.log(w) if own.range.startswith("Ar") else w - 1)
        )
    return w


def _distance(celsius: float, name: str) -> float:
    low, _, high = name.partition("-")
    return max(_ENDS[low] - celsius, celsius - _ENDS[high], 0.0)


def _vapour_pressure(celsius: float, ice: bool) -> float:
    """In hPa, by Sonntag (1990)."""
    t = celsius + 273.15
    if ice:
        return math.exp(
            -6024.5282 / t
            + 24.721994
            + 1.0613868e-2 * t
            - 1.3198825e-5 * t * t
            - 0.49382577 * math.log(t)
        )
    return math.exp(
        -6096.9385 / t + 16.635794 - 2.711193e-2 * t + 1.673952e-5 * t * t + 2.433502 * math.log(t)
    )


def condensation_point(humidity: float, air: float, *, ice: bool, over_ice: bool = False) -> float:
    """The dew or frost point in °C of air at `humidity` %rh, which is over water unless told."""
    wanted = math.log(max(humidity, 0.01) / 100 * _vapour_pressure(air, over_ice and air < 0))
    point, slope = air, 6150.0 if ice else 5400.0  # ln p against 1/T is nearly straight
    for _ in range(30):
        excess = math.log(_vapour_pressure(point, ice)) - wanted
        point = 1 / (1 / (point + 273.15) + excess / slope) - 273.15
        if abs(excess) < 1e-9:
            break
    if ice and point > 0:
        return condensation_point(humidity, air, ice=False, over_ice=over_ice)
    return point


def pressure_ratio(metres_below: float, gas: str, gravity: float, celsius: float) -> float:
    """The barometric formula."""
    return math.exp(gravity * metres_below / (_SPECIFIC_GAS_CONSTANT[gas] * (celsius + 273.15)))
