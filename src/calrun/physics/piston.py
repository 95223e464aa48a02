"""The pressure under a loaded piston, in SI units. The formulas are those of EURAMET cg-3."""

import math

_USUAL_AIR, _USUAL_WEIGHT = 1.2, 8000.0
"""The densities that define conventional mass (OIML R 111)."""


def true_mass(conventional: float, density: float) -> float:
    return conventional * (1 - _USUAL_AIR / _USUAL_WEIGHT) / (1 - _USUAL_AIR / density)


def meniscus_force(surface_tension: float, area: float) -> float:
    return surface_tension * 2 * math.sqrt(math.pi * area)


def pressure(force: float, area: float, distortion: float) -> float:
    """The root of p = F / (A·(1 + λ·p))."""
    rigid = force / area
    return 2 * rigid / (1 + math.sqrt(1 + 4 * distortion * rigid))
