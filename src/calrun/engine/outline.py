"""A dry run: every step is checked, and the time estimated, with no instrument touched."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from calrun.bench import Source
from calrun.engine.briefing import briefings
from calrun.engine.by_hand import Stop, Stops
from calrun.engine.procedures import Planned
from calrun.engine.resting import unwatched_in
from calrun.engine.steps import Approach, Ask, Change, Measure, Outcome, Settle, Step, Wait
from calrun.errors import InputError, suggest
from calrun.jobs import Job, Settling
from calrun.store.journal import Visit
from calrun.units import compatible, convert

MAX_STEPS = 100_000
_SECONDS_A_READING = 1.0
_SECONDS_A_PROMPT = 60.0
_SECONDS_A_GAUGE_RANGE = 20.0
# A usual source: (unit, units a second, seconds to come to rest, where it starts).
_PACES = (("hPa", 10.0, 20.0, 1013.0), ("°C", 0.015, 900.0, 21.0), ("%rh", 0.05, 900.0, 45.0))


@dataclass
class Outline:
    visits: list[Visit] = field(default_factory=list)
    """One for each measurement."""
    readings: list[int] = field(default_factory=list)
    set_points: list[float] = field(default_factory=list)
    """One for each approach, whether or not it is measured."""
    seconds: float = 0.0
    prompts: list[str] = field(default_factory=list)
    """Everything that needs a person."""
    rules: list[Settling] = field(default_factory=list)
    """Each way of settling, once."""
    stops: list[Stop] = field(default_factory=list)
    """The plan of the sheet, if anything is typed."""

    def to_json(self) -> dict[str, Any]:
        return {
            "visits": len(self.visits),
            "points": [visit.point for visit in self.visits],
            "seconds": self.seconds,
            "prompts": self.prompts,
        } | ({"stops": [stop.to_json() for stop in self.stops]} if self.stops else {})


def options_for(job: Job, name: str, function: str | None, changes: Any = ()) -> Any:
    """An instrument's driver options during a function, with a procedure's changes."""
    instrument = next((i for i in job.instruments if i.name == name), None)
    if instrument is None:
        advice = suggest(name, (i.name for i in job.instruments))
        raise InputError(f"there is no instrument called {name!r}. {advice}")
    known = instrument.driver.options_table.known_keys()
    chosen = job.functions[function].options if function and instrument.role != "room" else {}
    if chosen and instrument.driver.needs_operator:
        chosen["unit"] = job.functions[function or ""].range.unit  # as its display has it
    wanted = {key: value for key, value in chosen.items() if key in known} | dict(changes)
    return instrument.options_with(wanted) if wanted else instrument.options


def special_terminals(job: Job, function: str | None) -> str:
    """The end of a sentence, if there are any. A high current would blow the usual ones' fuse."""
    named = (
        (i.name, i.driver.terminals(options_for(job, i.name, function))) for i in job.instruments
    )
    return "".join(f", on the {own} terminals of {name}" for name, own in named if own)


def check_step(job: Job, step: Step) -> None:
    """Refuse a step that the job does not allow. The engine asks again before it acts."""
    if isinstance(step, Approach | Measure):
        function = step.visit.function
        if function not in (job.functions or (None,)):
            raise InputError(f"a visit's function is {function!r}, which the job does not list")
        if not math.isfinite(step.visit.point) or step.visit.direction not in ("up", "down"):
            raise InputError(f"{step.visit} needs a finite point, and the direction up or down")
        if job.further and not step.visit.condition:
            raise InputError('a job with [quantities] needs procedure = "in-order"')
    if isinstance(step, Approach):
        _check_set_point(job, step)
    elif isinstance(step, Measure) and not (step.readings >= 1 and 0 <= step.interval < math.inf):
        raise InputError("a measurement needs at least one reading, and an interval not below 0")
    elif isinstance(step, Wait) and not 0 <= step.seconds < math.inf:
        raise InputError(f"a wait of {step.seconds} s is not possible")
    elif isinstance(step, Change):
        options_for(job, step.instrument, None, step.options)


def _check_set_point(job: Job, step: Approach) -> None:
    source, visit = job.source, step.visit
    if source is None:
        raise InputError("the procedure sets points, so the job needs a [source]")
    unit = job.unit_of(visit.function)
    instruction = step.instruction or job.reference.conversion.instruction(visit.point, unit)
    if instruction and not source.driver.needs_operator:
        raise InputError('this procedure has the operator set the source: use driver = "manual"')
    low, high = job.limits(visit.function)
    slack = 1e-12 * max(abs(low), abs(high))
    if not low - slack <= visit.point <= high + slack:
        is_ordered = ("plan", "points") in job.file.ordered  # then no file has the point
        raise job.file.error(
            ("source", "limits") if is_ordered else ("plan",),
            f"the set point {visit.point:g} {unit} is outside the source's limits, "
            f"{low:g} to {high:g} {unit}",
        )
    options = options_for(job, source.name, visit.function)
    assert issubclass(source.driver, Source)
    source.driver.check_set_point(
        options, convert(visit.point, unit, source.driver.main_unit(options))
    )


def outline(planned: Planned) -> Outline:
    job, found = planned.job, Outline()
    manual = [i for i in job.instruments if i.driver.needs_operator and i.is_read]
    found.prompts += [
        f"{i.name} is {'set' if i.role == 'source' else 'read'} by hand" for i in manual
    ]
    longest_lane = max(
        Counter(i.address.name for i in job.instruments if i.is_read).values(), default=1
    )
    pace = _pace(job)
    position, travel = pace[3] if pace else 0.0, 0.0
    advance = planned.start()
    outcome, last, stops = None, None, Stops(job)
    with job.file.blame("plan"):
        for _ in range(MAX_STEPS):
            if (step := advance(outcome)) is None:
                break
            check_step(job, step)
            stops.add(step)
            outcome = Outcome(dry=True)
            if isinstance(step, Approach):
                found.set_points.append(step.visit.point)
                load = job.reference.conversion.instruction(step.visit.point, job.unit)
                found.prompts += [load] * (bool(load) and load not in found.prompts)
                terminals = special_terminals(job, step.visit.function) if job.functions else ""
                told = [each.text for each in briefings(job, last, step.visit, terminals)]
                found.prompts += told
                found.seconds += _SECONDS_A_PROMPT * len(told)
                last = step.visit
            match step:
                case Approach(visit) if pace:
                    target = convert(visit.point, job.unit, pace[0])
                    position, travel = target, abs(target - position) / pace[1] + pace[2]
                case Settle(settling):
                    judged = _seconds_to_settle(job, settling, travel)
                    found.rules += [settling] * (settling not in found.rules)
                    found.seconds += max(judged, settling.at_least)
                    travel = 0.0
                case Measure(visit, readings, interval):
                    found.visits.append(visit)
                    found.readings.append(readings)
                    found.seconds += readings * max(interval, longest_lane * _SECONDS_A_READING)
                    found.seconds += readings * (1 + len(job.uucs)) * _seconds_a_piece(step)
                    if (
                        step.exchange
                        and (said := step.exchange.format("each piece")) not in found.prompts
                    ):
                        found.prompts.append(said)
                    outcome = _ideal(job, visit)
                case Wait(seconds):
                    found.seconds += seconds
                case Ask(text):
                    found.prompts.append(text)
                    found.seconds += _SECONDS_A_PROMPT
        else:
            raise InputError(f"the procedure has more than the limit of {MAX_STEPS} steps")
        if not found.visits:
            raise InputError("the procedure measures nothing")
    found.stops = stops.found
    return found


def _seconds_to_settle(job: Job, rule: Settling, travel: float) -> float:
    if not rule.auto:
        return travel + rule.window if rule.within else 0.0
    window = rule.window_in(job.unit)
    wired = (i for i in (job.source, *job.compared) if i and not i.driver.needs_operator)
    watching = travel + window / 2 if any(each.is_read for each in wired) else 0.0
    return watching + window * bool(unwatched_in(job))


def _seconds_a_piece(step: Measure) -> float:
    return step.wait + _SECONDS_A_PROMPT / 2 * bool(step.exchange)


def _pace(job: Job) -> tuple[str, float, float, float] | None:
    if job.source and job.pressure == "gauge":
        return job.unit, max(map(abs, job.limits())) / _SECONDS_A_GAUGE_RANGE, 20.0, 0.0
    return next((pace for pace in _PACES if compatible(pace[0], job.unit)), None)


def _ideal(job: Job, visit: Visit) -> Outcome:
    names = [instrument.name for instrument in job.compared]
    return Outcome(
        means=dict.fromkeys(names, visit.point),
        spreads=dict.fromkeys(names, 0.0),
        corrections={uuc.name: 0.0 for uuc in job.uucs},
        dry=True,
    )
