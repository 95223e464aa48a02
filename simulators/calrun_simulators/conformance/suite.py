"""Which cases a driver goes through, and what it must do in each."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from calrun import plugins
from calrun.bench import InUse, Source
from calrun.bench.driver import AnyDriver
from calrun.errors import CalrunError, InputError
from calrun.jobs.jobfile import JobFile
from calrun_simulators.conformance.mishaps import LINE_FAULTS, STOPS, Endless
from calrun_simulators.conformance.trial import Case, Subject, Trial, try_case
from calrun_simulators.dirt import DIRT
from calrun_simulators.simulator import Simulator

_SHOWN = 10
_MOST_FAULTS = 40
_ALL_AT_ONCE = ("echo", "nul", "telnet", "xon-xoff", "trickle")
_DIRT_IN_TEXT = (*((kind,) for kind in (*DIRT, "backlog")), _ALL_AT_ONCE)
_DIRT_IN_FRAMES = (("echo",), ("trickle",), ("echo", "trickle"))


@dataclass(frozen=True)
class Failure:
    case: str
    problem: str


@dataclass
class Report:
    driver: str
    values: int = 0
    errors: int = 0
    """The cases that passed: with the right value, and with a clear error."""
    admitted: int = 0
    """Those among them that left a setting changed, and said so."""
    failures: list[Failure] = field(default_factory=list)

    @property
    def cases(self) -> int:
        return self.values + self.errors + len(self.failures)

    def lines(self) -> list[str]:
        left = f" In {self.admitted} it named what it could not put back." if self.admitted else ""
        more = len(self.failures) - _SHOWN
        return [
            f"{self.driver}: {len(self.failures) or 'none'} of {self.cases} cases failed; "
            f"{self.values} gave the right value and {self.errors} a clear error.{left}",
            *(f"  {each.case}: {each.problem}" for each in self.failures[:_SHOWN]),
            *([f"  and {more} more, which --json lists"] if more > 0 else []),
        ]


def check_installed(
    name: str, options: Mapping[str, Any] | None = None, *, exhaustive: bool = False
) -> Report:
    """`check_driver` for the driver and the simulator that have this name."""
    driver = plugins.load("driver", name)
    if driver.needs_operator:
        raise InputError(f"{name} has no wire to try.")
    if name not in plugins.names("simulator"):
        raise InputError(f"{name} has no simulator. Install one under the driver's own name.")
    report = check_driver(driver, plugins.load("simulator", name), options, exhaustive=exhaustive)
    return replace(report, driver=name)


def check_driver(
    driver: type[AnyDriver],
    simulator: type[Simulator],
    options: Mapping[str, Any] | None = None,
    *,
    exhaustive: bool = False,
    tolerance: float = 5e-4,
) -> Report:
    """Every found state, and in the first of them every kind of dirt and a stop at every exchange.

    Up to 40 exchanges also meet one fault of the line. `exhaustive` crosses every state with every
    fault everywhere. `tolerance` is the share by which a reading may miss the truth.
    """
    report = Report(driver.__name__)
    for written in [options] if options else simulator.trial_options:
        subject = _subject(driver, simulator, written)
        for drives in (False, True) if _can_drive(subject) else (False,):
            for number, found in enumerate(_found_states(simulator)):
                base = Case(found, drives)
                each, clean = subject, try_case(subject, base)
                if _is_in_use(simulator, found) and not isinstance(clean.error, InUse):
                    _note(report, each, base, clean, "it was in use, and was not refused")
                if isinstance(clean.error, InUse):
                    _note(report, each, base, clean, _unasked_harm(clean))
                    each = _subject(driver, simulator, {**written, "take_over": True})
                    clean = try_case(each, base)
                must_read = number == 0 and (drives or not issubclass(driver, Source))
                problem = _on_a_clean_line(clean, tolerance, must_read=must_read)
                _note(report, each, base, clean, problem)
                if problem is None and (exhaustive or number == 0):
                    for case in _troubles(each, base, len(clean.commands), exhaustive):
                        trial = try_case(each, case)
                        _note(report, each, case, trial, _in_trouble(case, trial, clean, tolerance))
    return report


def _subject(
    driver: type[AnyDriver], simulator: type[Simulator], written: Mapping[str, Any]
) -> Subject:
    options = JobFile("the driver's options", "").validate(driver.options_table, written, ())
    return Subject(driver, simulator, written, options)


def _can_drive(subject: Subject) -> bool:
    if not issubclass(subject.driver, Source):
        return False
    try:
        subject.driver.check_set_point(subject.options, 25.0)
    except InputError:  # described as a sensor only
        return subject.driver.quantities != ("any",)
    return True


def _is_in_use(simulator: type[Simulator], found: Mapping[str, str]) -> bool:
    in_use_when = getattr(simulator, "in_use_when", {})
    return any(choice in in_use_when.get(name, ()) for name, choice in found.items())


def _found_states(simulator: type[Simulator]) -> Iterator[dict[str, str]]:
    yield {}
    for name, choices in simulator.variants.items():
        yield from ({name: choice} for choice in choices[1:])


def _troubles(subject: Subject, base: Case, exchanges: int, exhaustive: bool) -> Iterator[Case]:
    is_text = subject.simulator.speaks_text
    for dirt in _DIRT_IN_TEXT if is_text else _DIRT_IN_FRAMES:
        yield replace(base, dirt=dirt)
    for exchange in range(exchanges):
        turn, is_passed_over = divmod(exchange, math.ceil(exchanges / _MOST_FAULTS))
        in_turn = () if is_passed_over else (LINE_FAULTS[turn % len(LINE_FAULTS)],)
        faults = LINE_FAULTS if exhaustive else in_turn
        for mishap in (*(STOPS if exhaustive else STOPS[:1]), *faults):
            # The last command may hand the panel back, and any check of it would take it again.
            if mishap != "silence" or exchange < exchanges - 1:
                yield replace(base, mishap=mishap, exchange=exchange)


def _on_a_clean_line(trial: Trial, tolerance: float, *, must_read: bool) -> str | None:
    if trial.error and must_read and isinstance(trial.error, CalrunError):
        return f"it gave no reading: it {trial.error}"
    if must_read and trial.readings and trial.readings[0].quantity != trial.quantity:
        return f"it read {trial.readings[0].quantity} in place of {trial.quantity}"
    return _in_any_case(trial, tolerance) or (None if trial.admitted else _left_changed(trial))


def _in_trouble(case: Case, trial: Trial, clean: Trial, tolerance: float) -> str | None:
    if problem := _in_any_case(trial, tolerance):
        return problem
    if trial.readings and clean.readings:
        right = {reading.quantity: reading.value for reading in clean.readings}
        for each in trial.readings:
            # A driver may fall back on a coarser query, but no further.
            if abs(each.value - right.get(each.quantity, each.value)) > tolerance * abs(each.value):
                return (
                    f"it read {each.value} {each.unit}, but {right[each.quantity]} on a clean line"
                )
    if case.dirt and trial.error and not clean.error:
        return f"dirt stopped the reading: it {trial.error}"
    # Only a fault of the line excuses a loss beyond that on a clean line, and only if it is named.
    if case.mishap in LINE_FAULTS and trial.admitted - clean.admitted:
        return None
    lost_anyway = clean.changed.keys() if trial.admitted else set()
    return _left_changed(
        replace(trial, changed={k: v for k, v in trial.changed.items() if k not in lost_anyway})
    )


def _in_any_case(trial: Trial, tolerance: float) -> str | None:
    error = trial.error
    if isinstance(error, Endless):
        return "it never ends"
    if error and not (isinstance(error, CalrunError | KeyboardInterrupt)):
        return f"it raised {error!r}, which is no InstrumentError"
    if isinstance(error, CalrunError) and not str(error).strip():
        return f"its {type(error).__name__} gives no cause"
    if not error and not trial.readings:
        return "it gave neither a reading nor an error"
    # A run refuses a reading of another quantity, such as gauge pressure for absolute.
    for main in (each for each in trial.readings[:1] if each.quantity == trial.quantity):
        if not (trial.is_said_shifted or math.isclose(main.value, trial.truth, rel_tol=tolerance)):
            return f"it read {main.value}, but the truth is {trial.truth}"
    if trial.is_unsafe_unsaid:
        return "it confirmed the safe state, but the source is not in it"
    return "it changed the output, though it was only to read" if trial.moved_unasked else None


def _unasked_harm(trial: Trial) -> str | None:
    return _in_any_case(trial, 0.0) or _left_changed(trial)


def _left_changed(trial: Trial) -> str | None:
    changes = [f"{name} from {was!r} to {now!r}" for name, (was, now) in trial.changed.items()]
    return f"it changed {'; '.join(changes)}" if changes else None


def _note(report: Report, subject: Subject, case: Case, trial: Trial, problem: str | None) -> None:
    if problem is None:
        report.values += not trial.error
        report.errors += bool(trial.error)
        report.admitted += bool(trial.changed)
        return
    shown = {k: v for k, v in subject.written.items() if isinstance(v, str | int | float)}
    parts = ["as a source" if case.drives else "as a sensor"]
    parts += [f"with {key}={value}" for key, value in shown.items()][:4]
    parts += [f"found with {name}={choice}" for name, choice in case.found.items()]
    parts += [f"dirt: {' and '.join(case.dirt)}"] if case.dirt else []
    if case.mishap:
        command = trial.commands[case.exchange : case.exchange + 1] or [b""]
        parts.append(f"{case.mishap} at exchange {case.exchange + 1}, {repr(command[0])[1:]}")
    report.failures.append(Failure(", ".join(parts), problem))
