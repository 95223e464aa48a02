"""Random numbers that depend only on the seed and on what they are for."""

import math
from random import Random

from calrun.uncertainty import Input


class Draws:
    """An influence is known by its name: asking again gives the same draw."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._drawn: dict[tuple[str, str, float, float], float] = {}

    def stream(self, purpose: str) -> Random:
        """Each purpose has its own, so that adding an instrument changes no other."""
        return Random(f"{self._seed}/{purpose}")

    def standard(
        self, name: str, shape: str = "normal", beta: float = 0.0, dof: float = math.inf
    ) -> float:
        """An error whose standard uncertainty is 1."""
        key = name, shape, beta, dof
        if key not in self._drawn:
            random = self.stream(name)
            # A u that is itself uncertain makes the error Student's t (JCGM 101, 6.4.9).
            wider = shape == "normal" and math.isfinite(dof)
            widening = math.sqrt(dof / random.gammavariate(dof / 2, 2)) if wider else 1.0
            self._drawn[key] = _of_shape(random, shape, beta) * widening
        return self._drawn[key]

    def within(self, name: str, limit: float) -> float:
        """Anywhere between −limit and +limit."""
        return limit * self.standard(name, "rectangular") / math.sqrt(3)

    def true_value(self, name: str, stated: Input) -> float:
        error = self.standard(name, stated.distribution, stated.beta, stated.dof)
        return stated.value + stated.u * error


def _of_shape(random: Random, shape: str, beta: float) -> float:
    match shape:
        case "rectangular":
            return random.uniform(-1, 1) * math.sqrt(3)
        case "triangular" | "trapezoidal":
            wide = random.uniform(-1, 1) * (1 + beta) + random.uniform(-1, 1) * (1 - beta)
            return wide / math.sqrt(2 * (1 + beta**2) / 3)
        case "arcsine":
            return math.sin(random.uniform(0, math.tau)) * math.sqrt(2)
        case "two-point":
            return random.choice((-1.0, 1.0))
    return random.gauss(0, 1)
