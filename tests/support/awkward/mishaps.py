"""What a technical manager fears. Each mishap puts the first item out of tolerance, and then does
what could hide that."""

import datetime
import math
from collections.abc import Callable
from typing import NamedTuple

from support.awkward.scenes import Visit, sound_item

TABLES, ANY = ("sheet", "log"), ("sheet", "log", "sheet", "log", "live")


class Mishap(NamedTuple):
    befall: Callable
    ways: tuple[str, ...]
    needs: dict
    hidden: str
    """Why neither the readings nor the records could reveal it, if they cannot."""


MISHAPS = {}


def mishap(ways=TABLES, hidden="", **needs):
    def listed(befall):
        MISHAPS[befall.__name__.replace("_", " ")] = Mishap(befall, ways, needs, hidden)
        return befall

    return listed


def _too_much(scene, random):
    return random.choice((-1, 1)) * random.uniform(1.3, 3) * scene.tolerance


def _out_everywhere(scene, random):
    error = _too_much(scene, random)
    scene.item.error = lambda x, way: error
    scene.truth["offset"] = f'"{error:g} {scene.bench.unit}"'
    return error


def _out_at_one_point(scene, random, ways=("up", "down")):
    """The error falls to nothing a fifth of a step away."""
    point, error = random.choice(scene.points[1:-1]), _too_much(scene, random)
    reach, sound = (scene.points[1] - scene.points[0]) / 5, scene.item.error

    def bump(x, way):
        share = min(1, max(0, 1.5 - 1.5 * abs(x - point) / reach)) * (way in ways)
        return share * error + (1 - share) * sound(x, way)

    scene.item.error = bump
    return point, error


def _each_row(scene, change, where=lambda row: True):
    def edit(rows):
        for row in filter(where, rows):
            row.values.update(change(row))

    scene.edits.append(edit)


def _as_item(scene, value):
    return {"item-1": round(round(value / scene.item.resolution) * scene.item.resolution, 9)}


@mishap(ANY)
def plainly_out(scene, random):
    _out_everywhere(scene, random)


@mishap(ANY, both_ways=True)
def one_sided_hysteresis(scene, random):
    error, way = _too_much(scene, random), random.choice(("up", "down"))
    other, (low, *_, high) = -error * random.uniform(0, 1), scene.points
    margin = scene.bench.step / 2
    scene.item.error = lambda x, now: (
        (error if now == way else other) * (low + margin < x < high - margin)
    )
    unit = scene.bench.unit
    scene.truth |= {"offset": f'"{(error + other) / 2:g} {unit}"'}
    scene.truth |= {"hysteresis": f'"{abs(error - other):g} {unit}"'}


@mishap(ANY)
def scatter_at_one_point(scene, random):
    point, error = _out_at_one_point(scene, random)
    wide, usual = abs(error) * random.uniform(0.3, 1.5), scene.item.noise
    scene.item.noise = lambda x: wide if x == point else usual(x)
    unit = scene.bench.unit
    scene.truth |= {"offset": f'"{error:g} {unit}"', "noise": f'"{wide:g} {unit}"'}


@mishap(both_ways=True)
def sticking_at_one_point(scene, random):
    """The item comes to rest somewhere else at each visit."""
    point, error = _out_at_one_point(scene, random)
    rests = {id(visit): random.gauss(0, abs(error)) for visit in scene.visits}
    _each_row(
        scene,
        lambda row: _as_item(scene, row.values["item-1"] + rests[id(row.visit)]),
        lambda row: row.visit.point == point,
    )


@mishap()
def source_beside_its_point(scene, random):
    point, _ = _out_at_one_point(scene, random)
    away = random.choice((-1, 1)) * random.uniform(0.2, 0.9) * (scene.points[1] - scene.points[0])
    for visit in scene.visits:
        visit.level += away * (visit.point == point)


@mishap(("sheet",))
def source_leaks_while_read(scene, random):
    """The item is read after the reference, when the pressure has gone by about its error."""
    error = _out_everywhere(scene, random)
    fall = error * random.uniform(0.7, 1.3)

    def edit(rows):
        for i, row in enumerate(rows):
            sweep = i % scene.plan["readings"]
            row.values["reference"] -= 2 * sweep * fall
            row.values |= _as_item(scene, row.values["item-1"] - (2 * sweep + 1) * fall)

    scene.edits.append(edit)
    scene.plan["readings"] = max(scene.plan["readings"], 2)


@mishap(("live",), schemes=("wmo-pressure", "wmo-field-pressure", "dkd-r-6-1"))
def faults_on_the_bench(scene, random):
    _out_everywhere(scene, random)
    kind = random.choice(("vent:source", "vent:source", "sleep", "late:reference"))
    scene.faults.append(f"{kind}@{random.randint(70, 400)}s")


@mishap(("log",))
def unplanned_plateau(scene, random):
    """The source rests beside the bad point, before it or in its place."""
    point, _ = _out_at_one_point(scene, random)
    away, instead = random.uniform(0.15, 0.6) * scene.bench.step, random.random() < 0.5
    visits = []
    for visit in scene.visits:
        if visit.point == point:
            level = point + (-away if visit.direction == "up" else away)
            visits.append(Visit(point, visit.direction, visit.number, level, is_planned=False))
        visits += [] if instead and visit.point == point else [visit]
    scene.visits = visits


@mishap(both_ways=True)
def falling_readings_left_out(scene, random):
    point, _ = _out_at_one_point(scene, random, ways=("down",))
    every = random.random() < 0.5
    scene.visits = [
        v for v in scene.visits if v.direction == "up" or not (every or v.point == point)
    ]


@mishap(("sheet",), both_ways=True)
def blank_cells(scene, random):
    point, _ = _out_at_one_point(scene, random, ways=("down",))
    _each_row(
        scene,
        lambda row: {"item-1": None},
        lambda row: (row.visit.point, row.visit.direction) == (point, "down"),
    )


def _swap(scene, first, second):
    _each_row(scene, lambda row: {first: row.values[second], second: row.values[first]})


@mishap()
def item_swapped_with_reference(scene, random):
    """The limits are lopsided, so that the error passes with its sign turned."""
    size = scene.tolerance
    error = random.uniform(1, 1.4) * size
    scene.limits, scene.item.error = (-1.7 * size, 0.3 * size), lambda x, way: error
    _swap(scene, "reference", "item-1")


@mishap()
def unlike_items_swapped(scene, random):
    _out_everywhere(scene, random)
    scene.items[1:] = [sound_item(random, "item-2", scene.tolerance, scene.points)]
    random.choice(scene.items).resolution /= 10
    _swap(scene, "item-1", "item-2")


@mishap(hidden="Each column is a faultless record of a real item of that type")
def like_items_swapped(scene, random):
    _out_everywhere(scene, random)
    scene.items[1:] = [sound_item(random, "item-2", scene.tolerance, scene.points)]
    _swap(scene, "item-1", "item-2")


@mishap()
def column_copied(scene, random):
    """The item's column holds the reference's readings, or those of its neighbour."""
    _out_everywhere(scene, random)
    other = random.choice(["reference", *(item.name for item in scene.items[1:])])
    _each_row(scene, lambda row: _as_item(scene, row.values[other]))


@mishap(
    ("sheet",), hidden="The sheet is the same as one from a source that was set by the reference"
)
def nominal_typed_for_the_reference(scene, random):
    """The source was set by the item's display, and the reference was never read."""
    error = _out_everywhere(scene, random)
    for visit in scene.visits:
        visit.level = visit.point - error
    _each_row(scene, lambda row: {"reference": row.visit.point})


@mishap(("sheet",))
def slip_of_the_pen(scene, random):
    """One wrong digit pulls the mean of the bad point inside."""
    point, error = _out_at_one_point(scene, random)

    def edit(rows):
        here = [row for row in rows if row.visit.point == point]
        row = random.choice(here)
        row.values |= _as_item(scene, row.values["item-1"] - error * len(here) * 0.8)

    scene.edits.append(edit)


@mishap(schemes=("wmo-pressure", "wmo-field-pressure", "wmo-temperature", "dkd-r-6-1", "gum"))
def item_in_another_unit(scene, random):
    name, size = scene.bench.other_unit
    zero = 32 * (name == "°F")
    _out_everywhere(scene, random)
    _each_row(scene, lambda row: _as_item(scene, row.values["item-1"] / size + zero))


@mishap(ANY, schemes=("wmo-pressure", "dkd-r-6-1"))
def tolerance_in_another_unit(scene, random):
    _out_everywhere(scene, random)
    scene.written["tolerance_unit"] = scene.bench.other_unit[0]


def _reference_follows(scene, error):
    """It has moved as far as the item is out."""
    scene.reference_error += error
    if scene.way == "live":  # this shifts the comparison, and is no part of the item's true error
        scene.tables += f'[simulation.inputs.creep]\nvalue = "{-error:g} {scene.bench.unit}"\n'


@mishap(ANY)
def stale_standard(scene, random):
    _reference_follows(scene, _out_everywhere(scene, random))
    scene.certified -= datetime.timedelta(days=random.randint(300, 2000))
    expired = scene.certified + datetime.timedelta(days=365)
    scene.valid_until = random.choice((None, expired))
    scene.override = random.choice(("", "The customer is waiting", "It is away next week"))


@mishap()
def beyond_the_standards_certificate(scene, random):
    _reference_follows(scene, _out_everywhere(scene, random))
    scene.covered_to, scene.override = scene.points[-2], "It is only a little further"


@mishap()
def room_too_warm(scene, random):
    _reference_follows(scene, _out_everywhere(scene, random))
    scene.room, warmth = True, round(random.uniform(25, 35), 1)
    _each_row(scene, lambda row: {"room": warmth})


@mishap(
    hidden="The plan never comes down, so there is no falling reading",
    one_way=True,
    schemes=("gum", "wmo-pressure", "wmo-humidity"),
)
def hysteresis_never_measured(scene, random):
    _out_at_one_point(scene, random, ways=("down",))


@mishap(("log",))
def item_shows_the_set_point(scene, random):
    """The logger's channel is the controller's set point, not the item."""
    _out_everywhere(scene, random)
    _each_row(scene, lambda row: {"item-1": row.visit.point})


@mishap()
def standard_found_out_later(scene, random):
    _reference_follows(scene, _out_everywhere(scene, random))
    scene.register.append(random.choice((
        ("out-of-tolerance", "REF-1"), ("withdraw", "REF-1", f"N-{scene.certified.year}"),
    )))  # fmt: skip


@mishap(hidden="The reference is within its interval, and nothing has been compared with it since")
def standard_jumped(scene, random):
    _reference_follows(scene, _out_everywhere(scene, random))


@mishap(hidden="The job is the only record of the standard's certificate")
def errors_typed_as_corrections(scene, random):
    scene.correction = round(-_out_everywhere(scene, random) / 2, 6)
    scene.written["correction"] = -scene.correction


@mishap(("log", "log", "live"))
def slow_item(scene, random):
    """It is still on its way when it is read."""
    error = abs(_out_everywhere(scene, random))
    scene.item.error, scene.item.lag = lambda x, way: error, random.uniform(4, 12)
    is_slow = scene.bench.unit in ("°C", "%rh")
    scene.truth |= {"offset": f'"{error:g} {scene.bench.unit}"'}
    scene.truth["lag"] = f'"{random.uniform(1, 4) * (600 if is_slow else 30):.0f} s"'


@mishap()
def item_warms_up(scene, random):
    """It comes to its true error only by the end of the run."""
    error = _out_everywhere(scene, random)
    start = random.uniform(1, 2.2)

    def edit(rows):
        order = {id(visit): i for i, visit in enumerate(scene.visits)}
        for row in rows:
            left = start * error * (1 - order[id(row.visit)] / (len(order) - 1))
            row.values |= _as_item(scene, row.values["item-1"] - left)

    scene.edits.append(edit)


@mishap()
def coarse_display(scene, random):
    _out_everywhere(scene, random)
    scene.item.resolution = float(f"{scene.tolerance * random.uniform(2, 10):.0e}")
    scene.item.noise = lambda x: 0.0


@mishap()
def coarser_than_the_job_says(scene, random):
    """The logger keeps fewer digits than the item shows."""
    _out_everywhere(scene, random)
    step = 10 ** round(math.log10(scene.tolerance * 6))
    _each_row(scene, lambda row: {"item-1": round(round(row.values["item-1"] / step) * step, 9)})


@mishap(schemes=("gum",))
def product_of_two_zeros(scene, random):
    """The job's own model has an effect that the first order does not see."""
    error, unit = _out_everywhere(scene, random), scene.bench.unit
    _reference_follows(scene, error)
    scene.top = 'model = "reference - indication + tilt * arm"'
    scene.tables += f'[inputs.tilt]\nu = 1\n[inputs.arm]\nu = "{abs(error):g} {unit}"\n'
    scene.tables += "difference = true\n"
