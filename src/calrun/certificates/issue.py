"""Issuing: the checks, the next number, and the row that freezes a certificate."""

import datetime
import html
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from sqlalchemy import Connection, func, insert, select

from calrun.certificates import ledger
from calrun.certificates.amendments import amended
from calrun.certificates.contents import lacking
from calrun.certificates.document import words_of
from calrun.certificates.draft import Analysed, Details, Draft, draft, is_another_customer
from calrun.certificates.formats import render
from calrun.certificates.laboratory import Laboratory, find_laboratory
from calrun.certificates.model import Certificate
from calrun.certificates.numbering import next_number
from calrun.certificates.review import reviewed
from calrun.certificates.signing import authorised, signed_files
from calrun.errors import CalrunError, InputError
from calrun.register import origin_of
from calrun.store import tables
from calrun.store.database import Database
from calrun.store.issues import Cancellation, cancellations
from calrun.store.ledger import append, known, mark
from calrun.store.runs import StoredRun
from calrun.store.tables import runs

if TYPE_CHECKING:
    from calrun.signatures.keys import Key

_ATTEMPTS = 5
_OF_ONE_ISSUE = {"by", "role", "replaces", "reason", "override"}


def find_issue(
    connection: Connection, number: str, run: str | None = None, uuc: str | None = None
) -> ledger.Issue:
    if found := ledger.numbered(connection, number, run, uuc):
        return found
    raise InputError(f"there is no certificate {number}. `calrun certificates` lists them.")


def inherited(source: Analysed, uuc: str, details: Details) -> Details:
    """A replacement keeps what was supplied for the same item before, unless it is given anew."""
    if not details.replaces:
        return details
    with source.run.db.reading() as connection:
        old = find_issue(connection, details.replaces, source.result.uuid, uuc).data
    if (old["run"], old["uuc"]) != (source.result.uuid, uuc):
        return details
    model, before, kept = old["model"], old["details"], dict[str, Any]()
    if details.serial:  # a mistyped one is mended, and it is still the same item
        kept |= {key: model["item"].get(key) for key in ("id", "condition", "received")}
    is_readdressed = details.customer_address or details.customer_contact
    if is_readdressed and is_another_customer(source, details.customer, model["customer"]["name"]):
        theirs = ("customer_address", "customer_contact", "order")
        before = {key: value for key, value in before.items() if key not in theirs}
    elif details.customer:
        kept |= {f"customer_{key}": model["customer"].get(key) for key in ("address", "contact")}
        kept["order"] = model.get("order")
    kept = {key: value for key, value in kept.items() if value}
    return Details.model_validate(kept | before | details.model_dump(exclude_defaults=True))


def drafts_of(
    source: Analysed, details: Mapping[str, Details], laboratory: Laboratory
) -> list[Draft]:
    """One for each item that `details` names."""
    return [
        draft(source, name, laboratory, inherited(source, name, own))
        for name, own in details.items()
    ]


def issue(
    source: Analysed,
    drafts: Sequence[Draft],
    pattern: str,
    laboratory: Laboratory | None = None,
    key: "Key | None" = None,
) -> list[Certificate]:
    """Issue all of the drafts, or none. With a key, their signed files are stored with them."""
    run, laboratory = source.run, laboratory or find_laboratory(source.run.db.path)
    if run.status != "complete":
        raise CalrunError(f"run {run.id} is {run.status}. Only a complete run can be issued.")
    if not source.result.analysis:
        raise CalrunError(f"run {run.id} has no stored result. `calrun reanalyse` stores one.")
    drafts = [authorised(each, run.header.operator, laboratory, key) for each in drafts]
    with run.db.reading() as connection:
        replaced = {each.uuc: _check_succession(connection, each) for each in drafts}
    for each in drafts:
        if gaps := lacking(each.certificate):
            listed = "".join(f"\n  {what}: {how}" for what, how in gaps.items())
            raise InputError(f"the certificate of {each.uuc} cannot be issued. It lacks{listed}")
    ledger.check_record(run)
    drafts = _past_review(source, drafts, laboratory)
    today = datetime.datetime.now(datetime.UTC).date()
    for each in drafts:  # what cannot be printed must not be frozen
        number = next_number(pattern, (), mark="0000", year=today.year, simulated=False)
        trial = each.certificate.model_copy(update={"number": number, "issued": today})
        for old in replaced[each.uuc][:1]:
            trial = amended(trial, old.certificate)
        _try_printing(trial, run, key)
    analysis = source.result.analysis
    result = [entry for entry in run.entries if entry.kind == "result"][analysis - 1]
    seal = {"rows": result.seq, "digest": result.digest.hex()}
    basis = {d.uuc: {"origin": origin_of(run, d.uuc, analysis), "seal": seal} for d in drafts}

    def freeze(connection: Connection) -> list[Certificate]:
        return [_freeze(connection, each, basis[each.uuc], pattern, today) for each in drafts]

    if key:
        server = laboratory.table.time_stamp_server
        return _signed(run.db, freeze, lambda each: signed_files(each, key, server))
    with run.db.writing() as connection:
        return freeze(connection)


def _signed(
    db: Database,
    freeze: Callable[[Connection], list[Certificate]],
    sign: Callable[[Certificate], dict[str, bytes]],
) -> list[Certificate]:
    """A signed file shows its number and digest, yet a running bench must not wait for signing.

    So the rows are worked out and taken back. They are stored, together with the signed files,
    if no other row has come meanwhile.
    """
    count = select(func.count()).select_from(known)
    for _ in range(_ATTEMPTS):
        with db.writing() as connection:
            before = connection.scalar(count)
            issued = freeze(connection)
            last = select(tables.ledger).order_by(tables.ledger.c.seq.desc()).limit(len(issued))
            rows = [row._asdict() for row in connection.execute(last)]
            connection.rollback()
        files = {each.digest: sign(each) for each in issued}
        with db.writing() as connection:
            if connection.scalar(count) != before:
                continue
            connection.execute(insert(tables.ledger), rows[::-1])
            for digest, own in files.items():
                ledger.keep_signed(connection, digest, own)
        return issued
    raise CalrunError(
        "the database changed each time during signing. Nothing is issued: try again."
    )


def _past_review(source: Analysed, drafts: Sequence[Draft], laboratory: Laboratory) -> list[Draft]:
    outcomes = reviewed(source, drafts, laboratory)
    if blocking := [finding for _, left in outcomes for finding in left if finding.blocks]:
        listed = "".join(f"\n  {each.uuc}: {each.message}" for each in blocking)
        lifts = [each.liftable for each in blocking]
        advice = "No override lifts that." if not any(lifts) else "Put that right first."
        if all(lifts):
            advice = "To issue it nevertheless, add --override REASON. The certificate prints both."
        raise InputError(f"nothing is issued, because the review found:{listed}\n{advice}")
    return [each for each, _ in outcomes]


def _try_printing(trial: Certificate, run: StoredRun, key: "Key | None") -> None:
    from calrun.certificates.formats.pdf import to_pdf

    if not key:  # signing makes the PDF before it stores anything
        to_pdf(trial)
    if trial.identifier not in html.unescape(render(trial, ".html", run).decode()):
        raise InputError(
            "the HTML template does not show the certificate's number, so nothing is issued. "
            "It may have been overwritten with a finished page."
        )


def _check_succession(connection: Connection, draft: Draft) -> list[ledger.Issue]:
    """What it replaces: the one named, then any that a copy of the file issued beside that."""
    new = draft.certificate
    standing = [
        each
        for each in ledger.issued_for(connection, new.run, draft.uuc)
        if not ledger.replacement_of(connection, each.number, each.digest)
    ]
    named = [each for each in standing if each.number == new.replaces]
    if standing and not named:
        raise InputError(
            f"{draft.uuc} of run {new.run_id} has certificate {standing[0].number} already. "
            f"To correct it, add --replaces {standing[0].number} and --reason."
        )
    if not new.replaces:
        return []
    old = named[-1] if named else find_issue(connection, new.replaces, new.run, draft.uuc)
    if later := ledger.replacement_of(connection, old.number, old.digest):
        raise InputError(f"{old.number} was replaced already, by {later.number}.")
    if old.data["simulated"] != new.simulated:
        raise InputError("a simulated certificate and a real one cannot replace each other.")
    was = old.certificate.item
    is_same_item = (
        (old.data["run"], old.data["uuc"]) == (new.run, draft.uuc)
        or (was.serial and was.serial == new.item.serial)
        or (was.id and was.id == new.item.id)
    )
    if not is_same_item:
        raise InputError(
            f"{old.number} is for another item: {was.name}, {was.serial or was.id}. "
            "Check the number and --uuc."
        )
    return [old, *(each for each in standing if each is not old)]


def _freeze(
    connection: Connection, draft: Draft, basis: dict[str, Any], pattern: str, today: datetime.date
) -> Certificate:
    replaced = _check_succession(connection, draft)  # another process may have issued it meanwhile
    number = next_number(
        pattern,
        ledger.numbers(connection),
        mark=mark(connection) or "",
        year=today.year,
        simulated=draft.certificate.simulated,
    )
    model = draft.certificate.model_copy(update={"number": number, "issued": today})
    if others := dict.fromkeys(each.number for each in replaced if each.number != model.replaces):
        remark = words_of(model)("also_replaces", numbers=", ".join(others))
        model = model.model_copy(update={"remarks": (*model.remarks, remark)})
    if replaced:
        model = amended(model, replaced[0].certificate)
    data = {
        "number": number,
        "run": model.run,
        "uuc": draft.uuc,
        "id": model.item.id or None,
        "analysis": model.analysis,
        "issued": today.isoformat(),
        "by": model.by,
        "replaces": model.replaces or None,
        "simulated": model.simulated,
        "laboratory": model.laboratory.name,
        **basis,
        "results": [table.to_json() for table in draft.results],
        "details": draft.details.model_dump(
            mode="json", exclude_defaults=True, exclude=_OF_ONE_ISSUE
        ),
        "model": model.model_dump(mode="json", exclude={"digest", "findings"}),
    }
    if model.due:
        data["valid_until"] = model.due.isoformat()
    if replaced:  # by digest, since another bench may have given the same number
        data["replaces_digest"], *data["also_replaces"] = (each.digest for each in replaced)
    append(connection, ledger.KIND, number, data)
    return find_issue(connection, number).certificate.model_copy(
        update={"findings": model.findings}
    )


def list_certificates(db: Database) -> list[dict[str, Any]]:
    """The issued certificates, oldest first, as `calrun certificates --json` gives them."""
    with db.reading() as connection:
        found, cancelled = ledger.issues(connection), cancellations(connection)
        here = {row.uuid: row.id for row in connection.execute(select(runs.c.uuid, runs.c.id))}
    later = {before: each.number for each in found for before in each.replaced}
    return [
        summary(
            each.certificate,
            later.get(each.digest) or later.get(each.number),
            cancelled.get(each.digest),
        )
        | {"run": here.get(each.data["run"])}
        for each in found
        if db.is_central or not each.bench or each.data["run"] in here
    ]


def summary_today(db: Database, certificate: Certificate) -> dict[str, Any]:
    """Its summary, with whatever has made it void since."""
    if not certificate.number:
        return summary(certificate)
    with db.reading() as connection:
        later = ledger.replacement_of(connection, certificate.number, certificate.digest)
        cancelled = cancellations(connection).get(certificate.digest)
    return summary(certificate, later.number if later else None, cancelled)


def summary(
    certificate: Certificate, replaced_by: str | None = None, cancelled: Cancellation | None = None
) -> dict[str, Any]:
    return {
        "number": certificate.number or None,
        "issued": certificate.issued and certificate.issued.isoformat(),
        "by": certificate.by or None,
        "run": certificate.run_id,
        "uuid": certificate.run,
        "analysis": certificate.analysis,
        "uuc": certificate.item.name,
        "id": certificate.item.id or None,
        "serial": certificate.item.serial or None,
        "customer": certificate.customer.name or None,
        "verdict": certificate.verdict,
        "simulated": certificate.simulated,
        "replaces": certificate.replaces or None,
        "replaced_by": replaced_by,
        "cancelled": cancelled and asdict(cancelled),
        "signed_by": certificate.signer and certificate.signer.model_dump(),
        "changes": certificate.amendment
        and certificate.amendment.model_dump(mode="json")["changes"],
        "digest": certificate.digest,
    }
