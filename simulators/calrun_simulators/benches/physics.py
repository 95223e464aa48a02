"""How each kind of bench behaves."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from calrun.bench.driver import quantity_in
from calrun.units import compatible, convert


@dataclass(frozen=True)
class Physics:
    """Amounts are in `unit` and times in seconds. An error's size is its standard deviation."""

    quantity: str
    unit: str
    ambient: float
    step: float
    approach: float
    """The time constant with which the controller closes the last gap."""
    fastest: Callable[[float, bool], float]
    """The limit of the rate at a value, rising or not."""
    release: float
    """The time constant with which the medium returns to ambient when left alone."""
    wobble: tuple[tuple[float, float], ...]
    """The controller's oscillations: (amplitude, period)."""
    source_error: float
    reference_lag: float
    reference_noise: float
    uuc_lag: tuple[float, float]
    uuc_noise: float
    uuc_offset: float
    uuc_gain: float
    uuc_hysteresis: float
    """The largest difference between falling and rising."""
    reversal: float
    """How far the quantity must move back for the hysteresis to change sides."""
    uuc_wander: float = 0.0
    """What a UUC's error changes by from one visit to the next."""
    gradient: float = 0.0
    """The largest difference between places, where the job states none."""
    leak: float = math.inf
    """The time constant with which trapped gas escapes."""


_BATH_FLOOR = -48.0


def _bath_rate(celsius: float, rising: bool, floor: float = _BATH_FLOOR) -> float:
    """It heats at 1.5 K/min. It cools at 0.6 K/min at 20 °C, and not at all at its floor."""
    return (1.5 if rising else 0.6 * max(celsius - floor, 0.0) / (20.0 - floor)) / 60


# The noise and the wander give the ranges that WMO IOM Report 119 found on its bench.
PRESSURE = Physics(
    quantity="pressure", unit="hPa", ambient=1013.25, step=0.25,
    approach=2.5, fastest=lambda value, rising: 10.0, release=2.0,
    wobble=((0.002, 7.0), (0.0015, 17.0)), source_error=0.05,
    reference_lag=0.3, reference_noise=0.0042,
    uuc_lag=(0.5, 2.0), uuc_noise=0.006, uuc_offset=0.08, uuc_gain=1.5e-4, uuc_hysteresis=0.02,
    reversal=10.0, uuc_wander=0.006,
)  # fmt: skip

BATH = Physics(
    quantity="temperature", unit="°C", ambient=21.0, step=2.0,
    approach=120.0, fastest=_bath_rate, release=7200.0,
    wobble=((0.003, 95.0), (0.001, 410.0)), source_error=0.08,
    reference_lag=8.0, reference_noise=0.0004,
    uuc_lag=(15.0, 150.0), uuc_noise=0.0006, uuc_offset=0.06, uuc_gain=6e-4, uuc_hysteresis=0.006,
    reversal=3.0, gradient=0.02,
)  # fmt: skip

# A dry block or a furnace: quicker than a bath, and less steady.
FURNACE = replace(
    BATH, step=5.0, approach=90.0, fastest=lambda value, rising: (20.0 if rising else 8.0) / 60,
    wobble=((0.015, 130.0), (0.01, 470.0)), source_error=0.3, reference_noise=0.004,
    uuc_lag=(10.0, 60.0), uuc_noise=0.004,
)  # fmt: skip
_HOTTEST_BATH = 300.0

HUMIDITY = Physics(
    quantity="humidity", unit="%rh", ambient=45.0, step=3.0,
    approach=180.0, fastest=lambda value, rising: 3.0 / 60, release=1800.0,
    wobble=((0.012, 170.0), (0.008, 640.0)), source_error=0.4,
    reference_lag=40.0, reference_noise=0.008,
    uuc_lag=(40.0, 240.0), uuc_noise=0.012, uuc_offset=0.8, uuc_gain=0.01, uuc_hysteresis=0.2,
    reversal=5.0, gradient=0.3,
)  # fmt: skip


def physics_for(
    unit: str, limits: tuple[float, float] | None, *, is_electrical: bool = False
) -> Physics:
    """The bench for a job in `unit`, whose source may be set within `limits`."""
    usual = next((p for p in (PRESSURE, BATH, HUMIDITY) if compatible(p.unit, unit)), None)
    if usual is None or is_electrical:
        return _quick(quantity_in(unit), unit, limits[1] - limits[0] if limits else 1.0)
    if limits is None or usual is HUMIDITY:
        return usual
    low, high = (convert(limit, unit, usual.unit) for limit in limits)
    if usual is BATH and high > _HOTTEST_BATH:
        return FURNACE
    if usual is BATH:
        return replace(BATH, fastest=partial(_bath_rate, floor=min(_BATH_FLOOR, low - 6.0)))
    return PRESSURE if low >= 0 and 500 <= high <= 2000 else _other_pressures(low, high)


def gauge_physics(low: float, high: float) -> Physics:
    """Between `low` and `high` hPa above the room. It crosses that range in about ten seconds."""
    span = max(high, 0.0) - min(low, 0.0)
    return replace(
        _other_pressures(low, high), quantity="gauge-pressure", ambient=0.0,
        approach=1.5, fastest=lambda value, rising: span / 10, release=1.5, leak=36_000.0,
    )  # fmt: skip


def _other_pressures(low: float, high: float) -> Physics:
    """The barometric bench with every amount in proportion to the range, and vented to 0."""
    size, usual = max(abs(low), abs(high)) / 1100, PRESSURE
    return replace(
        usual, ambient=min(max(0.0, low), high), fastest=lambda value, rising: 10.0 * size,
        wobble=tuple((amplitude * size, period) for amplitude, period in usual.wobble),
        source_error=usual.source_error * size, reference_noise=usual.reference_noise * size,
        uuc_noise=usual.uuc_noise * size, uuc_offset=usual.uuc_offset * size,
        uuc_hysteresis=usual.uuc_hysteresis * size, reversal=usual.reversal * size,
        uuc_wander=usual.uuc_wander * size,
    )  # fmt: skip


def _quick(quantity: str, unit: str, span: float) -> Physics:
    """Any other quantity: a source that settles in seconds, with errors in proportion to `span`."""
    return Physics(
        quantity=quantity, unit=unit, ambient=0.0, step=0.25,
        approach=0.1, fastest=lambda value, rising: math.inf, release=0.01,
        wobble=(), source_error=0.0, reference_lag=0.0, reference_noise=1e-6 * span,
        uuc_lag=(0.0, 0.0), uuc_noise=1e-5 * span, uuc_offset=2e-4 * span, uuc_gain=2e-4,
        uuc_hysteresis=0.0, reversal=span,
    )  # fmt: skip
