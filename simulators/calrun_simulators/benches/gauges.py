"""The elastic element of a dial or digital pressure gauge: a Bourdon tube, or a diaphragm."""

import math
from random import Random

_SLIDERS = 16
_CREEP_SECONDS = 600.0
# Shares of the class limit. An error's size is its standard deviation.
OFFSET, SPAN_ERROR, SCATTER = 0.15, 0.4, 0.02
HYSTERESIS = (0.1, 0.5)
_CURVATURE, _CREEP, _REMOUNTING = 0.15, 0.03, 0.03


class Element:
    """What it adds to an offset and a span error. Amounts are in the unit of the physics."""

    def __init__(self, ends: tuple[float, float], limit: float, random: Random) -> None:
        self.limit = limit
        """The largest error that its class allows."""
        self.low, self.span = ends[0], ends[1] - ends[0]
        self._random = random
        self._bow = random.gauss(0, _CURVATURE * limit)
        self._creep = abs(random.gauss(0, _CREEP * limit))
        self._tilt = 0.0
        # Friction as sliders with play, each dragged along once its own play is taken up. Together
        # they remember every turning point, and give a narrower loop for a shorter way.
        self._plays = [(i + 0.5) / _SLIDERS * self.span / 2 for i in range(_SLIDERS)]
        self._sliders = [self.low + play for play in self._plays]
        self._pressure = self.low
        self._set, self._time = 0.0, 0.0

    def bow(self, pressure: float) -> float:
        """Its departure from a straight line: none at the ends, and the most in the middle."""
        share = (pressure - self.low) / self.span
        return 4 * self._bow * share * (1 - share)

    def load(self, pressure: float, now: float) -> None:
        """It must be told of every turning point, whether or not anyone reads it there."""
        self._sliders = [
            min(max(slider, pressure - play), pressure + play)
            for slider, play in zip(self._sliders, self._plays, strict=True)
        ]
        # It takes a set under load, and loses that as slowly, so zero has moved after a cycle.
        if now > self._time:
            full_set = self._creep * (pressure + self._pressure) / 2 / self.span
            kept = math.exp((self._time - now) / _CREEP_SECONDS)
            self._set, self._time = full_set + (self._set - full_set) * kept, now
        self._pressure = pressure

    def memory(self, hysteresis: float) -> float:
        """What its past adds. `hysteresis` is the loop's width in the middle of a whole cycle."""
        share = (self._pressure - self.low) / self.span
        behind = (sum(self._sliders) / _SLIDERS - self._pressure) / self.span
        # The maker adjusts it at both ends, which takes the loop's own slope out.
        return hysteresis * (4 * behind + 2 * share - 1) + self._set + self._tilt * share

    def remount(self) -> None:
        self._tilt = self._random.gauss(0, _REMOUNTING * self.limit)
