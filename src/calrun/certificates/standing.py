"""How each item of a run stands: its verdict, its review, its drift and its certificate."""

from dataclasses import dataclass

from calrun.certificates import ledger
from calrun.certificates.draft import Analysed
from calrun.certificates.laboratory import find_laboratory
from calrun.certificates.review import Finding, as_stated, cases_of, findings_on
from calrun.certificates.review.history import Change, change_of
from calrun.store.issues import cancellations


@dataclass(frozen=True)
class Standing:
    verdict: str | None
    """As a certificate would state it today."""
    findings: list[Finding]
    change: Change | None
    number: str = ""
    """Of the last certificate that was issued for it from this run."""
    void: str = ""
    """Why that is no longer valid."""
    is_outdated: bool = False
    """Whether the run has been analysed again since."""


def standings_of(source: Analysed) -> dict[str, Standing]:
    db, found = source.run.db, {}
    laboratory = find_laboratory(db.path)
    drafts = [as_stated(source, name, laboratory) for name in source.uucs]
    for case in cases_of(source, drafts, laboratory):
        today = case.certificate.verdict, findings_on([case]), change_of(case)
        found[case.uuc] = Standing(*today)
        with db.reading() as connection:
            for issue in ledger.issued_for(connection, source.result.uuid, case.uuc)[-1:]:
                later = ledger.replacement_of(connection, issue.number, issue.digest)
                cancelled = cancellations(connection).get(issue.digest)
                void = f"replaced by {later.number}" if later else str(cancelled or "")
                is_outdated = issue.data["analysis"] != source.result.analysis
                found[case.uuc] = Standing(*today, issue.number, void, is_outdated)
    return found
