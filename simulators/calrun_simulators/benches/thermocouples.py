"""The simulated thermocouple: wires of their own alloy between two junctions."""

import math

from calrun.jobs.conversions.thermocouple import Thermocouple
from calrun_simulators.benches.emf_tables import STEP, TABLES

_NODES = 6


def _tabulated(kind: str, celsius: float) -> float:
    """Lagrange's polynomial through the nearest entries. Some types have a kink at 0 °C."""
    start, table = TABLES[kind]
    at, zero = (celsius - start) / STEP, round(-start / STEP)
    low, high = (
        (0, len(table)) if zero < _NODES else (zero, len(table)) if at >= zero else (0, zero + 1)
    )
    first = min(max(math.floor(at) - _NODES // 2 + 1, low), high - _NODES)
    nodes = range(first, first + _NODES)
    return sum(table[i] * math.prod((at - j) / (i - j) for j in nodes if j != i) for i in nodes)


def microvolts(wires: Thermocouple, hot: float, cold: float) -> float:
    own = sum(a * (hot**n - (cold**n if n else 0)) for n, a in enumerate(wires.deviation))
    return _tabulated(wires.kind, hot) - _tabulated(wires.kind, cold) + own


def kelvin_between(older: Thermocouple, newer: Thermocouple, celsius: float) -> float:
    """How much warmer the newer coefficients make the same emf."""
    per_kelvin = microvolts(newer, celsius + 0.5, 0) - microvolts(newer, celsius - 0.5, 0)
    return (microvolts(older, celsius, 0) - microvolts(newer, celsius, 0)) / per_kelvin
