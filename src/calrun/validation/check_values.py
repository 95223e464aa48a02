"""The physical formulas and the coverage factors against their check values."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from typing import Any

from calrun.physics import gas, humidity, its90, platinum
from calrun.physics.thermocouples import EmfCurve
from calrun.physics.weighing import moist_air_density
from calrun.uncertainty import coverage_factor
from calrun.units import convert
from calrun.validation.lines import Line, Section, attempted


@dataclass(frozen=True)
class _Table:
    what: str
    """With {} for the argument."""
    unit: str
    function: Callable[[Any], float]
    values: Mapping[Any, str]
    """As text, because the last digit says how close the result must be."""


def _sprt(ohms: float) -> float:
    ranges = (its90.Deviation(name, -1.5e-4, 2e-5) for name in ("Ar-H2O", "H2O-Zn"))
    return its90.Its90(25.5, tuple(ranges)).temperature(ohms)


_SALTS = {
    "LiCl": ("11.31", "11.30"), "MgCl2": ("33.07", "32.79"), "Mg(NO3)2": ("54.39", "52.90"),
    "NaCl": ("75.48", "75.30"), "KCl": ("85.11", "84.35"), "K2SO4": ("97.60", "97.30"),
}  # fmt: skip


def _tables() -> Iterator[_Table]:
    yield _Table(
        "IEC 60751: Pt100 at {} °C", "Ω", lambda t: platinum.CallendarVanDusen().resistance(t),
        {-200: "18.52008", -100: "60.25584", -40: "84.27065", 100: "138.50550", 420: "253.96150"},
    )  # fmt: skip
    yield _Table(
        "IEC 60751: Pt100 of {} Ω", "°C", lambda r: platinum.CallendarVanDusen().temperature(r),
        {60.25584: "-100.0000", 107.7935: "20.0000"},
    )  # fmt: skip
    yield _Table(
        "IEC 60751: class {} at 100 °C", "K", lambda name: platinum.class_tolerance(name, 100),
        {"AA": "0.2700", "A": "0.3500", "B": "0.8000", "C": "1.6000"},
    )  # fmt: skip
    yield _Table(
        "NIST SRD 60: type {0[0]} at {0[1]} °C", "µV", lambda at: EmfCurve(at[0]).emf(at[1]),
        {
            ("B", 600): "1792", ("B", 1700): "12433", ("E", -200): "-8825", ("E", 900): "68787",
            ("J", 700): "39132", ("J", 1000): "57953", ("K", -200): "-5891", ("K", 100): "4096",
            ("K", 1200): "48838", ("N", -200): "-3990", ("N", 1200): "43846", ("R", 1000): "10506",
            ("R", 1400): "16040", ("R", 1700): "20222", ("S", 1000): "9587", ("S", 1400): "14373",
            ("S", 1700): "17947", ("T", -200): "-5603", ("T", 350): "17819",
        },
    )  # fmt: skip
    yield _Table(
        "ITS-90: reference ratio at {} °C", "", its90.reference_ratio,
        {
            -189.3442: "0.21585975", -38.8344: "0.84414211", 29.7646: "1.11813889",
            156.5985: "1.60980185", 231.928: "1.89279768", 419.527: "2.56891730",
        },
    )  # fmt: skip
    yield _Table(
        "ITS-90: {} Ω with R(tpw) = 25.5 Ω, a = −0.00015, b = 0.00002", "°C", _sprt,
        {20: "-53.62730", 35: "94.78964"},
    )  # fmt: skip
    yield _Table(
        "CIPM-2007: air at {} °C, 1013.25 hPa and 50 %rh", "kg/m³",
        lambda t: moist_air_density(t, 101325, 0.5), {20: "1.199314"},
    )  # fmt: skip
    yield _Table(
        "Hardy: vapour pressure over water at {} °C", "Pa", humidity.saturation_pressure,
        {-20: "125.584", 0.01: "611.657", 20: "2339.262", 50: "12352.69"},
    )  # fmt: skip
    yield _Table(
        "Hardy: vapour pressure over ice at {} °C", "Pa",
        partial(humidity.saturation_pressure, over="ice"), {-20: "103.2323", -40: "12.8368"},
    )  # fmt: skip
    yield _Table(
        "Hardy: enhancement factor over {0[0]} at {0[1]} °C", "",
        lambda at: humidity.enhancement_factor(at[1], over=at[0]),
        {("water", 20): "1.003991", ("ice", -20): "1.004230"},
    )  # fmt: skip
    yield _Table(
        "Hardy: {0[0]} point {0[1]} °C in air at {0[2]} °C", "%rh",
        lambda at: humidity.relative_humidity(at[1], at[2], layer=at[0]),
        {
            ("dew", 10, 20): "52.494", ("dew", -10, 20): "12.248", ("frost", -10, 20): "11.109",
            ("frost", -20, -10): "36.039",
        },
    )  # fmt: skip
    yield _Table(
        "Greenspan: {0[0]} at {0[1]} °C", "%rh", lambda at: humidity.salt_humidity(*at),
        {(salt, t): pair[t == 25] for salt, pair in _SALTS.items() for t in (20, 25)},
    )  # fmt: skip
    yield _Table(
        "Density of {0[2]} at {0[0]} Pa and {0[1]} °C", "kg/m³", lambda at: gas.density(*at),
        {(100_000, 20, "nitrogen"): "1.14932", (101_325, 15, "air"): "1.2250"},
    )  # fmt: skip
    yield _Table(
        "Head of {} m of that nitrogen", "Pa",
        lambda metres: gas.head(1.14932, gas.STANDARD_GRAVITY, metres), {1: "11.2710"},
    )  # fmt: skip
    yield _Table(
        "1 {}", "Pa", lambda unit: convert(1.0, unit, "Pa"),
        {
            "hPa": "100.00000", "bar": "100000.00", "Torr": "133.32237", "mmHg": "133.32239",
            "inHg": "3386.3886", "psi": "6894.7573", "kgf/cm²": "98066.500",
        },
    )  # fmt: skip
    yield _Table(
        "100 °C in {}", "", lambda unit: convert(100.0, "°C", unit),
        {"K": "373.15000", "°F": "212.00000"},
    )  # fmt: skip
    yield _Table(
        "EA-4/02, table E.1: k for 95.45 % at ν = {}", "", partial(coverage_factor, 0.9545),
        {1: "13.97", 2: "4.53", 5: "2.65", 10: "2.28", 50: "2.05", math.inf: "2.00"},
    )  # fmt: skip


def _line(table: _Table, argument: Any, expected: str) -> list[Line]:
    places, found = -int(Decimal(expected).as_tuple().exponent), table.function(argument)
    passed = abs(found - float(expected)) <= 10.0**-places
    shown = (f"{text} {table.unit}".strip() for text in (expected, f"{found:.{places + 1}f}"))
    return [Line(table.what.format(argument), next(shown), next(shown), passed)]


def check_values() -> Section:
    return Section(
        "physics",
        "Physical check values",
        "Each check value is a figure of the source named, or was worked out from its formula "
        "apart from calrun. A line passes if it agrees within one unit of the last digit.",
        ("Quantity", "Check value", "Worked out now"),
        [
            line
            for table in _tables()
            for at, expected in table.values.items()
            for line in attempted(table.what.format(at), partial(_line, table, at, expected))
        ],
    )
