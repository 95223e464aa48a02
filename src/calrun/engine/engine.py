"""Carries out a procedure's steps, journals each with its outcome, and leaves the bench safe.

To resume, the journalled outcomes are fed to a fresh procedure, and work goes on where they end.
"""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import TypeVar

from calrun.bench import NotReady
from calrun.bench.access import Bench
from calrun.bench.clock import GivenUp, RealClock
from calrun.bench.operator import JUDGE, Interrupted, Prompt
from calrun.engine.control import Control, Halt, Request
from calrun.engine.hindsight import Hindsight
from calrun.engine.holding import Strayed
from calrun.engine.outline import check_step, outline
from calrun.engine.preparation import prepare
from calrun.engine.procedures import Planned
from calrun.engine.recovery import Recovery
from calrun.engine.revisions import made_with
from calrun.engine.safe_state import SourceState, left_as
from calrun.engine.sampling import Sampler
from calrun.engine.set_point import Position, SetPointControl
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
from calrun.engine.stuck_sensors import drop_frozen_uucs
from calrun.errors import CalrunError
from calrun.store.database import StoreError
from calrun.store.journal import Journal
from calrun.store.record import Status
from calrun.store.recorder import Recorder
from calrun.stored import decoded, encoded, stored_with

T = TypeVar("T")


@stored_with("status", "message", "safe")
@dataclass(frozen=True)
class Ending:
    status: Status
    message: str = ""
    safe: bool = True
    source: SourceState | None = None
    """How the source was left, if it was touched."""


class _Aborted(CalrunError):
    def __init__(self, request: Request) -> None:
        super().__init__(
            f"stopped by {request.who}" + (f": {request.why}." if request.why else ".")
        )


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
        self._sampler.waits_for = control.note_wait
        self._set_point = SetPointControl(self._station, self._sampler)
        self._hindsight = Hindsight(planned.job, journal)
        self._lapse = getattr(bench.clock, "lapse", lambda: None)
        self._checkpoints = 0
        self._paused = self._retake = self._wants_safe = False
        self._given_up: dict[int, str] = {}
        self._last_measure: tuple[int, Measure, Position | None] | None = None

    def run(self) -> Ending:
        """The last entries are left pending in the recorder, for the caller to commit."""
        station = self._station
        replayable, unheard, clock = True, None, station.clock
        is_stopping = lambda: self._control.stop() is not None  # noqa: E731
        try:
            with clock.watching(is_stopping) if isinstance(clock, RealClock) else nullcontext():
                self._work()
            ending = Ending("complete")
        except Halt:
            raise
        except GivenUp:  # between two checkpoints, so to a replay it is like a kill
            unheard = self._control.stop()
            assert unheard
            ending, replayable = Ending("aborted", str(_Aborted(unheard))), False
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
        if unheard:
            self._note_request(unheard, self._checkpoints + 1)
        if left := shut_down(station):
            ending = replace(ending, source=left.state)
            if left.state == "unsafe":
                message = f"{ending.message}\n{left.message}".strip()
                ending = replace(ending, status="failed", message=message, safe=False)
        while unheard and self._control.take(0):  # they were meant for this run
            pass
        station.recorder.entry_later(station.clock.now(), "end", encoded(ending))
        return ending

    def _work(self) -> None:
        station, done = self._station, set(self._journal.outcomes)
        ahead = outline(self._planned)
        self._sampler.planned = ahead.visits
        allowances = self._set_point.allowances = self._planned.allowances
        kept = {"allowances": [*map(encoded, allowances)]} if allowances else {}
        station.recorder.entry(
            self._sampler.guards.started,
            "session",
            made_with(self._job) | {"outline": ahead.to_json()} | kept,
        )
        if done:
            station.event("resumed", "The run goes on from its journal")
        self._persist(lambda: self._start_up(ahead.set_points), starting=True)
        advance = self._planned.start()
        outcome, index = None, 0
        while (step := advance(outcome)) is not None:
            check_step(self._job, step)
            step = self._set_point.fitted(step)
            self._set_point.expect(index, step)
            outcome = self._recall(index, step) if index in done else self._perform(index, step)
            if index in done and index in self._journal.to_retake:
                self._perform(index, step)  # the procedure keeps the outcome that it went on from
            self._remember(index, step, outcome)
            outcome = self._hindsight.told(index, outcome)
            index += 1

    def _start_up(self, set_points: list[float]) -> None:
        self._recovery.require_a_uuc()
        if self._job.functions:  # a calibrator may be live, and the meter is about to be set up
            self._station.identify_all()
            self._set_point.standby()
        self._station.get_ready()
        prepare(self._station, set_points)

    def _recall(self, index: int, step: Step) -> Outcome:
        then = self._journal.finished[index]
        visit = step.visit if isinstance(step, Approach | Measure) else then.visit
        if (then.kind, then.visit) != (type(step).__name__, visit):
            raise CalrunError(
                f"the procedure has changed: step {index + 1} is no longer as journalled."
            )
        return decoded(Outcome, self._journal.outcomes[index])

    def _remember(self, index: int, step: Step, outcome: Outcome) -> None:
        is_withdrawn = isinstance(step, Ask) and step.rests_on_readings
        if outcome.skipped and self._set_point.wanted and not is_withdrawn:
            self._given_up[self._set_point.wanted.index] = outcome.skipped
        if isinstance(step, Measure):
            self._last_measure = None if outcome.skipped else (index, step, self._set_point.wanted)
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
                until, back_off = self._station.clock.now() + back_off, 0.0
                self._wait_until(until)  # a request cuts it short for good
                self._obey()
                result = action()
            except (_Again, Interrupted, Strayed):
                continue
            except Fault as fault:
                if any(unit is self._station.source for unit, _ in fault.failures):
                    self._set_point.lose_position()
                if any(isinstance(error, NotReady) for _, error in fault.failures):
                    self._set_point.settled = False  # settling waits for it
                back_off = self._recovery.handle(fault, starting=starting)
                continue
            self._recovery.step_done()
            return result

    def _attempt(self, index: int, step: Step) -> Outcome:
        station, here = self._station, self._set_point.wanted
        in_visit = isinstance(step, Approach | Settle | Measure | Wait)
        in_visit |= isinstance(step, Ask) and step.action == JUDGE
        skipped = self._given_up.get(here.index, "") if here and in_visit else ""
        if in_visit and not skipped:
            station.get_ready()
            skipped = self._set_point.come_back(index, step)
        more = (
            {"discards": self._last_measure and self._last_measure[0]}
            if isinstance(step, Discard)
            else {}
        )
        seq = self._set_point.begin(index, type(step).__name__, here, step, **more)
        outcome = Outcome(skipped) if skipped else self._carry_out(index, step, seq)
        station.entry("outcome", step=seq, outcome=encoded(outcome))
        if isinstance(step, Measure) and not outcome.skipped:
            drop_frozen_uucs(station, self._recovery, index, outcome)
        return outcome

    def _carry_out(self, index: int, step: Step, seq: int) -> Outcome:
        here = self._set_point.wanted
        match step:
            case Approach() if here:
                self._set_point.go_to(here)
            case Settle(settling):
                return Outcome(self._set_point.settle(settling, seq, here))
            case Measure():
                return self._set_point.measure(index, step, seq)
            case Discard(reason):
                self._station.event("discarded", f"A measurement is set aside: {reason}")
            case Wait(seconds):
                self._sampler.wait(seconds, seq, here.approach.visit if here else None)
            case Ask(text, action, instrument) if action == JUDGE:
                answer = self._set_point.ask(Prompt(text, "number", action, instrument))
                return Outcome(means={instrument: float(answer)})
            case Ask(rests_on_readings=True) if self._hindsight.is_behind:
                return Outcome("a reading was corrected")
            case Ask(text, action, instrument):
                self._set_point.ask(Prompt(text, action=action, instrument=instrument))
            case Change():
                self._set_point.apply_options(here.approach.visit.function if here else None)
            case Standby():
                self._station.get_ready()
                self._set_point.standby()
        return Outcome()

    def _wait_until(self, time: float) -> None:
        """Wait, and be a checkpoint. No decision here rests on the clock."""
        clock = self._station.clock
        while True:
            if (left := time - clock.now()) > 0:
                clock.sleep(left, self._control.pending)
            if not self._checkpoint():
                return

    def _checkpoint(self) -> bool:
        self._checkpoints += 1
        if lapse := self._lapse():
            self._control.send(Request("lapse", "the clock", str(lapse)))
        request = self._control.take(self._checkpoints)
        if request is None:
            return False
        self._note_request(request, self._checkpoints)
        if request.kind == "abort":
            raise _Aborted(request)
        if request.kind != "safe":  # safety does not wait for the disk
            self._station.recorder.commit()
        if self._accept(request):
            raise _Again
        return True

    def _note_request(self, request: Request, checkpoint: int) -> None:
        data = encoded(request) | {"checkpoint": checkpoint}
        self._station.recorder.entry_later(self._station.clock.now(), "request", data)

    def _accept(self, request: Request) -> bool:
        """Take a request in. True if the step in hand must be begun again."""
        why = f"by {request.who}" + (f": {request.why}" if request.why else "")
        match request.kind:
            case "pause" | "safe":
                self._paused, self._set_point.settled = True, False
                self._wants_safe |= request.kind == "safe"
            case "lapse":
                self._set_point.doubt_position()
                self._station.event("clock", f"The step in hand is begun again: {request.why}")
            case "go" if self._paused:
                self._paused = False
            case "retake" if self._last_measure and not self._retake:
                self._retake = True
                message = f"A measurement is set aside, to be retaken, {why}"
                self._station.event("discarded", message, discards=self._last_measure[0])
            case "skip" if self._set_point.wanted:
                self._given_up[self._set_point.wanted.index] = f"skipped {why}"
            case "drop" if request.instrument in [u.name for u in self._station.units("uuc")]:
                self._recovery.drop(
                    request.instrument, f"{request.instrument} was taken out {why}", for_good=True
                )
            case "retype":  # what is being asked for may rest on the first value
                latest = self._journal.latest
                return bool(latest and latest.data.get("rests_on_readings"))
            case "note" | "go":  # the journal has it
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
            state = self._set_point.standby()
            self._wants_safe = False
            how = left_as(state, source.name).message if source and state else "There is no source"
            self._station.event(state or "safe", f"The run is paused. {how}")
        while self._paused:
            self._control.wait()
            self._checkpoint()
        if self._retake and self._last_measure:
            self._retake = False
            index, step, position = self._last_measure
            wanted, self._set_point.wanted = self._set_point.wanted, position
            self._set_point.lose_position()
            self._perform(index, step)
            self._set_point.wanted = wanted
