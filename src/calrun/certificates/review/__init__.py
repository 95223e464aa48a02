"""The review before an issue: the questions that a technical manager would ask of a run."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from calrun.certificates import ledger
from calrun.certificates.document import words_of
from calrun.certificates.draft import Analysed, Details, Draft, draft
from calrun.certificates.laboratory import Laboratory, find_laboratory
from calrun.certificates.model import plain
from calrun.certificates.review import history, mix_ups, paperwork, readings, standards
from calrun.certificates.review.case import Case, Finding
from calrun.certificates.review.figures import measurements_of, tables_of
from calrun.errors import CalrunError
from calrun.jobs.loading import today
from calrun.register.records import read_register
from calrun.runner.results import read_result
from calrun.store.database import Database
from calrun.store.runs import StoredRun

__all__ = ["Finding", "review_drafts", "review_lines", "review_run", "reviewed"]

_CHECKS: tuple[Callable[[Case], Iterator[Finding]], ...] = (
    paperwork.completeness,
    standards.doubts,
    paperwork.gaps,
    paperwork.conditions,
    paperwork.corrections,
    paperwork.serial_number,
    paperwork.identification,
    paperwork.dates,
    readings.nominal_points,
    readings.uncertainty,
    readings.budgets,
    readings.passes,
    readings.gross_errors,
    readings.tolerance,
    mix_ups.copies,
    mix_ups.resolutions,
    history.change,
    standards.age,
    standards.reach,
    standards.identification,
    paperwork.adjustment,
    paperwork.accreditation,
    paperwork.kind_of_item,
    paperwork.technician,
)


def cases_of(source: Analysed, drafts: Sequence[Draft], laboratory: Laboratory) -> Iterator[Case]:
    register, measurements = read_register(source.run.db), measurements_of(source)
    for each in drafts:
        tables = tables_of(source, each, measurements)
        about = (each.uuc, each.certificate, each.details, tables)
        yield Case(source, *about, laboratory, register, today())


def findings_on(cases: Iterable[Case]) -> list[Finding]:
    """Those that block come first."""
    found = (finding for case in cases for check in _CHECKS for finding in check(case))
    return sorted(dict.fromkeys(found), key=lambda finding: not finding.blocks)


def review_drafts(
    source: Analysed, drafts: Sequence[Draft], laboratory: Laboratory
) -> list[Finding]:
    """The findings on these drafts of one run."""
    return findings_on(cases_of(source, drafts, laboratory))


def reviewed(
    source: Analysed, drafts: Sequence[Draft], laboratory: Laboratory
) -> list[tuple[Draft, list[Finding]]]:
    """Each draft as it shows its review, with the findings that its override does not lift."""
    findings, outcomes = review_drafts(source, drafts, laboratory), []
    for each in drafts:
        reason, words = each.details.override.strip(), words_of(each.certificate)
        own = [finding for finding in findings if finding.uuc == each.uuc]
        lifted = [finding for finding in own if reason and finding.liftable]
        left = [finding for finding in own if finding not in lifted]
        said = (plain(words("overridden", finding=f.message, reason=reason)) for f in lifted)
        shown = {
            "departures": (*said, *each.certificate.departures),
            "findings": tuple(plain(f"{f.heading}: {f.message}") for f in left),
        }
        outcomes.append(
            (replace(each, certificate=each.certificate.model_copy(update=shown)), left)
        )
    return outcomes


def review_run(
    db: Database,
    run_id: int,
    *,
    uuc: str | None = None,
    analysis: int | None = None,
    laboratory: Path | None = None,
    details: Details | None = None,
) -> list[Finding]:
    """The findings on every item of a run, or on `uuc`. A study has none.

    An item that has a certificate is reviewed with the details that were given for it.
    """
    run = StoredRun(db, run_id)
    source = Analysed(run, read_result(run, analysis))
    names = [source.choose(uuc)] if uuc else source.uucs
    if not names:
        return []
    found = find_laboratory(db.path, laboratory)
    return review_drafts(source, [as_stated(source, name, found, details) for name in names], found)


def as_stated(
    source: Analysed, name: str, laboratory: Laboratory, details: Details | None = None
) -> Draft:
    """The item's draft, with the details that were given for its certificate if it has one."""
    with source.run.db.reading() as connection:
        issued = ledger.issued_for(connection, source.result.uuid, name)
    before = issued[-1].data["details"] if issued else {}
    given = details.model_dump(exclude_defaults=True) if details else {}
    return draft(source, name, laboratory, Details.model_validate(before | given))


def review_lines(db: Database, run_id: int) -> list[str]:
    """To show beside a run's results, which a faulty laboratory file must not keep from view."""
    try:
        findings = review_run(db, run_id)
    except CalrunError as error:
        return [f"The run could not be reviewed: {error}"]
    names: dict[tuple[str, str], list[str]] = {}
    for each in findings:
        names.setdefault((each.heading, each.message), []).append(each.uuc)
    return [
        f"{heading}: {', '.join(uucs)}: {message}" for (heading, message), uucs in names.items()
    ]
