"""What pressure controllers share in gauge mode: their range, and what counts as vented."""

from calrun.bench import InstrumentError

GAUGE = "gauge-pressure"
VENT_SECONDS = 120
VENTED_WITHIN_HPA = 20.0


def vented_within(full_scale: float | None) -> float:
    """How far from 0 a vented controller may read, in hPa.

    On a low range 20 hPa is most of the scale, and on a high one less than its zero may drift.
    """
    if not full_scale:
        return VENTED_WITHIN_HPA
    return max(min(VENTED_WITHIN_HPA, 0.02 * full_scale), 0.001 * full_scale)


def refuse_beyond(
    low: float, high: float, lower: float | None, upper: float | None, bound: str
) -> None:
    """Refuse set points from `low` to `high` that pass a known end of `bound`. All in hPa."""
    slack = 1e-5 * max(abs(low), abs(high))  # the ends come in six digits, from another unit
    # Zero is reached by venting, so it need not be within the limits of control.
    if upper is not None and high and high > upper + slack:
        raise InstrumentError(f"cannot reach {high:g} hPa: {bound} ends at {upper:g} hPa.")
    if lower is not None and low and low < lower - slack:
        raise InstrumentError(f"cannot reach {low:g} hPa: {bound} begins at {lower:g} hPa.")


def not_vented(pressure: float) -> InstrumentError:
    return InstrumentError(
        f"has not finished venting after {VENT_SECONDS} s, and reads {pressure:.4g} hPa. "
        "Treat the system as under pressure."
    )
