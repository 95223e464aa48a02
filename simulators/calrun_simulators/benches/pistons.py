"""The simulated pressure balance: the pressure at which the forces on its piston cancel."""

import math
from collections.abc import Callable

from calrun.jobs.conversions.piston_gauge import PistonGauge


def floating_pressure(
    gauge: PistonGauge, nominal_pa: float, celsius: float, off_by: Callable[[str, str], float]
) -> float:
    """In Pa. `off_by` gives the hidden error of a stated figure, from its name and a unit."""
    load = gauge.load_for(nominal_pa, "Pa")  # the operator does as told
    if not load:
        return 0.0
    g = gauge.gravity + off_by("gravity", "m/s²")
    excess = off_by("air_density", "kg/m³")
    air = 0.0 if gauge.residual is not None else (gauge.air_density or 0.0) + excess
    down = gauge.surface_tension * math.tau * math.sqrt(gauge.area / math.pi)
    for weight in load:
        if gauge.masses == "effective":
            down += g * weight.mass * (1 - excess / 8000)
            continue
        density = weight.density or gauge.density or math.inf
        kilograms = weight.mass
        if gauge.masses == "conventional":  # it balances that much steel in air of 1.2 kg/m³
            kilograms = (weight.mass - 1.2 * weight.mass / 8000) / (1 - 1.2 / density)
        down += g * (kilograms - air * kilograms / density)
    warmer = celsius + off_by("piston_temperature", "K") - gauge.area_at
    distortion, pressure = gauge.distortion + off_by("distortion", "1/Pa"), 0.0
    for _ in range(6):
        pressure = down / (
            gauge.area * (1 + gauge.expansion * warmer) * (1 + distortion * pressure)
        )
    return pressure + (gauge.residual or 0.0)
