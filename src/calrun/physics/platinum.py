"""Industrial platinum resistance thermometers: the curve and the classes of IEC 60751."""

from dataclasses import dataclass

from calrun.errors import InputError
from calrun.physics.numerics import choose, require_positive, require_within, solve

SPAN = (-200.0, 850.0)
MARGIN = 0.5
"""How far, in K, the curve is followed beyond `SPAN`: a bath sits a little off its set point."""

_CURVE = "the Callendar-Van Dusen equation"
# class: (K at 0 °C, K per K away from it)
_TOLERANCES = {"AA": (0.1, 0.0017), "A": (0.15, 0.002), "B": (0.3, 0.005), "C": (0.6, 0.01)}
_RANGES = {
    "AA": {"wire-wound": (-50.0, 250.0), "film": (0.0, 150.0)},
    "A": {"wire-wound": (-100.0, 450.0), "film": (-30.0, 300.0)},
    "B": {"wire-wound": (-196.0, 600.0), "film": (-50.0, 500.0)},
    "C": {"wire-wound": (-196.0, 600.0), "film": (-50.0, 600.0)},
}


@dataclass(frozen=True)
class CallendarVanDusen:
    """R = R0·[1 + A·t + B·t² + C·(t − 100)·t³] in Ω, where C counts only below 0 °C."""

    r0: float = 100.0
    a: float = 3.9083e-3
    b: float = -5.775e-7
    c: float = -4.183e-12

    def __post_init__(self) -> None:
        require_positive(self.r0, "R0")
        require_positive(self.a, "the coefficient A")

    def resistance(self, t: float) -> float:
        require_within(t, SPAN, _CURVE, MARGIN)
        return self._resistance(t)

    def temperature(self, r: float) -> float:
        require_positive(r, "a resistance")
        # A curve fitted over a short span may turn before 850 °C, so its ends cannot vet `r`.
        try:
            t = solve(self._resistance, self._slope, r, (r / self.r0 - 1) / self.a)
            require_within(t, SPAN, _CURVE, MARGIN)
        except InputError:
            raise InputError(
                f"{r:g} Ω is no temperature from {SPAN[0]:g} to {SPAN[1]:g} °C for a thermometer "
                f"with R0 = {self.r0:g} Ω. Check its wiring and its coefficients"
            ) from None
        return t

    def slope(self, t: float) -> float:
        """dR/dt in Ω/K."""
        require_within(t, SPAN, _CURVE, MARGIN)
        return self._slope(t)

    def _resistance(self, t: float) -> float:
        c = self.c if t < 0 else 0.0
        return self.r0 * (1 + t * (self.a + t * (self.b + c * (t - 100) * t)))

    def _slope(self, t: float) -> float:
        c = self.c if t < 0 else 0.0
        return self.r0 * (self.a + t * (2 * self.b + c * (4 * t - 300) * t))


def class_tolerance(name: str, t: float) -> float:
    """The half-width, in K, of a tolerance class. `class_range` says where the class applies."""
    at_zero, growth = choose(_TOLERANCES, name, "tolerance class")
    require_within(t, SPAN, "IEC 60751", MARGIN)
    return at_zero + growth * abs(t)


def class_range(name: str, construction: str) -> tuple[float, float]:
    """The temperatures between which a class is defined for a "wire-wound" or "film" element."""
    return choose(choose(_RANGES, name, "tolerance class"), construction, "construction")
