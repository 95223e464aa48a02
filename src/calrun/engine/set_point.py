"""Where the procedure wants the bench, where it is, and getting it there from the proper side."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from calrun.bench.operator import Prompt
from calrun.engine.allowances import Allowance, fitted_rule
from calrun.engine.briefing import briefings, hazard, is_attended
from calrun.engine.guards import GuardTripped
from calrun.engine.holding import Hold, Strayed
from calrun.engine.outline import options_for, special_terminals
from calrun.engine.safe_state import SourceState, command_safe_state
from calrun.engine.sampling import Sampler
from calrun.engine.station import Station
from calrun.engine.steps import Approach, Ask, Change, Measure, Outcome, Settle, Standby, Step
from calrun.engine.stuck_sensors import refuse_frozen_reference
from calrun.engine.sweeps import Taken
from calrun.errors import CalrunError
from calrun.jobs import Settling
from calrun.jobs.quantities import OFF
from calrun.store.journal import Visit, stored_rests
from calrun.stored import encoded
from calrun.units import convert

_RETAKES = 3
_AIR = 1013.25


@dataclass(frozen=True)
class Position:
    """A visit, with all that it takes to come back to it from the proper side."""

    index: int
    number: int
    approach: Approach
    before: "Position | None"
    settling: Settling | None = None


class SetPointControl:
    def __init__(self, station: Station, sampler: Sampler) -> None:
        self.wanted: Position | None = None
        self.settled = False
        self._station = station
        self._sampler = sampler
        self._job = station.job
        self._visits = 0
        self._at: int | None = None
        """The index of the position that the source was last sent to, if it is still there."""
        self._set_by_hand: float | None = None
        """Where the operator was last asked to take it, unless it may have been vented since."""
        self._function: str | None = None
        self._briefed: Visit | None = None
        """The visit that the operator last set up for. In standby, anything may be touched."""
        self._changes: dict[str, Any] = {}
        self._held: dict[str, str] = {}
        """The source's options for the further quantities at the present point."""
        self.allowances: Sequence[Allowance] = ()
        self._strays: Counter[int] = Counter()

    def fitted(self, step: Step) -> Step:
        """A settling with the limits that suit the present point and the plan's steps."""
        if not isinstance(step, Settle):
            return step
        visit = self.wanted.approach.visit if self.wanted else None
        points = (v.point for v in self._sampler.planned if visit and v.function == visit.function)
        rule = fitted_rule(self._job, step.settling, visit, points, self.allowances)
        return replace(step, settling=rule)

    def expect(self, index: int, step: Step) -> None:
        """Take note of what the procedure wants, whether or not it has been done already."""
        here = self.wanted
        if isinstance(step, Approach) or (isinstance(step, Measure) and here is None):
            self._visits += step.visit.pass_number > 0
        if isinstance(step, Approach):
            number = self._visits if step.visit.pass_number else 0
            self.wanted = Position(index, number, step, here and replace(here, before=None))
        elif isinstance(step, Settle) and here:
            self.wanted = replace(here, settling=step.settling)
        elif isinstance(step, Standby):
            self.wanted = None
        elif isinstance(step, Change):
            self._changes[step.instrument] = step.options

    def lose_position(self) -> None:
        self._at, self.settled = None, False
        self._sampler.guards.disarm()

    def doubt_position(self) -> None:
        """What a person has set is only settled again. Any other point is approached again."""
        self.settled = False
        if self._job.source and not self._job.source.driver.needs_operator:
            self.lose_position()

    def begin(self, index: int, kind: str, here: Position | None, step: Step, **more: Any) -> int:
        """Journal an attempt at a step, and give the `seq` that its readings belong to."""
        visit = step.visit if isinstance(step, Measure) else here.approach.visit if here else None
        data: dict[str, Any] = {"index": index, "kind": kind, "visit": visit and encoded(visit)}
        data["number"] = here.number if here else self._visits if visit else 0
        by_hand = {
            unit.instrument.role for unit in self._station.units() if unit.driver.needs_operator
        }
        match step:
            case Approach():
                data["operator"] = "source" in by_hand
            case Settle(settling):
                data["settling"] = settling.model_dump()
            case Measure():
                is_manned = bool(by_hand - {"source"} or step.exchange)
                data |= {"readings": step.readings, "operator": is_manned}
                data |= stored_rests(watch.rests() if (watch := self._sampler.watch) else {})
            case _:
                data |= encoded(step) | {"operator": isinstance(step, Ask)}
        return self._station.entry("step", **data, **more)

    def come_back(self, index: int, step: Step) -> str:
        """After a fault, a pause or a resume, do again what must come before `step`.

        Returns why the visit has to be given up, if it has.
        """
        here = self.wanted
        if here is None:
            self.apply_options(None)
            return ""
        if self._at != here.index:
            self._lead_in(index, here)
            if not isinstance(step, Approach):
                self.begin(index, "Approach", here, here.approach)
                self.go_to(here)
        if isinstance(step, Measure) and here.settling and not self.settled:
            seq = self.begin(index, "Settle", here, Settle(here.settling))
            return self.settle(here.settling, seq, here)
        return ""

    def _lead_in(self, index: int, here: Position) -> None:
        """Stand at the point before, so that hysteresis is as it would have been."""
        before, source = here.before, self._job.source
        if not (before and source) or self._at == before.index:
            return
        if here.approach.visit.function:
            return
        settling = before.settling or here.settling
        if source.driver.needs_operator:
            self._lead_in_by_hand(index, here, before, source.name)
        elif settling:
            seq = self.begin(index, "LeadIn", replace(before, number=0), Settle(settling))
            self.go_to(before)
            self._at = None  # it is not there until it has settled
            self._sampler.settle(settling, seq, before.approach.visit, controlling=True)
            self._at = before.index

    def _lead_in_by_hand(self, index: int, here: Position, before: Position, name: str) -> None:
        """Only a pressure, and only if the straight way would come from the wrong side."""
        job, point, then = self._job, here.approach.visit.point, before.approach.visit.point
        if not job.pressure:
            return
        vented = 0.0 if job.pressure == "gauge" else convert(_AIR, "hPa", job.unit)
        start = vented if self._set_by_hand is None else self._set_by_hand
        if (point - start) * (point - then) < 0:
            side = "above" if then > point else "below"
            text = (
                f"Unless it is still at {point:g} {job.unit}, first bring {name} to {then:g} "
                f"{job.unit}. The point must be reached from {side}."
            )
            self.begin(index, "LeadIn", replace(before, number=0), Ask(text))
            self.ask(Prompt(text, "confirm", "set", name, then, job.unit))
            self._set_by_hand = then

    def go_to(self, position: Position) -> None:
        station, visit = self._station, position.approach.visit
        self._at, self.settled, self._sampler.watch = None, False, None
        self._hold_beside(visit)
        self.apply_options(visit.function)
        self._brief(visit)
        unit, self._set_by_hand = self._job.unit_of(visit.function), visit.point
        by_reference = self._job.reference.conversion.instruction(visit.point, unit)
        if (instruction := position.approach.instruction or by_reference) and station.source:
            self.ask(Prompt(instruction, "confirm", "set", station.source.name, visit.point, unit))
        else:
            station.command_source(
                lambda source: source.set(
                    convert(visit.point, unit, source.main_unit(source.options))
                )
            )
        self._at = position.index

    def _hold_beside(self, visit: Visit) -> None:
        source = self._job.source
        for held, job in self._job.quantities:
            point = held.at(visit.condition)
            if not (source and source.driver.needs_operator):
                self._held[held.name] = OFF if point is None else f"{point!r} {job.unit}"
            elif point is None:
                self.ask(Prompt(f"Switch off the {held.name} of {source.name}."))
            else:
                text = f"Set {source.name} to {point:g} {job.unit}."
                self.ask(Prompt(text, "confirm", "set", source.name, point, job.unit))

    def _brief(self, visit: Visit) -> None:
        """It is no step, so it comes again after a pause or a resume, in any procedure."""
        job = self._job
        terminals = special_terminals(job, visit.function) if job.functions else ""
        for prompt in briefings(job, self._briefed, visit, terminals):
            self.standby()
            self.ask(prompt)
            self._briefed = visit
        if (output := hazard(job, visit)) and not is_attended(job):
            self._station.event("hazard", f"DANGER: {output} goes onto the terminals now")

    def apply_options(self, function: str | None) -> None:
        station = self._station
        if function != self._function:
            self.standby()  # an output is never live while a function changes
        for unit in station.units():
            changes = dict(self._changes.get(unit.name, ()))
            changes |= self._held if unit is station.source else {}
            station.set_options(unit.name, options_for(self._job, unit.name, function, changes))
        self._function = function
        station.get_ready()

    def standby(self) -> SourceState | None:
        self.lose_position()
        self._briefed = self._set_by_hand = None
        states: list[SourceState] = []
        self._station.command_source(lambda source: states.append(command_safe_state(source)))
        return states[0] if states else None

    def settle(self, settling: Settling, seq: int, here: Position | None) -> str:
        visit = here.approach.visit if here else None
        try:
            problem = self._sampler.settle(settling, seq, visit, controlling=here is not None)
        except GuardTripped:
            refuse_frozen_reference(self._station, visit, self._sampler.last_reference)
            raise
        self.settled = not problem
        source = self._station.source
        if problem and source and getattr(source.driver, "is_unconfirmed", False):
            self.lose_position()  # the operator may have been called away, and is asked again
            raise Strayed
        if problem:
            refuse_frozen_reference(self._station, visit, self._sampler.last_reference)
            self._give_up(visit, problem)
        return problem

    def _give_up(self, visit: Visit | None, problem: str) -> None:
        where = f"{_named(self._job.unit_of(visit.function), visit)}: " if visit else ""
        self._station.event("unsettled", f"{where}{problem}")
        if self._job.heading.recovery.unsettled == "stop" or visit is None:
            raise CalrunError(f"{where}{problem}. Look for a leak or a disturbance.")

    def measure(self, index: int, order: Measure, seq: int) -> Outcome:
        """Raises `Strayed` if the measurement is to be taken again."""
        here, station = self.wanted, self._station
        if not (here and here.settling):  # a procedure that does not settle wants what comes
            return self._sampler.measure(order, seq, here is not None)
        visit, is_last = here.approach.visit, self._strays[index] >= _RETAKES
        watch = self._sampler.watch if here.settling.auto else None
        hold = Hold(
            self._job, watch.holding() if watch else here.settling, visit, self._sampler.planned
        )
        where = _named(self._job.unit_of(visit.function), visit)
        # A fixed wait states no limits, and ours are not sure enough to cost a point.
        is_kept, problems = is_last and here.settling.within is None, []

        def check(taken: Mapping[str, Taken]) -> None:
            if (seen := taken.get(hold.witness)) and (why := hold.problem(seen.time, seen.value)):
                problems.append(why)
                if not is_kept:
                    raise Strayed

        try:
            outcome = self._sampler.measure(order, seq, True, check)
            if why := self._job.discord(outcome.means, visit.function):
                problems.insert(0, why)
                is_kept = False
                raise Strayed
        except Strayed:
            self.doubt_position()
            if self._at is None and here.before and self._is_on_its_way(here, here.before):
                self._at = here.before.index
            self._strays[index] += 1
            if not is_last:
                station.event("strayed", f"{where}: {problems[0]}. The measurement is retaken")
                raise
            outcome = Outcome(f"it strayed in {_RETAKES + 1} measurements running ({problems[0]})")
            self._give_up(visit, outcome.skipped)
        if is_kept and problems:
            station.event("strayed", f"{where}: measured although {problems[0]}")
        self._strays.pop(index, None)
        return outcome

    def _is_on_its_way(self, here: Position, before: Position) -> bool:
        """Whether a fixed wait ended short of the point. Going back would only lose ground."""
        value, (low, high) = (
            self._sampler.last_reference,
            sorted(each.approach.visit.point for each in (here, before)),
        )
        is_fixed = here.settling is not None and here.settling.within is None
        return is_fixed and value is not None and low < value < high

    def ask(self, prompt: Prompt) -> str:
        return self._sampler.ask(prompt)


def _named(unit: str, visit: Visit) -> str:
    return f"{visit.point:g} {unit}, series {visit.pass_number}"
