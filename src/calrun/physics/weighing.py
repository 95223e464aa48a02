"""The density of moist air, conventional mass, and the classes of OIML R 111-1. SI units."""

import math

AIR = 1.2
STEEL = 8000.0
"""The two densities by which conventional mass is defined (OIML D 28)."""

MATERIALS = {
    "stainless steel": (7950.0, 70.0),
    "brass": (8400.0, 85.0),
    "grey cast iron": (7100.0, 300.0),
}
"""The density that R 111 assumes for each, and its standard uncertainty."""

_NOMINAL_MG = [step * 10**power for power in range(8) for step in (1, 2, 5)]
# R 111-1 Table 1, in mg, from 1 mg to 50 kg. A dash means that there is no such weight.
_MPE_MG = {
    "E1": ".003 .003 .003 .003 .003 .004 .005 .006 .008 .010 .012 .016 .020 .025 .03 .05 .10 .25"
    " .5 1 2.5 5 10 25",
    "E2": ".006 .006 .006 .008 .010 .012 .016 .020 .025 .03 .04 .05 .06 .08 .10 .16 .3 .8"
    " 1.6 3 8 16 30 80",
    "F1": ".020 .020 .020 .025 .03 .04 .05 .06 .08 .10 .12 .16 .20 .25 .3 .5 1 2.5"
    " 5 10 25 50 100 250",
    "F2": ".06 .06 .06 .08 .10 .12 .16 .20 .25 .3 .4 .5 .6 .8 1 1.6 3 8 16 30 80 160 300 800",
    "M1": ".20 .20 .20 .25 .3 .4 .5 .6 .8 1 1.2 1.6 2 2.5 3 5 10 25 50 100 250 500 1000 2500",
    "M2": "- - - - - - 1.6 2 2.5 3 4 5 6 8 10 16 30 80 160 300 800 1600 3000 8000",
    "M3": "- - - - - - - - - 10 12 16 20 25 30 50 100 250 500 1000 2500 5000 10000 25000",
}
FEWEST_CYCLES = {"E1": 3, "E2": 2}
"""Of ABBA. The other classes need one."""


def permissible_error(name: str, nominal: float) -> float | None:
    """None if the class has no weight of this nominal mass, up to 50 kg."""
    for mg, limit in zip(_NOMINAL_MG, _MPE_MG[name].split(), strict=True):
        if math.isclose(nominal, mg * 1e-6, rel_tol=1e-9) and limit != "-":
            return float(limit) * 1e-6
    return None


def conventional_mass(mass: float, density: float) -> float:
    return mass * (1 - AIR / density) / (1 - AIR / STEEL)


def moist_air_density(celsius: float, pascals: float, humidity: float) -> float:
    """CIPM-2007, with 0.04 % of CO₂. `humidity` is a fraction. It is stated for 600 to 1100 hPa
    and 15 to 27 °C."""
    t, p, kelvin = celsius, pascals, celsius + 273.15
    saturated = math.exp(
        1.2378847e-5 * kelvin**2 - 1.9121316e-2 * kelvin + 33.93711047 - 6343.1645 / kelvin
    )
    vapour = humidity * (1.00062 + 3.14e-8 * p + 5.6e-7 * t**2) * saturated / p
    second = 1.58123e-6 - 2.9331e-8 * t + 1.1043e-10 * t**2
    second += (5.707e-6 - 2.051e-8 * t) * vapour + (1.9898e-4 - 2.376e-6 * t) * vapour**2
    compressibility = (
        1 - p / kelvin * second + (p / kelvin) ** 2 * (1.83e-11 - 0.765e-8 * vapour**2)
    )
    molar_mass = 28.96546e-3 * (1 - vapour) + 18.01528e-3 * vapour
    return p * molar_mass / (compressibility * 8.314472 * kelvin)


def air_density_doubt(kelvins: float, pascals: float, humidity: float) -> float:
    """The density's relative standard uncertainty from those of the three, by R 111-1."""
    return math.hypot(1e-4, 3.4e-3 * kelvins, 1e-5 * pascals, 1e-2 * humidity)
