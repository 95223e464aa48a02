"""A sound calibration: its job, its plan, and how its instruments truly behave."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

TODAY = datetime.datetime.now(datetime.UTC).date()


class Bench(NamedTuple):
    scheme: str
    unit: str
    low: float
    step: float
    tolerance: float
    terms: tuple[str, ...] = ()
    """Those that the scheme wants from the job."""
    other_unit: tuple[str, float] = ("", 1.0)
    """One that is mistaken for it, and how many of `unit` that is."""


_GAS = ("generator_stability", "reference_temperature", "height")
_BATH = ("reference_stem", "reference_self_heating", "uuc_stem", "bath_homogeneity")
_AIR = ("reference_temperature", "reference_reproducibility", "generator_stability",
        "generator_homogeneity")  # fmt: skip
BENCHES = (
    Bench("wmo-pressure", "hPa", 750, 75, 0.25, _GAS, ("kPa", 10)),
    Bench("wmo-field-pressure", "hPa", 820, 60, 0.5, ("uuc_drift",), ("mmHg", 1.33322)),
    Bench("wmo-temperature", "°C", -10, 15, 0.2, _BATH, ("°F", 5 / 9)),
    Bench("wmo-humidity", "%rh", 20, 15, 2.0, _AIR),
    Bench("dkd-r-6-1", "bar", 0, 2, 0.16, (), ("MPa", 10)),
    Bench("dkd-r-6-1", "kPa", 0, 25, 1.0, (), ("psi", 6.89476)),
    Bench("gum", "V", 1, 2, 0.005, (), ("mV", 0.001)),
    Bench("gum", "°C", 18, 5, 0.3, (), ("°F", 5 / 9)),
    Bench("gum", "bar", 5, 10, 0.1, (), ("kgf/cm²", 0.980665)),
)  # fmt: skip


@dataclass
class Visit:
    point: float
    direction: str
    number: int
    """Of its pass."""
    level: float
    """Where the source truly is."""
    is_planned: bool = True


@dataclass
class Item:
    name: str
    resolution: float
    error: Callable[[float, str], float]
    """What it truly indicates too high, at a level and in a direction."""
    noise: Callable[[float], float]
    lag: float = 0.0
    """In rows of a log."""


@dataclass
class Scene:
    bench: Bench
    way: str
    """ "sheet", "log" or "live"."""
    points: list[float]
    procedure: str
    plan: dict
    visits: list[Visit]
    items: list[Item]
    limits: tuple[float, float]
    """Of the error, as the customer means them."""
    rule: str | None
    correction: float
    """That which the reference's certificate gives."""
    reference_error: float
    """What is left after that correction."""
    day: datetime.date = TODAY - datetime.timedelta(days=3)
    certified: datetime.date = TODAY - datetime.timedelta(days=120)
    valid_until: datetime.date | None = TODAY + datetime.timedelta(days=240)
    reference_step: float = 0.0
    written: dict = field(default_factory=dict)
    """What the job says where that is not the truth."""
    covered_to: float | None = None
    """The top of the reference's certificate, if that is below the top of the plan."""
    override: str = ""
    room: bool = False
    """Whether the room's temperature is recorded."""
    top: str = ""
    tables: str = ""
    faults: list[str] = field(default_factory=list)
    truth: dict = field(default_factory=dict)
    """For the first item on a simulated bench."""
    edits: list[Callable] = field(default_factory=list)
    """What befalls the rows between the instruments and the file."""
    register: list[tuple[str, ...]] = field(default_factory=list)
    """Commands of the register, given after the run."""

    @property
    def tolerance(self):
        return self.bench.tolerance

    @property
    def item(self):
        return self.items[0]

    def excess(self, name, point):
        """How far the item's true error is outside its limits, in the worse direction."""
        item = next(each for each in self.items if each.name == name)
        errors = [item.error(point, direction) for direction in ("up", "down")]
        return max(self.limits[0] - min(errors), max(errors) - self.limits[1])


def _route(random, bench, way, both_ways, one_way):
    """The procedure, its keys, the points, and each pass as a list of points."""
    if bench.scheme == "dkd-r-6-1":
        sequence = "C" if way == "live" else random.choice("ABC")
        count, series = {"A": (9, 4), "B": (9, 3), "C": (5, 2)}[sequence]
        points = [bench.step * i * 8 / (count - 1) for i in range(count)]
        passes = [points[:: -1 if i % 2 else 1] for i in range(series)]
        return "dkd-r-6-1", {"sequence": f'"{sequence}"', "readings": 1}, points, passes
    points = [
        bench.low + bench.step * i for i in range(3 if way == "live" else random.randint(3, 5))
    ]
    plan = {"readings": random.choice((2, 3, 5, 8))}
    if one_way:
        return "rising", plan, points, [points]
    if not both_ways and bench.scheme != "wmo-field-pressure" and random.random() < 0.3:
        return "rising", plan | {"return_to": points[1]}, points, [points, [points[1]]]
    cycles = random.choice((1, 2, 3) if way == "sheet" else (1, 2))
    passes = [points, points[-2::-1]] + [points[1:], points[-2::-1]] * (cycles - 1)
    return "cycles", plan | {"cycles": cycles}, points, passes


def sound_item(random, name, tolerance, points):
    offset, slope = (random.uniform(-0.25, 0.25) * tolerance for _ in range(2))
    span, low = points[-1] - points[0], points[0]
    resolution = float(f"{tolerance / 40:.0e}")
    return Item(
        name, resolution, lambda x, way: offset + slope * (x - low) / span, lambda x: resolution / 2
    )


def sound_scene(random, way, schemes=None, both_ways=False, one_way=False):
    """Every item is well within its tolerance, and nothing is amiss."""
    benches = [b for b in BENCHES if not schemes or b.scheme in schemes]
    bench = random.choice([b for b in benches if way != "live" or b.unit != "V"])
    procedure, plan, points, passes = _route(random, bench, way, both_ways, one_way)
    size = bench.tolerance
    visits = [
        Visit(x, "down" if i % 2 else "up", i + 1, x and x + random.uniform(-1, 1) * size / 3)
        for i, one in enumerate(passes)
        for x in one
    ]
    names = ["item-1", "item-2"][: random.choice((1, 2))]
    rules = (None, None, None, "guard-band", "four-outcomes")
    return Scene(
        bench, way, points, procedure, plan, visits,
        [sound_item(random, name, size, points) for name in names],
        limits=(-size, size),
        rule=random.choice(rules),
        correction=round(random.uniform(-0.2, 0.2) * size, 6),
        reference_error=random.gauss(0, size / 40),
        reference_step=float(f"{size / 400:.0e}"),
    )  # fmt: skip
