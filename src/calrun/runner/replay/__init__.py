"""Replay. It reports three things apart: the record's chain, the wire, and each stored analysis."""

from collections.abc import Iterator
from dataclasses import dataclass

from calrun.errors import CalrunError
from calrun.runner.analysis_check import AnalysisCheck, check_analysis
from calrun.runner.differences import Difference, telling_first
from calrun.runner.replay.wire import WireCheck, check_wire
from calrun.runner.results import result_of
from calrun.store.chain import first_break
from calrun.store.pack import Pack
from calrun.store.record import Run
from calrun.store.recorder import Observer
from calrun.stored import Json

_MOST_SHOWN = 6
_MOST_IN_JSON = 1000
# What rows that calrun cannot have written may set off.
_DAMAGE = (CalrunError, ValueError, TypeError, LookupError, AttributeError, ArithmeticError)


class Diverged(CalrunError):
    """The replay did something else than the recording."""


@dataclass(frozen=True)
class Replay:
    result: Json
    """The newest stored one. Only a run that has none is analysed for it now."""
    broken: str
    """Where the record stops agreeing with its chain, if it does."""
    wire: WireCheck
    analyses: tuple[AnalysisCheck, ...]

    @property
    def agrees(self) -> bool:
        newest = all(analysis.agrees for analysis in self.analyses[-1:])
        return not self.broken and self.wire.state != "differs" and newest

    def to_json(self) -> Json:
        return {
            "record": "altered" if self.broken else "intact",
            "wire": self.wire.state,
            "revised": list(self.wire.revised),
            "problems": [text for text in (self.broken, self.wire.problem) if text],
            "analyses": [_as_json(analysis) for analysis in self.analyses],
        }

    def lines(self) -> Iterator[str]:
        yield f"Record: altered: {self.broken}." if self.broken else "Record: intact."
        yield f"Wire: {_about(self.wire)}"
        for analysis in self.analyses:
            yield from _account(analysis)
        if not self.analyses:
            yield "Analysis: none is stored. The figures were worked out just now."

    @property
    def verdict(self) -> str:
        if self.agrees:
            how = " Its readings were traced to their bytes." * (self.wire.state == "traced")
            return f"The replay agrees with the recording.{how}"
        if self.broken:
            return f"the record was altered: {self.broken}."
        if self.wire.state == "differs":
            return self.wire.problem
        newest = self.analyses[-1]
        if newest.unexplained:
            return f"the readings are the same, but the figures differ: {newest.unexplained[0]}."
        names = ", ".join(correction.name for correction in newest.explained_by)
        return (
            f"the stored result has been corrected since ({names}). "
            "`calrun reanalyse` stores today's beside it."
        )


def replay(run: Run, *, speed: float | None = None, observer: Observer | None = None) -> Replay:
    """`observer` is told of each recorded row as it is matched."""
    broken = "" if isinstance(run, Pack) else first_break(run) or ""  # a pack opens only if whole
    try:
        result, wire = result_of(run), check_wire(run, speed, observer)
        analyses = [check_analysis(run, number + 1) for number in range(result["analyses"])]
    except _DAMAGE as error:
        if broken:
            raise Diverged(f"the record was altered: {broken}.") from error
        raise
    return Replay(result, broken, wire, tuple(analyses))


def replay_run(run: Run, *, speed: float | None = None, observer: Observer | None = None) -> Json:
    """The stored result, if the replay agrees with it."""
    found = replay(run, speed=speed, observer=observer)
    if not found.agrees:
        raise Diverged(found.verdict)
    return found.result


def _about(wire: WireCheck) -> str:
    if wire.state == "traced":
        return (
            f"traced. Revised since the run: {', '.join(wire.revised)}. So the commands were not "
            "compared, but every reading was found in the bytes recorded for it."
        )
    return {
        "identical": "identical. Every command and reading is as recorded.",
        "none": "none. The run was imported from a table, so only its analysis was repeated.",
        "differs": f"differs: {wire.problem}",
    }[wire.state]


def _account(analysis: AnalysisCheck) -> Iterator[str]:
    yield f"Analysis {analysis.number}: {'agrees' if analysis.agrees else 'differs'}."
    for correction in analysis.explained_by:
        yield f"  Corrected in {correction.release} ({correction.name}): {correction.wrong}"
        yield from _listed(analysis.explained_with(correction))
    for correction in analysis.corrections:
        if not correction.changes:
            yield f"  A replay cannot tell if {correction.name} bears on it: {correction.wrong}"
    if analysis.unexplained:
        yield "  No correction explains this:"
        yield from _listed(analysis.unexplained)


def _listed(found: list[Difference]) -> Iterator[str]:
    yield from (f"    {difference}" for difference in found[:_MOST_SHOWN])
    if len(found) > _MOST_SHOWN:
        yield f"    and {len(found) - _MOST_SHOWN} more, which --json lists."


def _as_json(analysis: AnalysisCheck) -> Json:
    unexplained = analysis.unexplained
    explained = [each for each in analysis.differences if analysis.reasons_for(each)]
    return {
        "number": analysis.number,
        "agrees": analysis.agrees,
        "explained_by": [correction.name for correction in analysis.explained_by],
        "reasons": {correction.name: correction.wrong for correction in analysis.explained_by},
        "unexplained": len(unexplained),
        "differences": [
            {
                "place": each.place,
                "item": each.item,
                "stored": each.stored,
                "now": each.now,
                "explained_by": [correction.name for correction in analysis.reasons_for(each)],
            }
            for each in (*unexplained, *telling_first(explained))[:_MOST_IN_JSON]
        ],
    }
