"""The review before an issue: the questions that a technical manager would ask of a run.

What blocks:

Check | Finding | Override
- `unfinished` | The run is not complete | no
- `dates` | The item was received after its calibration, or calibrated after today | only a gap of
  one day, since dates are in UTC
- `out-of-tolerance` | The register has a finding against a standard or meter that reaches the day
  of the run, or against a standard further up its chain | yes
- `withdrawn` | The certificate of one of those no longer counts. If its replacement has the same
  figures, this only warns | yes
- `serial-reported` | The serial number differs from the one that the item reported. Case,
  punctuation and leading zeros are ignored | yes
- `id-of-another` | The register, or a valid certificate, gives the ID to another serial number |
  yes
- `own-standard` | The item's ID is that of one of its standards | yes
- `off-nominal` | In some visit the reference was further from the point than the limit below | yes
- `empty-pass` | A point passes with U at least three times the tolerance | yes
- `one-direction` | A point passes, but its rising or its falling error exceeds the tolerance, as in
  an old analysis that judged only the mean | yes

"The tolerance" is half the width of the permitted errors, or the limit if there is only one.

The limit on the distance from a point is a quarter of the step to the next point, or a twentieth of
the span if that is less. It is never below 3 K, 6 %rh, or for other quantities 2 % of the largest
point (10 % if there is only one). A distance above two thirds of the limit warns. So does one of up
to five times the limit where the item, and not the reference, was brought to the point. A distance
within the tolerance is no finding.

What warns:

- `large-uncertainty`: U is above a third of the tolerance
- `doubtful-budget`: A point's budget has a doubt, as when the model is not linear
- `corrected-since`: The analysis was made before a correction that touches this item
- `not-measured`: A planned visit has no readings, or a sheet lacks a planned point or direction
- `room`: The room was outside its limits
- `uncovered`: By an override, the reference was used beyond its certificate's table
- `one-visit`: A point passes, but one visit's error exceeds the tolerance by more than U
- `scatter`: A point passes, but in one visit the errors' standard deviation is above both the
  tolerance and U
- `unsteady`: A point passes, but in one visit the reference moved by more than twice both the
  tolerance and U
- `gross-error`: The error is above ten times the tolerance and twice the limit on distance. The
  finding names another unit if that would explain it
- `other-unit`: The item fails somewhere, and the slope of its errors is within a tenth of what
  another unit would give
- `wide-tolerance`: The tolerance is above a fifth of the largest point (and above 10 K), or above
  20 %rh. Or it alone is written in a unit over three times the job's, and the item would fail the
  same number in the job's
- `resolution`: Most readings of the item are finer than its resolution, as when two columns or
  cables are swapped. Or another item's readings fit it and not their own. Or they come in steps so
  much coarser that a failure could hide in one
- `read-twice`: The item's readings flicker exactly as those of the reference or of another item, or
  equal them to the last digit. Or, in a log, they are the set point
- `large-change`: Since the item's last certificate, its error has changed by more than both U
  combined and more than half the tolerance. With no tolerance, by twice the combined U
- `expired`: A standard's certificate had expired
- `old-certificate`: A standard's certificate is more than a year old and has no end date
- `check-overdue`: A standard's check was overdue on the day of the run
- `superseded`: The register had a newer certificate of the standard for that day
- `moved`: The standard's next certificate shows a change above both U combined plus its stated
  drift
- `conflict`: Benches disagree about a standard's record
- `unidentified-standard`: A standard has neither a serial number nor an ID
- `serial-job`: The serial number differs from the job's
- `id-shared`: Another customer's item has the same ID, and one of the two has no serial number
- `same-address`: A replacement is for another customer, and has the first one's address
- `serial-twice`: Two items of one type have the same serial number
- `adjusted`: The item was adjusted beforehand, and no remark says why there are no results from
  before
- `no-capability`: The laboratory claims accreditation and declares no capability
- `unknown-kind`: The capability at the item's points is declared for kinds of item, and this is
  none of them
- `login`: The technician is a shared login, such as `root` or `admin`. `--technician` names the
  person
"""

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
    paperwork.late_corrections,
    paperwork.conditions,
    paperwork.corrections,
    paperwork.serial_number,
    paperwork.identification,
    paperwork.addressee,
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
