"""Which stored analyses and issued certificates the list of corrections touches."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from calrun.analysis.corrections import Correction, corrections_since
from calrun.errors import CalrunError
from calrun.runner.analysis_check import check_analysis
from calrun.runner.differences import Difference
from calrun.runner.results import job_of_analysis, result_of
from calrun.store.database import Database
from calrun.store.issues import IssueRow
from calrun.store.record import Run
from calrun.store.runs import StoredRun, list_runs


@dataclass(frozen=True)
class Touch:
    """A correction that bears on one stored analysis."""

    correction: Correction
    analysis: int
    uucs: tuple[str, ...]
    differences: tuple[Difference, ...] = ()


def touches(run: Run, number: int) -> Iterator[Touch]:
    """A correction of figures counts only where today's analysis does give other figures."""
    stored = result_of(run, number=number)
    applying = corrections_since(job_of_analysis(run, number), stored)
    check = check_analysis(run, number) if any(each.changes for each in applying) else None
    names = [table["uuc"] for table in stored["results"]]
    for correction in applying:
        found = check.explained_with(correction) if check else []
        if correction.changes and not found:
            continue
        places = {each.path[1:2] if each.path[0] == "results" else () for each in found}
        own = [name for place, name in enumerate(names) if (place,) in places]
        uucs = names if () in places or not own else own
        yield Touch(correction, number, tuple(dict.fromkeys(uucs)), tuple(found))


@dataclass(frozen=True)
class Notice:
    """What a reader of a stored analysis should know."""

    text: str
    uucs: tuple[str, ...] | None = None
    """None if it is about them all."""

    def concerns(self, uuc: str | None) -> bool:
        return uuc is None or self.uucs is None or uuc in self.uucs


def notices_of(run: Run, number: int | None) -> list[Notice]:
    try:
        return [Notice(_notice(each), each.uucs) for each in touches(run, number)] if number else []
    except CalrunError as error:
        cause = f"Analysis {number} could not be held against the list of corrections: {error}"
        return [Notice(cause)]


def correction_notices(run: Run, number: int | None, uuc: str | None = None) -> list[str]:
    """Their texts, of one UUC or of all."""
    return [notice.text for notice in notices_of(run, number) if notice.concerns(uuc)]


def _notice(touch: Touch) -> str:
    name, more = touch.correction.name, "`calrun corrections` says more."
    if touch.differences:
        return f"The correction {name} changes the figures of analysis {touch.analysis}. {more}"
    return f"The run came before the correction {name}, which may bear on it. {more}"


@dataclass(frozen=True)
class TouchedRun:
    run: int
    title: str
    analysis: int
    superseded: bool
    """Whether the run has a later analysis."""
    uucs: tuple[str, ...]
    figures_change: bool
    """False where no analysis can show the fault, as when it lay in the readings."""


@dataclass(frozen=True)
class TouchedCertificate:
    number: str
    run: int
    analysis: int
    uuc: str
    replaced_by: str | None


@dataclass
class Survey:
    """Runs and certificates by the name of the correction."""

    runs: dict[str, list[TouchedRun]] = field(default_factory=dict)
    certificates: dict[str, list[TouchedCertificate]] = field(default_factory=dict)
    unchecked: list[str] = field(default_factory=list)


def survey(db: Database) -> Survey:
    with db.reading() as connection:
        issues = IssueRow.read(connection, keep=_without_contents)
    later = {named: issue.number for issue in issues for named in issue.replaced}
    by_run: dict[str, list[IssueRow]] = {}
    for issue in issues:
        by_run.setdefault(issue.data["run"], []).append(issue)
    found = Survey()
    for summary in list_runs(db):
        run, own = StoredRun(db, summary.id), by_run.pop(summary.uuid, [])
        count = sum(entry.kind == "result" for entry in run.entries)
        for number in range(1, count + 1):
            try:
                touched = list(touches(run, number))
            except CalrunError as error:
                found.unchecked.append(f"Analysis {number} of run {run.id}: {error}")
                continue
            for touch in touched:
                name, title = touch.correction.name, summary.title or summary.job_name
                found.runs.setdefault(name, []).append(
                    TouchedRun(
                        run.id, title, number, number < count, touch.uucs, bool(touch.differences)
                    )
                )
                found.certificates.setdefault(name, []).extend(
                    TouchedCertificate(
                        each.number, run.id, number, each.data["uuc"],
                        later.get(each.digest) or later.get(each.number),
                    )
                    for each in own
                    if each.data["analysis"] == number and each.data["uuc"] in touch.uucs
                )  # fmt: skip
    found.unchecked += [
        f"Certificate {each.number}: its run is on {each.bench or 'another bench'}."
        for left in by_run.values()
        for each in left
    ]
    return found


def _without_contents(data: dict[str, object]) -> dict[str, object]:
    return {key: value for key, value in data.items() if key not in ("model", "results")}
