"""Statements of conformity (ILAC G8, ISO 14253-1, JCGM 106) and the comparison of results."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

from calrun.errors import InputError, suggest
from calrun.uncertainty.student import below

ERROR_SPAN = "error-span"
DOBBERT = "dobbert"
OIML = "oiml-r-111"
WITH_OWN_BAND = ("simple", ERROR_SPAN, DOBBERT, OIML)
"""The rules in which `guard` has no part."""
RULES: Mapping[str, str] = MappingProxyType(
    {
        "simple": (
            "Simple acceptance (ILAC G8): a result passes if it lies within the tolerance, "
            "with no allowance for its uncertainty."
        ),
        "guard-band": (
            "Guarded acceptance (ILAC G8): a result passes if it lies within the tolerance "
            "narrowed by the guard band, and fails otherwise."
        ),
        "iso-14253-1": (
            "ISO 14253-1: a result passes if it lies inside the tolerance by at least the guard "
            "band, fails if it lies outside by more than the guard band, and is otherwise "
            "undecided."
        ),
        "four-outcomes": (
            "Non-binary statement (ILAC G8): a result passes if it lies within the tolerance and "
            "fails if it lies outside; either verdict is conditional when the result is within "
            "the guard band of a limit."
        ),
        ERROR_SPAN: (
            "Error span: a result passes if its error, widened by the stated U, lies within the "
            "tolerance, and fails otherwise."
        ),
        DOBBERT: (
            "Managed guard band (Dobbert; method 6 of the handbook to ANSI/NCSL Z540.3): a result "
            "passes if it lies within the tolerance narrowed by M × U, and fails otherwise. M "
            "follows from the test uncertainty ratio, and holds the risk of a false accept to "
            "about 2 %. Below a ratio of 1, no result passes."
        ),
        OIML: (
            "OIML R 111-1: a result passes if U is at most a third of the tolerance, and the "
            "result lies within the tolerance narrowed by U. With a larger U, no result passes."
        ),
    }
)
"""Each rule's name, and its sentence for a certificate. The guard band is `guard` × U."""

# The verdicts: clearly inside, just inside, just outside and clearly outside.
_VERDICTS = {
    "simple": ("pass", "pass", "fail", "fail"),
    "guard-band": ("pass", "fail", "fail", "fail"),
    ERROR_SPAN: ("pass", "fail", "fail", "fail"),
    DOBBERT: ("pass", "fail", "fail", "fail"),
    OIML: ("pass", "fail", "fail", "fail"),
    "iso-14253-1": ("pass", "undecided", "undecided", "fail"),
    "four-outcomes": ("pass", "conditional pass", "conditional fail", "fail"),
}
_LEAST_RATIO = {DOBBERT: 1.0, OIML: 3.0}


@dataclass(frozen=True)
class Decision:
    verdict: str
    probability: float
    """That the true value lies within the tolerance (EA-4/02 F3)."""
    rule: str
    guard_band: float


def decide(
    error: float,
    U: float,
    *,
    lower: float | None = None,
    upper: float | None = None,
    rule: str = "simple",
    u: float | None = None,
    guard: float = 1.0,
    dof: float = math.inf,
) -> Decision:
    """Judge `error` ± U against the limits, one of which may be None. u defaults to U / 2."""
    if rule not in RULES:
        raise InputError(f"unknown decision rule {rule!r}. {suggest(rule, RULES)}")
    low, high = -math.inf if lower is None else lower, math.inf if upper is None else upper
    u = U / 2 if u is None else u
    if not low <= high or not (math.isfinite(low) or math.isfinite(high)):
        raise InputError("a decision needs a limit, and the lower limit must not exceed the upper")
    if not math.isfinite(error) or not all(0 <= x < math.inf for x in (U, u, guard)) or not dof > 0:
        raise InputError("a decision needs a finite result, and U, u and guard not below 0")
    band = {"simple": 0.0, ERROR_SPAN: 1.0, OIML: 1.0}.get(rule, guard) * U
    verdicts = _VERDICTS[rule]
    if rule in _LEAST_RATIO:
        if (ratio := uncertainty_ratio(lower, upper, U)) is None and U:
            raise InputError(f"the rule {rule} needs a lower and an upper limit")
        if ratio is not None and ratio < _LEAST_RATIO[rule] * (1 - 1e-9):
            band, verdicts = U, ("undecided", "undecided", "undecided", "fail")
        elif rule == DOBBERT:
            band = managed_guard(ratio) * U if ratio else 0.0
    margin = min(error - low, high - error)
    # 100.3 − 100.0 is on the limit 0.3, wherever binary arithmetic puts it.
    margin += 1e-9 * (high - low if math.isfinite(high - low) else U) + 4 * math.ulp(error)
    zone = sum(margin < edge for edge in (band, 0.0, -band))
    inside = _between((low - error) / u, (high - error) / u, dof) if u else float(margin >= 0)
    return Decision(verdicts[zone], inside, rule, band)


def uncertainty_ratio(lower: float | None, upper: float | None, U: float) -> float | None:
    """The TUR of ANSI/NCSL Z540.3, for a U of about 95 %. One limit alone gives none."""
    return None if lower is None or upper is None or not U else (upper - lower) / (2 * U)


def managed_guard(ratio: float) -> float:
    """Dobbert's M. Above a ratio of 4.59 it would widen the tolerance, and is taken as 0."""
    return max(1.04 - math.exp(0.38 * math.log(ratio) - 0.54), 0.0)


def _between(low: float, high: float, dof: float) -> float:
    if low > 0:  # the lower tail keeps its digits
        low, high = -high, -low
    return below(high, dof) - below(low, dof)


def normalised_error(
    value: float, U: float, reference: float, U_reference: float, r: float = 0.0
) -> float:
    """E_n of two results whose errors have the correlation r. They agree if |E_n| ≤ 1."""
    if not (U >= 0 and U_reference >= 0 and -1 <= r <= 1):
        raise InputError("E_n needs uncertainties not below 0, and r between -1 and 1")
    spread = math.sqrt((U - U_reference) ** 2 + 2 * (1 - r) * U * U_reference)
    if not spread:
        raise InputError("E_n is undefined: the difference has no uncertainty")
    return (value - reference) / spread
