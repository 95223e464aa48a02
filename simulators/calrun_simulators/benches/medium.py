"""The gas, bath or air that the source controls, and the sensors that lag behind it."""

import math
from collections import deque
from random import Random

from calrun_simulators.benches.physics import Physics

_STEPS_KEPT = 2000
"""Links that are read together each start from the same instant, so time can be asked backwards."""


class Medium:
    def __init__(self, physics: Physics, lags: list[float], random: Random, start: float) -> None:
        """`lags` has each sensor's time constant. Time begins at `start`, at rest."""
        self.physics = physics
        self.target: float | None = None
        self.disturbance = 0.0
        """The amplitude of a slow swing that the controller cannot hold against."""
        self._holding = False
        self._level = physics.ambient
        self._side = 0.0
        self._gains = [1 - math.exp(-physics.step / lag) if lag else 1.0 for lag in lags]
        self._waves = [
            (size, math.tau / period, random.uniform(0, math.tau))
            for size, period in physics.wobble
        ]
        self._time = start
        self._history = deque([(0.0, [physics.ambient] * len(lags))], maxlen=_STEPS_KEPT)

    def drive(self, target: float | None, now: float, *, hold: bool = False) -> None:
        self._advance(now)
        self.target, self._holding = target, hold

    def felt(self, sensor: int, now: float) -> tuple[float, float]:
        """The value at a sensor, and the side of the hysteresis: −1 after rising, +1 falling."""
        self._advance(now)
        back = min((self._time - now) / self.physics.step, len(self._history) - 1)
        whole = int(back)
        side, later = self._history[-1 - whole]
        earlier = self._history[max(-2 - whole, -len(self._history))][1]
        return later[sensor] + (earlier[sensor] - later[sensor]) * (back - whole), side

    def _advance(self, now: float) -> None:
        physics, step = self.physics, self.physics.step
        while self._time < now:
            self._time += step
            level, swing = self._level, 0.0
            if self.target is not None:
                change = (self.target - level) * (1 - math.exp(-step / physics.approach))
                most = physics.fastest(level, change > 0) * step
                change = max(-most, min(most, change))
                for size, rate, phase in self._waves:
                    swing += size * math.sin(rate * self._time + phase)
                if self.disturbance:
                    swing += self.disturbance * math.sin(self._time / physics.approach / 1.3)
            elif self._holding:
                change = (physics.ambient - level) * step / physics.leak
            else:
                change = (physics.ambient - level) * (1 - math.exp(-step / physics.release))
            self._level = level + change
            self._side = max(-1.0, min(1.0, self._side - 2 * change / physics.reversal))
            value = self._level + swing
            felt = [
                x + (value - x) * gain
                for x, gain in zip(self._history[-1][1], self._gains, strict=True)
            ]
            self._history.append((self._side, felt))
