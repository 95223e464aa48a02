"""Coverage factors: Student's t, and the shapes that dominant rectangles give."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from calrun.errors import InputError, suggest
from calrun.uncertainty.student import two_sided_quantile

TWO_SIGMA = 0.9545
DOMINANCE = 0.3  # EA-4/02 S9.14: the most that the other terms may be of a dominant one
METHODS = ("student", "dominant", "monte-carlo")


@dataclass(frozen=True)
class Coverage:
    """How k is found. With nothing given: Student's t for 95.45 % at the effective dof."""

    k: float | None = None
    probability: float | None = None
    method: str | None = None

    def __post_init__(self) -> None:
        if self.k is not None and (self.probability is not None or self.method is not None):
            raise InputError("give either k, or a probability and a method, not both")
        if self.k is not None and not 0 < self.k < math.inf:
            raise InputError(f"k must be above 0, not {self.k}")
        if self.probability is not None:
            check_probability(self.probability)
        if self.method is not None and self.method not in METHODS:
            raise InputError(f"unknown method {self.method!r}. {suggest(self.method, METHODS)}")

    @property
    def level(self) -> float:
        """The coverage probability. For a given k, that of a normal distribution."""
        if self.k is not None:
            return math.erf(self.k / math.sqrt(2))
        return self.probability or (TWO_SIGMA if self.method in (None, "student") else 0.95)

    @property
    def stated_level(self) -> float:
        """As a certificate gives it: k = 2 is "about 95 %"."""
        if self.probability is not None:
            return self.probability
        return 0.95 if 0.945 <= self.level < 0.955 else float(f"{min(self.level, 0.9999):.4g}")


def check_probability(probability: float) -> float:
    if not 0 < probability < 1:
        raise InputError(f"a probability lies between 0 and 1, like 0.95, not {probability:g}")
    return probability


@lru_cache(maxsize=4096)
def coverage_factor(probability: float, dof: float = math.inf) -> float:
    """The two-sided quantile of Student's t, or of the normal distribution at infinite dof."""
    check_probability(probability)
    k = two_sided_quantile(probability, dof) if dof > 1e-3 else math.inf
    if not 0 < k < math.inf:
        raise InputError(f"there is no coverage factor for {probability:g} at {dof:g} dof")
    return k


def truncated(dof: float) -> float:
    """EA-4/02 E2: the next lower whole number. 8.999999999999998 is 9, and 0.5 stays 0.5."""
    return float(math.floor(dof * (1 + 1e-10))) if 1 <= dof < 1e12 else dof


def dof_from_doubt(doubt: float) -> float:
    """JCGM 100 G.4.2: the dof of a Type B u that is itself uncertain by the share `doubt`."""
    if not 0 <= doubt <= 1:
        raise InputError(f"the doubt is a share of u from 0 to 1, like 0.25, not {doubt:g}")
    return 0.5 / doubt**2 if doubt > 1e-100 else math.inf


def trapezoid_factor(probability: float, beta: float) -> float:
    """EA-4/02 equations S10.9 and S10.10. A beta of 1 is the rectangle."""
    spread = math.sqrt((1 + beta**2) / 6)
    if beta <= probability / (2 - probability):
        return (1 - math.sqrt((1 - probability) * (1 - beta**2))) / spread
    return probability * (1 + beta) / 2 / spread


def dominant_factor(
    terms: Sequence[tuple[str, str, float]], u: float, probability: float
) -> tuple[float, str, list[str]]:
    """k, the output's shape and warnings, from (name, distribution, size), the largest first."""

    def rest(size: float) -> float:
        return math.sqrt(max(0.0, (u / size) ** 2 - 1))

    if not terms:
        raise InputError("the method 'dominant' needs a rectangular term that is not zero")
    count = 1 if len(terms) == 1 or rest(terms[0][2]) <= DOMINANCE * (1 + 1e-12) else 2
    for name, distribution, _ in terms[:count]:
        if distribution != "rectangular":
            raise InputError(
                f"the method 'dominant' needs rectangular terms to dominate, but {name} is "
                f"{distribution}. Use the method 'monte-carlo'"
            )
    first, second = terms[0][2], terms[1][2] if count == 2 else 0.0
    ratio = rest(math.hypot(first, second))
    warnings = []
    if ratio > DOMINANCE * (1 + 1e-12):
        names = " and ".join(term[0] for term in terms[:count])
        warnings.append(
            f"The other terms are {ratio:.2f} of {names}, above the limit of {DOMINANCE} for "
            "dominant terms, so k is approximate. Check it by Monte Carlo."
        )
    k = trapezoid_factor(probability, (first - second) / (first + second))
    return k, "rectangular" if count == 1 else "trapezoidal", warnings
