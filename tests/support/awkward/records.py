"""What a scene leaves on the desk: its job file, and its sheet or log."""

import datetime
import math
from dataclasses import dataclass

from support.awkward.scenes import Visit

_ROWS_A_STAY, _SECONDS_A_ROW = 36, 10
_DRIVERS = {  # the source's, the reference's and the items'
    "hPa": ("druck-pace5000", "paroscientific-digiquartz", "vaisala-ptb330"),
    "bar": ("mensor-cpc6000", "druck-pace5000", "manual"),
    "kPa": ("druck-pace5000", "mensor-cpc6000", "manual"),
    "°C": ("fluke-7341", "manual", "manual"),
    "%rh": ("weiss-votsch", "vaisala-hmp155", "rotronic-hc2"),
}


@dataclass
class Row:
    visit: Visit
    values: dict
    """By instrument."""


def _driver(scene, role, port):
    name = _DRIVERS[scene.bench.unit][role] if scene.way == "live" else "manual"
    return f'driver = "{name}"' + (f'\nat = "127.0.0.1:{port}"' if name != "manual" else "")


def standard_text(scene):
    """The keys of the reference that a job and a file for the register share."""
    unit, size, ends = scene.bench.unit, scene.tolerance, scene.points
    margin = scene.bench.step / 2
    until = f"valid_until = {scene.valid_until}" if scene.valid_until else ""
    correction = scene.written.get("correction", scene.correction)
    return f"""serial = "61077"
resolution = "{scene.reference_step:g} {unit}"
drift = "{size / 40:g} {unit}"
[[certificates]]
number = "N-{scene.certified.year}"
issuer = "National laboratory"
date = {scene.certified}
{until}
unit = "{unit}"
points = [{ends[0] - margin}, {scene.covered_to or ends[-1] + margin}]
corrections = [{correction}, {correction}]
U = {size / 20:g}
k = 2
"""


def job_text(scene):
    bench, unit, size = scene.bench, scene.bench.unit, scene.tolerance
    is_gauge, is_slow = bench.scheme == "dkd-r-6-1", unit in ("°C", "%rh") and scene.way == "live"
    lines = [
        f'procedure = "{scene.procedure}"\nscheme = "{bench.scheme}"\nunit = "{unit}"',
        'operator = "A. Technician"',
        'pressure = "gauge"' if unit in ("bar", "kPa") else "",
        scene.top,
        f"[plan]\npoints = {scene.points}",
        *(f"{key} = {value}" for key, value in scene.plan.items()),
        f'settle = {{ within = "{size / 8:g} {unit}", for = "{600 if is_slow else 60} s", '
        f'at_least = "{90 * (is_slow and unit == "°C")} min", '
        f'every = "{120 if is_slow else 12} s", give_up_after = "{300 if is_slow else 15} min" }}',
    ]
    if scene.way == "live":
        low, high = scene.points[0] and scene.points[0] - bench.step / 2, scene.points[-1] * 1.05
        lines += ["[source]", _driver(scene, 0, 49001)]
        lines.append(f'limits = ["{low} {unit}", "{high:g} {unit}"]')
        lines.append('temperature = "23 °C"' if unit == "%rh" else "")
    own = standard_text(scene).replace("[[certificates]]", "[[reference.certificates]]")
    lines += [
        "[reference]",
        _driver(scene, 1, 49002),
        'standard = "REF-1"' if scene.register else own,
    ]
    lower, upper = scene.limits
    tolerance = f'"{upper:g} {scene.written.get("tolerance_unit", unit)}"'
    if lower != -upper:
        tolerance = f'{{ lower = "{lower:g} {unit}", upper = "{upper:g} {unit}" }}'
    for port, item in enumerate(scene.items, start=49003):
        lines += [
            f'[[uuc]]\nname = "{item.name}"\nmodel = "Type 7"\n{_driver(scene, 2, port)}',
            f'serial = "S{port}"' if "manual" in _driver(scene, 2, port) else "",
            f'resolution = "{item.resolution:g} {unit}"\ntolerance = {tolerance}',
            f'display = "digital"\nmeasuring_range = ["0 {unit}", "{scene.points[-1]} {unit}"]'
            * is_gauge,
        ]
    if scene.room:
        lines.append(
            '[room]\ndriver = "manual"\nquantity = "temperature"\ntemperature = ["20 °C", "24 °C"]'
        )
    lines += [f'[inputs.{name}]\nhalf_width = "{size / 50:g} {unit}"' for name in bench.terms]
    lines.append(f'[decision]\nrule = "{scene.rule}"' if scene.rule else "")
    if scene.way == "live":
        truth = {"gain": 0, "hysteresis": f'"0 {unit}"'} | scene.truth
        lines += ["[simulation.uuc.item-1]", *(f"{key} = {x}" for key, x in truth.items())]
    return "\n".join(filter(None, [*lines, scene.tables])) + "\n"


def _in_steps(value, step):
    return round(round(value / step) * step, 9)


def _row(scene, random, visit, level, felt):
    shown = level - scene.correction + scene.reference_error + random.gauss(0, scene.reference_step)
    values = {"reference": _in_steps(shown, scene.reference_step)}
    for item in scene.items:
        x = felt[item.name]
        shown = x + item.error(x, visit.direction) + random.gauss(0, item.noise(visit.point))
        values[item.name] = _in_steps(shown, item.resolution)
    return Row(visit, values)


def rows_of(scene, random):
    rows, level = [], scene.visits[0].level - scene.bench.step / 3 * bool(scene.points[0])
    felt = dict.fromkeys((item.name for item in scene.items), level)
    for visit in scene.visits:
        if scene.way == "log" and rows and rows[-1].visit.point == visit.point:
            visit.level = rows[-1].visit.level  # the source stays where it is at a turn
        for _ in range(_ROWS_A_STAY if scene.way == "log" else scene.plan["readings"]):
            level += (visit.level - level) * (0.6 if scene.way == "log" else 1)
            for item in scene.items:
                share = 1 - math.exp(-1 / item.lag) if item.lag else 1
                felt[item.name] += (level - felt[item.name]) * share
            rows.append(
                _row(scene, random, visit, level + random.gauss(0, scene.tolerance / 500), felt)
            )
    for edit in scene.edits:
        rows = edit(rows) or rows
    return rows


def table_text(scene, rows):
    names = list(rows[0].values)
    headings = [f"{name} ({'°C' if name == 'room' else scene.bench.unit})" for name in names]
    start = datetime.datetime.combine(scene.day, datetime.time(8))
    if scene.way == "log":
        lines = [["Time", *headings]]
        lines += [
            [start + datetime.timedelta(seconds=_SECONDS_A_ROW * i), *map(row.values.get, names)]
            for i, row in enumerate(rows)
        ]
    else:
        lines = [["point", "pass", "direction", *headings]]
        lines += [
            [row.visit.point, row.visit.number, row.visit.direction, *map(row.values.get, names)]
            for row in rows
        ]
    return "".join(",".join("" if x is None else str(x) for x in line) + "\n" for line in lines)
