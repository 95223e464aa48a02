"""Thermocouples: emf and temperature by the reference functions, and the classes of IEC 60584-1."""

import math
from dataclasses import dataclass
from functools import cached_property

from calrun.errors import InputError
from calrun.physics.numerics import choose, polynomial, polynomial_slope, require_within
from calrun.physics.thermocouple_coefficients import K_BUMP, LOWEST, PIECES

_B_IS_USABLE_FROM = 250.0
"""In °C. Its emf has a minimum near 21 °C, and tells little above that."""
_MARGIN = 2.0
"""In K. A reading at an end of the range may lie this far beyond it."""

_Class = tuple[float, float, float, float]
"""The limit is the larger of a figure in K and a share of |t|, from one temperature to another."""
_COLD: _Class = (2.5, 0.015, -200, 40)
_NICKEL = {"1": (1.5, 0.004, -40, 1000), "2": (2.5, 0.0075, -40, 1200), "3": _COLD}
_PLATINUM: dict[str, _Class] = {"1": (1.0, 0.0, 0, 1600), "2": (1.5, 0.0025, 0, 1600)}
_LIMITS: dict[str, dict[str, _Class]] = {
    "B": {"2": (1.5, 0.0025, 600, 1700), "3": (4.0, 0.005, 600, 1700)},
    "E": {"1": (1.5, 0.004, -40, 800), "2": (2.5, 0.0075, -40, 900), "3": _COLD},
    "J": {"1": (1.5, 0.004, -40, 750), "2": (2.5, 0.0075, -40, 750)},
    "K": _NICKEL,
    "N": _NICKEL,
    "R": _PLATINUM,
    "S": _PLATINUM,
    "T": {"1": (0.5, 0.004, -40, 350), "2": (1.0, 0.0075, -40, 350), "3": (1.0, 0.015, -200, 40)},
}


def classes_of(kind: str) -> tuple[str, ...]:
    """The narrowest first."""
    return tuple(_LIMITS[kind])


def class_tolerance(kind: str, name: str, t: float) -> float | None:
    """In K. Outside its range a class says nothing."""
    least, share, low, high = choose(_LIMITS[kind], name, f"type {kind} class")
    if not low <= t <= high:
        return None
    if kind in "RS" and name == "1":
        return max(least, 1 + 0.003 * (t - 1100))
    return max(least, share * abs(t))


@dataclass(frozen=True)
class EmfCurve:
    """In µV and °C, with the reference junction at 0 °C."""

    kind: str
    deviation: tuple[float, ...] = ()
    """What one thermocouple adds to the reference function, from the constant on."""

    @cached_property
    def defined(self) -> tuple[float, float]:
        return LOWEST[self.kind], PIECES[self.kind][-1][0]

    @cached_property
    def span(self) -> tuple[float, float]:
        """Where an emf tells the temperature."""
        return (_B_IS_USABLE_FROM, self.defined[1]) if self.kind == "B" else self.defined

    def emf(self, t: float) -> float:
        require_within(t, self.defined, f"type {self.kind}", _MARGIN)
        millivolts = polynomial(self._piece(t), t) + self._bump(t)
        return 1000 * millivolts + polynomial(self.deviation, t)

    def slope(self, t: float) -> float:
        """The Seebeck coefficient."""
        of_bump = self._bump(t) * 2 * K_BUMP[1] * (t - K_BUMP[2])
        millivolts = polynomial_slope(self._piece(t), t) + of_bump
        return 1000 * millivolts + polynomial_slope(self.deviation, t)

    def temperature(self, emf: float) -> float:
        """By Newton's method, kept within a bracket: the published inverses err by up to 0.06 K."""
        (low, least), (high, most) = self._bracket
        if not least <= emf <= most:
            raise InputError(
                f"{emf:.0f} µV is outside the range of type {self.kind}, "
                f"{self.span[0]:g} to {self.span[1]:g} °C"
            )
        t = low + (high - low) * (emf - least) / (most - least)
        for _ in range(100):
            excess, slope = self.emf(t) - emf, self.slope(t)
            low, high = (low, t) if excess > 0 else (t, high)
            before, t = t, t - excess / slope if slope > 0 else math.nan
            if not low <= t <= high:
                t = (low + high) / 2
            if abs(t - before) < 1e-9:
                break
        return t

    @cached_property
    def _bracket(self) -> list[tuple[float, float]]:
        low, high = self.span
        return [(t, self.emf(t)) for t in (max(low - _MARGIN, -270.0), high + _MARGIN)]

    def _piece(self, t: float) -> tuple[float, ...]:
        pieces = PIECES[self.kind]
        return next((c for limit, c in pieces if t <= limit), pieces[-1][1])

    def _bump(self, t: float) -> float:
        size, width, middle = K_BUMP
        return size * math.exp(width * (t - middle) ** 2) if self.kind == "K" and t > 0 else 0.0
