"""Random numbers that depend only on the seed and on what they are for."""

import math
from collections.abc import Iterable, Mapping, Sequence
from random import Random

from calrun.uncertainty import Input
from calrun.uncertainty.correlation import Group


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

    def true_values(
        self, names: Mapping[Input, str], linked: Iterable[Group]
    ) -> dict[Input, float]:
        """Each of a group takes its share of the errors of those before it, which gives exactly
        the stated correlation, though only the first keeps its shape exactly."""
        errors = {
            x: self.standard(name, x.distribution, x.beta, x.dof) for x, name in names.items()
        }
        for group in linked:
            # What all items share has a name that begins with "/", and must not follow any item.
            order = sorted(
                range(len(group.members)), key=lambda i: names[group.members[i]][:1] != "/"
            )
            own = [errors[group.members[i]] for i in order]
            shares = _cholesky([[group.r[i][j] for j in order] for i in order])
            for i, row in zip(order, shares, strict=True):
                errors[group.members[i]] = sum(a * b for a, b in zip(row, own, strict=False))
        return {x: x.value + x.u * error for x, error in errors.items()}


def _cholesky(r: Sequence[Sequence[float]]) -> list[list[float]]:
    """The lower triangle, also where r = ±1 leaves an input nothing of its own."""
    rows: list[list[float]] = []
    for i, given in enumerate(r):
        row: list[float] = []
        for j, above in enumerate(rows):
            left = given[j] - sum(a * b for a, b in zip(row, above, strict=False))
            row.append(left / above[j] if above[j] > 1e-7 else 0.0)
        rows.append([*row, math.sqrt(max(given[i] - sum(a * a for a in row), 0.0))])
    return rows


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
