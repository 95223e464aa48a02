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
        gains = (1 - math.exp(-physics.step / lag) if lag else 1.0 for lag in lags)
        self._gains = list(enumerate(gains))
        self._waves = [
            (size, math.tau / period, random.uniform(0, math.tau))
            for size, period in physics.wobble
        ]
        self._closing = 1 - math.exp(-physics.step / physics.approach)
        self._escaping = 1 - math.exp(-physics.step / physics.release)
        self._time = start
        self._history = deque([(0.0, [physics.ambient] * len(lags))], maxlen=_STEPS_KEPT)

    def drive(self, target: float | None, now: float, *, hold: bool = False) -> None:
        self._advance(now)
        self.target, self._holding = target, hold

    def felt(self, sensor: int, now: float) -> tuple[float, float]:
        """The value at a sensor, and the side of the hysteresis: −1 after rising, +1 falling."""
        if self._time < now:
            self._advance(now)
        history = self._history
        back = (self._time - now) / self.physics.step
        whole = int(back)
        if whole + 1 >= len(history):
            return history[0][1][sensor], history[0][0]
        side, values = history[-1 - whole]
        later = values[sensor]
        return later + (history[-2 - whole][1][sensor] - later) * (back - whole), side

    def _advance(self, now: float) -> None:
        physics, target, step = self.physics, self.target, self.physics.step
        time, level, (side, felt) = self._time, self._level, self._history[-1]
        while time < now:
            time += step
            swing = 0.0
            if target is not None:
                change = (target - level) * self._closing
                most = physics.fastest(level, change > 0) * step
                change = most if change > most else -most if change < -most else change
                for size, rate, phase in self._waves:
                    swing += size * math.sin(rate * time + phase)
                if self.disturbance:
                    swing += self.disturbance * math.sin(time / physics.approach / 1.3)
            elif self._holding:
                change = (physics.ambient - level) * step / physics.leak
            else:
                change = (physics.ambient - level) * self._escaping
            level += change
            side -= 2 * change / physics.reversal
            side = 1.0 if side > 1.0 else -1.0 if side < -1.0 else side
            value, felt = level + swing, felt.copy()
            for sensor, gain in self._gains:
                felt[sensor] += (value - felt[sensor]) * gain
            self._history.append((side, felt))
        self._time, self._level = time, level
