"""Could the standards be trusted on the day, by all that is known now?"""

from collections.abc import Iterator

from calrun.certificates.model import Standard
from calrun.certificates.review.case import Case, Finding, at_points
from calrun.register.doubts import doubts_about

_USUAL_INTERVAL = 366
"""Days. A data sheet's drift is nearly always that of one year."""


def doubts(case: Case) -> Iterator[Finding]:
    c = case.certificate
    for standard in c.standards:
        use = {
            "id": standard.id or None,
            "certificate": standard.number or None,
            "issuer": standard.issuer,
            "date": standard.date and standard.date.isoformat(),
        }
        for doubt in doubts_about(case.register, use, c.began, c.ended):
            found = case.blocks if doubt.is_grave else case.warns
            yield found(doubt.kind, f"{doubt.text[0].upper()}{doubt.text[1:]}.")


def age(case: Case) -> Iterator[Finding]:
    day = case.certificate.ended
    for each in case.certificate.standards:
        if each.example or not each.date:
            continue
        its = f"Certificate {each.number} of {_named(each)}"
        if each.valid_until and each.valid_until < day:
            yield case.warns("expired", f"{its} had expired on {each.valid_until}.")
        elif not each.valid_until and (day - each.date).days > _USUAL_INTERVAL:
            yield case.warns(
                "old-certificate",
                f"{its} dates from {each.date} and has no end date, so its drift since may be "
                "more than the budget allows. "
                "Give valid_until, or interval_months in the register.",
            )


def reach(case: Case) -> Iterator[Finding]:
    """Only a run with an override gets beyond the reference's certificate."""
    whole = case.source.job
    for table in case.tables if whole.override else ():
        job = next((own for _, own in whole.quantities if own.unit == table.unit), whole)
        function = table.name if table.name in job.functions else None
        for held in job.certificates(function)[-1:]:
            samples = {
                p.point: job.ideal_sample(job.reference, p.point, table.unit) for p in table.points
            }
            if beyond := [
                point
                for point, sample in samples.items()
                if not held.covers(
                    held.argument(job.reference.conversion, sample, table.unit), 1e-6
                )
            ]:
                where = at_points(table, beyond)
                yield case.warns(
                    "uncovered",
                    f"At {where} the reference was used outside {held.coverage}.",
                )


def identification(case: Case) -> Iterator[Finding]:
    for each in case.certificate.standards:
        if not (each.serial or each.id):
            yield case.warns(
                "unidentified-standard",
                f"The certificate cannot identify {_named(each)}: "
                "the job gives it no serial number and no ID.",
            )


def _named(standard: Standard) -> str:
    if standard.name == standard.role:
        return standard.id or f"the {standard.role}"
    return standard.id or f"the {standard.role} {standard.name}"
