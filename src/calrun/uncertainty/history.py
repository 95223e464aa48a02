"""What happens to a standard after its calibration: drift, and its uncertainty in use."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from calrun.errors import InputError
from calrun.uncertainty.expression import Input, Operand, Uncertain
from calrun.uncertainty.readings import mean_and_s


@dataclass(frozen=True)
class Drift:
    """COOMET R/GM/32 Appendix B. Rates are per unit of the times given."""

    rates: tuple[float, ...]
    rate: Input
    """Their mean, with the uncertainty of the mean."""
    largest_change: float
    """Between successive calibrations: the limit to use if drift is not corrected."""

    def after(self, elapsed: float) -> Uncertain:
        """The change expected since the last calibration. Add it to the value of a measure."""
        if not 0 <= elapsed < math.inf:
            raise InputError("the time must not be before the last calibration")
        return self.rate * elapsed


def drift(
    times: Sequence[float], values: Sequence[float], assigned: Sequence[float] | None = None
) -> Drift:
    """From the values found, and those `assigned` afterwards if the standard was adjusted."""
    assigned = values if assigned is None else assigned
    if not 3 <= len(times) == len(values) == len(assigned):
        raise InputError("the uncertainty of a drift needs at least 3 calibrations")
    history = sorted(zip(times, values, assigned, strict=True))
    if len(set(times)) < len(times):
        raise InputError("two calibrations have the same date")
    steps = [(now[1] - last[2], now[0] - last[0]) for last, now in pairwise(history)]
    rates = tuple(change / duration for change, duration in steps)
    mean, s = mean_and_s(rates)
    rate = Input("drift_rate", mean, s / math.sqrt(len(rates)), len(rates) - 1, type="A")
    return Drift(rates, rate, max(abs(change) for change, _ in steps))


def in_use(
    correction: Uncertain,
    *,
    applied: bool = True,
    resolution: float = 0.0,
    repeatability: float = 0.0,
    instability: float = 0.0,
) -> Uncertain:
    """COOMET R/GM/32 10.3: what to add to an indication when the instrument is used.

    `resolution` is the display step, `repeatability` the s of one reading, and `instability` the
    limit of drift. A correction that is not `applied` becomes a term of the uncertainty.
    """
    known: Operand = (
        0.0 if applied else Input("uncorrected", u=abs(correction.value)) - correction.value
    )
    return (
        correction
        + known
        + Input("resolution", u=resolution / math.sqrt(12), distribution="rectangular")
        + Input("repeatability", u=repeatability, type="A")
        + Input("instability", u=instability / math.sqrt(3), distribution="rectangular")
    )
