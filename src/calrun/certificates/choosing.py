"""Which certificate is meant: the issued one if there is one, and otherwise a draft."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from calrun.certificates import ledger
from calrun.certificates.amendments import amended
from calrun.certificates.contents import lacking
from calrun.certificates.draft import Analysed, Details
from calrun.certificates.formats import refuse_template, render, suffix_of
from calrun.certificates.issue import drafts_of, find_issue
from calrun.certificates.laboratory import Laboratory, find_laboratory
from calrun.certificates.model import Certificate
from calrun.certificates.review import reviewed
from calrun.errors import InputError
from calrun.store.database import Database
from calrun.store.issues import cancellations
from calrun.store.runs import StoredRun


def latest_issued(source: Analysed, uuc: str, analysis: int | None) -> Certificate | None:
    with source.run.db.reading() as connection:
        found = ledger.issued_for(connection, source.result.uuid, uuc)
    fitting = [each for each in found if analysis in (None, each.data["analysis"])]
    ours = [each for each in fitting if each.rests_on(source.run)]
    if ours and (later := [each for each in fitting if ours[-1].digest in each.replaced]):
        raise InputError(
            f"{ours[-1].number} was replaced by {later[-1].number}, which rests on another copy's "
            "version of this run. Write either with --number."
        )
    return ours[-1].certificate if ours else None


def drafted(
    source: Analysed, names: Sequence[str], laboratory: Laboratory, details: Details
) -> list[Certificate]:
    """Drafts as they are shown: with their review, and with what a replacement would change."""
    drafts = drafts_of(source, dict.fromkeys(names, details), laboratory)
    shown = [each.certificate for each, _ in reviewed(source, drafts, laboratory)]
    if not details.replaces:
        return shown
    with source.run.db.reading() as connection:
        return [
            amended(new, find_issue(connection, new.replaces, new.run, name).certificate)
            for new, name in zip(shown, names, strict=True)
        ]


def with_fonts(certificate: Certificate, db: Database, laboratory: Path | None) -> Certificate:
    """Fonts are too large to freeze. If one has moved, those of today's laboratory file serve."""
    kept = tuple(filter(os.path.isfile, certificate.look.font_files))
    if kept == certificate.look.font_files:
        return certificate
    files = kept + find_laboratory(db.path, laboratory).look.font_files
    look = certificate.look.model_copy(update={"font_files": files})
    return certificate.model_copy(update={"look": look})


def cautions(certificate: Certificate, run: StoredRun) -> Iterator[str]:
    """What the person who asked for this certificate should know."""
    name = certificate.item.name
    if not certificate.number and (gaps := lacking(certificate)):
        yield f"To be issued, the draft for {name} still needs: {'; '.join(gaps)}."
    yield from certificate.findings
    for standard in certificate.standards:
        if standard.role == "meter" and not standard.number:
            yield f"The meter {standard.name} has no certificate in the job, and none is shown."
    if not certificate.number:
        return
    with run.db.reading() as connection:
        later = ledger.replacement_of(connection, certificate.number, certificate.digest)
        cancelled = cancellations(connection).get(certificate.digest)
    if cancelled and not later:
        yield f"{certificate.number} is no longer valid: it was {cancelled}."
    elif later:
        yield f"{certificate.number} is no longer valid: {later.number} replaces it."
    elif sum(entry.kind == "result" for entry in run.entries) > (certificate.analysis or 0):
        yield (
            f"{certificate.number} rests on analysis {certificate.analysis}, and the run has a "
            "later one. --draft shows that."
        )


def write_certificate(
    db: Database,
    run_id: int,
    path: Path | str,
    *,
    uuc: str | None = None,
    analysis: int | None = None,
    laboratory: Path | None = None,
    budget: bool | None = None,
) -> Path:
    """Write the issued certificate if there is one, else a draft, in the format of the extension.

    Without `uuc` it is the first UUC's. `budget` adds the annex to a draft.
    """
    path = Path(path)
    suffix = suffix_of(path)
    refuse_template(path)
    source = Analysed.of(StoredRun(db, run_id), analysis)
    name = source.choose(uuc)
    if certificate := latest_issued(source, name, analysis):
        certificate = with_fonts(certificate, db, laboratory)
    else:
        found = find_laboratory(db.path, laboratory)
        (certificate,) = drafted(source, [name], found, Details(budget=budget))
    content = render(certificate, suffix, source.run)
    try:
        path.write_bytes(content)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from error
    return path
