"""The weight of the gas between two instruments that stand at different heights."""

from math import isfinite

from calrun.errors import InputError
from calrun.physics.numerics import ICE_POINT, choose, require_positive

STANDARD_GRAVITY = 9.80665
"""In m/s²."""
GAS_CONSTANT = 8.314462618
"""In J/(mol·K)."""
MOLAR_MASSES = {"air": 0.028965, "nitrogen": 0.0280134}
"""In kg/mol. The air is dry."""


def density(pressure_pa: float, celsius: float, gas: str) -> float:
    """Of an ideal gas at an absolute pressure, in kg/m³."""
    molar_mass = choose(MOLAR_MASSES, gas, "gas")
    if pressure_pa != 0:
        require_positive(pressure_pa, "an absolute pressure")
    require_positive(celsius + ICE_POINT, "the temperature of the gas in kelvins")
    return pressure_pa * molar_mass / (GAS_CONSTANT * (celsius + ICE_POINT))


def head(density: float, gravity: float, reference_above_item: float) -> float:
    """What to add to the reference's pressure to get that at the item, in Pa; the height is in m.

    For gauge pressure, `density` is the gas's less that of the room's air, and may be negative.
    """
    require_positive(gravity, "gravity")
    if not isfinite(pressure := density * gravity * reference_above_item):
        raise InputError("the density and the height of a gas column must be finite")
    return pressure
