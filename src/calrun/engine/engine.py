"""Carries out a procedure's steps, journals each with its outcome, and leaves the bench safe.

To resume, the journalled outcomes are fed to a fresh procedure, and work goes on where they end.
"""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any, TypeVar

from calrun import __version__
from calrun.bench import InstrumentError, NotReady
from calrun.bench.access import Bench
from calrun.bench.operator import Interrupted, Prompt, ask
from calrun.engine.control import Control, Halt, Request
from calrun.engine.frozen import drop_frozen_uucs, refuse_frozen_reference
from calrun.engine.guards import GuardTripped
from calrun.engine.outline import check_step, options_for, outline
from calrun.engine.procedures import Planned
from calrun.engine.recovery import Recovery
from calrun.engine.sampling import Sampler
from calrun.engine.shutdown import shut_down
from calrun.engine.station import Fault, Station
from calrun.engine.steps import (
    Approach,
    Ask,
    Change,
    Discard,
    Measure,
    Outcome,
    Settle,
    Standby,
    Step,
    Wait,
)
from calrun.errors import CalrunError
from calrun.jobs import Settling
from calrun.store.database import StoreError
from calrun.store.journal import Journal, Visit
from calrun.store.record import Status
from calrun.store.recorder import Recorder
from calrun.units import convert

T = TypeVar("T")


@dataclass(frozen=True)
class Ending:
    status: Status
    message: str = ""
    safe: bool = True


@dataclass(frozen=True)
class _Position:
    """A visit, with all that it takes to come back to it from the proper side."""

    index: int
    number: int
    approach: Approach
    before: "_Position | None"
    settling: Settling | None = None


class _Aborted(CalrunError):
    pass


class _Again(Exception):
    """The step in hand is to be begun again."""


class Engine:
    def __init__(
        self, planned: Planned, bench: Bench, recorder: Recorder, journal: Journal, control: Control
    ) -> None:
        """`journal` holds the earlier sessions, and must be among the recorder's observers."""
        self._planned = planned
        self._job = planned.job
        self._control = control
        self._journal = journal
        self._station = Station(planned.job, bench, recorder, journal)
        self._recovery = Recovery(self._station)
        self._sampler = Sampler(self._station, self._wait_until)
        self._sampler.heard_from = self._recovery.heard_from
        self._checkpoints = self._visits = 0
        self._wanted: _Position | None = None
        """Where the procedure wants the bench."""
        self._at: int | None = None
        """The index of the position that the source was last sent to, if it is still there."""
        self._settled = self._paused = self._retake = self._wants_safe = False
        self._given_up: dict[int, str] = {}
        self._function: str | None = None
        self._changes: dict[str, Any] = {}
        self._last_measure: tuple[int, Measure, _Position | None] | None = None

    def run(self) -> Ending:
        """The last entries are left pending in the recorder, for the caller to commit."""
        station = self._station
        replayable = True
        try:
            self._work()
            ending = Ending("complete")
        except Halt:
            raise
        except CalrunError as error:
            ending = Ending("aborted" if isinstance(error, _Aborted) else "failed", str(error))
            replayable = not isinstance(error, StoreError)
        except BaseException as error:
            is_stop = isinstance(error, KeyboardInterrupt | SystemExit)
            cause = (
                "stopped from outside." if is_stop else f"a fault in calrun or a driver: {error!r}."
            )
            ending, replayable = Ending("aborted" if is_stop else "failed", cause), False
        station.recorder.entry_later(station.clock.now(), "stopping", {"replayable": replayable})
        if danger := shut_down(station):
            ending = Ending("failed", f"{ending.message}\n{danger}".strip(), safe=False)
        station.recorder.entry_later(station.clock.now(), "end", asdict(ending))
        return ending

    def _work(self) -> None:
        station, done = self._station, set(self._journal.outcomes)
        station.recorder.entry(
            self._sampler.guards.started,
            "session",
            {"software": __version__, "outline": outline(self._planned).to_json()},
        )
        if done:
            station.event("resumed", "The run goes on from its journal")
        self._persist(self._start_up, starting=True)
        advance = self._planned.start()
        outcome, index = None, 0
        while (step := advance(outcome)) is not None:
            check_step(self._job, step)
            self._expect(index, step)
            outcome = self._recall(index, step) if index in done else self._perform(index, step)
            if index in done and index in self._journal.to_retake:
                self._perform(index, step)  # the procedure keeps the outcome that it went on from
            self._remember(index, step, outcome)
            index += 1

    def _start_up(self) -> None:
        self._recovery.require_a_uuc()
        if self._job.functions:  # a calibrator may be live, and the meter is about to be set up
            self._station.identify_all()
            self._standby()
        self._station.get_ready()

    def _recall(self, index: int, step: Step) -> Outcome:
        then = self._journal.finished[index]
        visit = step.visit if isinstance(step, Approach | Measure) else then.visit
        if (then.kind, then.visit) != (type(step).__name__, visit):
            raise CalrunError(
                f"the procedure has changed: step {index + 1} is no longer as journalled."
            )
        return Outcome(**self._journal.outcomes[index])

    def _expect(self, index: int, step: Step) -> None:
        """Take note of what the procedure wants, whether or not it has been done already."""
        here = self._wanted
        if isinstance(step, Approach) or (isinstance(step, Measure) and here is None):
            self._visits += step.visit.pass_number > 0
        if isinstance(step, Approach):
            number = self._visits if step.visit.pass_number else 0
            self._wanted = _Position(index, number, step, here and replace(here, before=None))
        elif isinstance(step, Settle) and here:
            self._wanted = replace(here, settling=step.settling)
        elif isinstance(step, Standby):
            self._wanted = None
        elif isinstance(step, Change):
            self._changes[step.instrument] = step.options

    def _remember(self, index: int, step: Step, outcome: Outcome) -> None:
        if outcome.skipped and self._wanted:
            self._given_up[self._wanted.index] = outcome.skipped
        if isinstance(step, Measure):
            self._last_measure = None if outcome.skipped else (index, step, self._wanted)
        elif isinstance(step, Ask | Change | Standby) or (
            isinstance(step, Discard) and not step.instrument
        ):
            self._last_measure = None  # the bench is no longer as it was then

    def _perform(self, index: int, step: Step) -> Outcome:
        return self._persist(lambda: self._attempt(index, step))

    def _persist(self, action: Callable[[], T], *, starting: bool = False) -> T:
        """Repeat `action` through faults and requests until it ends well or the run must end."""
        back_off = 0.0
        while True:
            try:
                self._wait_until(self._station.clock.now() + back_off)
                back_off = 0.0
                self._obey()
                result = action()
            except (_Again, Interrupted):
                continue
            except Fault as fault:
                if any(unit is self._station.source for unit, _ in fault.failures):
                    self._lose_position()
                if any(isinstance(error, NotReady) for _, error in fault.failures):
                    self._settled = False  # settling waits for it
                back_off = self._recovery.handle(fault, starting=starting)
                continue
            self._recovery.step_done()
            return result

    def _lose_position(self) -> None:
        self._at, self._settled = None, False
        self._sampler.guards.disarm()

    def _attempt(self, index: int, step: Step) -> Outcome:
        station, here = self._station, self._wanted
        in_visit = isinstance(step, Approach | Settle | Measure | Wait)
        skipped = self._given_up.get(here.index, "") if here and in_visit else ""
        if in_visit and not skipped:
            station.get_ready()
            skipped = self._come_back(index, step)
        seq = self._begin(index, type(step).__name__, here, step)
        outcome = Outcome(skipped) if skipped else self._carry_out(step, seq)
        station.entry("outcome", step=seq, outcome=asdict(outcome))
        if isinstance(step, Measure) and not outcome.skipped:
            drop_frozen_uucs(station, self._recovery, index, outcome)
        return outcome

    def _begin(self, index: int, kind: str, here: _Position | None, step: Step) -> int:
        visit = step.visit if isinstance(step, Measure) else here.approach.visit if here else None
        data: dict[str, Any] = {"index": index, "kind": kind, "visit": visit and asdict(visit)}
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
                data |= {"readings": step.readings, "operator": bool(by_hand - {"source"})}
            case Discard():
                data |= {
                    "reason": step.reason,
                    "instrument": step.instrument,
                    "discards": self._last_measure and self._last_measure[0],
                }
            case _:
                data |= asdict(step) | {"operator": isinstance(step, Ask)}
        return self._station.entry("step", **data)

    def _carry_out(self, step: Step, seq: int) -> Outcome:
        here = self._wanted
        match step:
            case Approach() if here:
                self._go_to(here)
            case Settle(settling):
                return Outcome(self._settle(settling, seq, here))
            case Measure():
                return self._sampler.measure(step, seq, here is not None)
            case Discard(reason):
                self._station.event("discarded", f"A measurement is set aside: {reason}")
            case Wait(seconds):
                self._sampler.wait(seconds)
            case Ask(text, action, instrument):
                self._ask(Prompt(text, action=action, instrument=instrument))
            case Change():
                self._apply_options(here.approach.visit.function if here else None)
            case Standby():
                self._station.get_ready()
                self._standby()
        return Outcome()

    def _come_back(self, index: int, step: Step) -> str:
        """After a fault, a pause or a resume, do again what must come before `step`.

        Returns why the visit has to be given up, if it has.
        """
        here = self._wanted
        if here is None:
            self._apply_options(None)
            return ""
        if self._at != here.index:
            self._lead_in(index, here)
            if not isinstance(step, Approach):
                self._begin(index, "Approach", here, here.approach)
                self._go_to(here)
        if isinstance(step, Measure) and here.settling and not self._settled:
            seq = self._begin(index, "Settle", here, Settle(here.settling))
            return self._settle(here.settling, seq, here)
        return ""

    def _lead_in(self, index: int, here: _Position) -> None:
        """Stand at the point before, so that hysteresis is as it would have been."""
        before, source = here.before, self._job.source
        if not (before and source) or self._at == before.index:
            return
        if source.driver.needs_operator or here.approach.visit.function:
            return
        settling = before.settling or here.settling
        if settling:
            seq = self._begin(index, "LeadIn", replace(before, number=0), Settle(settling))
            self._go_to(before)
            self._at = None  # it is not there until it has settled
            self._sampler.settle(settling, seq, before.approach.visit, controlling=True)
            self._at = before.index

    def _go_to(self, position: _Position) -> None:
        station, visit = self._station, position.approach.visit
        self._at, self._settled = None, False
        self._apply_options(visit.function)
        unit = self._job.unit_of(visit.function)
        if (instruction := position.approach.instruction) and station.source:
            self._ask(Prompt(instruction, "confirm", "set", station.source.name, visit.point, unit))
        else:
            station.command_source(
                lambda source: source.set(
                    convert(visit.point, unit, source.main_unit(source.options))
                )
            )
        self._at = position.index

    def _apply_options(self, function: str | None) -> None:
        station = self._station
        if function != self._function:
            self._standby()  # an output is never live while a function changes
        for unit in station.units():
            changes = self._changes.get(unit.name, ())
            station.set_options(unit.name, options_for(self._job, unit.name, function, changes))
        self._function = function
        station.get_ready()

    def _standby(self) -> None:
        self._lose_position()
        self._station.command_source(lambda source: source.make_safe())

    def _settle(self, settling: Settling, seq: int, here: _Position | None) -> str:
        visit = here.approach.visit if here else None
        try:
            problem = self._sampler.settle(settling, seq, visit, controlling=here is not None)
        except GuardTripped:
            refuse_frozen_reference(self._station, visit, self._sampler.last_reference)
            raise
        self._settled = not problem
        if problem:
            refuse_frozen_reference(self._station, visit, self._sampler.last_reference)
            where = f"{_named(self._job.unit_of(visit.function), visit)}: " if visit else ""
            self._station.event("unsettled", f"{where}{problem}")
            if self._job.heading.recovery.unsettled == "stop" or here is None:
                raise CalrunError(f"{where}{problem}. Look for a leak or a disturbance.")
        return problem

    def _ask(self, prompt: Prompt) -> None:
        try:
            ask(self._station.operator_link(), prompt)
        except InstrumentError as error:
            raise CalrunError(f"the operator {error}") from error

    def _wait_until(self, time: float) -> None:
        """Wait, and be a checkpoint. No decision here rests on the clock."""
        clock = self._station.clock
        while True:
            clock.sleep(time - clock.now(), self._control.pending)
            if not self._checkpoint():
                return

    def _checkpoint(self) -> bool:
        self._checkpoints += 1
        request = self._control.take(self._checkpoints)
        if request is None:
            return False
        data = asdict(request) | {"checkpoint": self._checkpoints}
        self._station.recorder.entry_later(self._station.clock.now(), "request", data)
        if request.kind == "abort":
            raise _Aborted(
                f"stopped by {request.who}" + (f": {request.why}." if request.why else ".")
            )
        if request.kind != "safe":  # safety does not wait for the disk
            self._station.recorder.commit()
        if self._accept(request):
            raise _Again
        return True

    def _accept(self, request: Request) -> bool:
        """Take a request in. True if the step in hand must be begun again."""
        why = f"by {request.who}" + (f": {request.why}" if request.why else "")
        match request.kind:
            case "pause" | "safe":
                self._paused, self._settled = True, False
                self._wants_safe |= request.kind == "safe"
            case "go" if self._paused:
                self._paused = False
            case "retake" if self._last_measure and not self._retake:
                self._retake = True
                message = f"A measurement is set aside, to be retaken, {why}"
                self._station.event("discarded", message, discards=self._last_measure[0])
            case "skip" if self._wanted:
                self._given_up[self._wanted.index] = f"skipped {why}"
            case "drop" if request.instrument in [u.name for u in self._station.units("uuc")]:
                self._recovery.drop(
                    request.instrument, f"{request.instrument} was taken out {why}", for_good=True
                )
            case "note" | "go":
                return False
            case _:
                self._station.event("refused", f"There is nothing to {request.kind} just now")
                return False
        return True

    def _obey(self) -> None:
        """Carry out the requests that take time."""
        if self._wants_safe:
            source = self._station.source
            if source and not source.identified:
                self._station.each([source], self._station.identify)
            self._standby()
            self._wants_safe = False
            self._station.event("safe", "The bench is safe, and the run is paused")
        while self._paused:
            self._control.wait()
            self._checkpoint()
        if self._retake and self._last_measure:
            self._retake = False
            index, step, position = self._last_measure
            wanted, self._wanted = self._wanted, position
            self._lose_position()
            self._perform(index, step)
            self._wanted = wanted


def _named(unit: str, visit: Visit) -> str:
    return f"{visit.point:g} {unit}, pass {visit.pass_number}"
