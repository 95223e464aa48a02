"""Each stored analysis against today's analysis of the same readings."""

from dataclasses import dataclass

from calrun.analysis.corrections import Correction, corrections_since
from calrun.analysis.result import analyse
from calrun.errors import InputError
from calrun.runner.differences import Difference, differences, telling_first
from calrun.runner.results import job_of_analysis, result_of
from calrun.store.journal import Journal
from calrun.store.record import Run


@dataclass(frozen=True)
class AnalysisCheck:
    number: int
    differences: tuple[Difference, ...] = ()
    corrections: tuple[Correction, ...] = ()
    """Those made since this analysis that apply to its job."""

    @property
    def agrees(self) -> bool:
        return not self.differences

    def reasons_for(self, difference: Difference) -> list[Correction]:
        return [each for each in self.corrections if not each.changes.isdisjoint(difference.path)]

    def explained_with(self, correction: Correction) -> list[Difference]:
        """What a certificate states goes first."""
        return telling_first(d for d in self.differences if correction in self.reasons_for(d))

    @property
    def explained_by(self) -> list[Correction]:
        return [correction for correction in self.corrections if self.explained_with(correction)]

    @property
    def unexplained(self) -> list[Difference]:
        return telling_first(each for each in self.differences if not self.reasons_for(each))


def check_analysis(run: Run, number: int) -> AnalysisCheck:
    made = [entry for entry in run.entries if entry.kind == "result"][number - 1]
    # Loggers' files may have been attached since.
    stored, journal = made.data, Journal(entry for entry in run.entries if entry.seq < made.seq)
    readings = (reading for reading in run.readings() if reading.seq < made.seq)
    corrections: list[Correction] = []
    try:
        job = job_of_analysis(run, number)
        corrections = corrections_since(job, result_of(run, number=number))
        found = differences(stored, analyse(job, journal, readings))
    except InputError as error:
        found = [Difference(("results",), "stated", f"refused: {error}")]
    return AnalysisCheck(number, tuple(found), tuple(corrections))
