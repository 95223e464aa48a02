"""Cancelling a certificate with no replacement. It stays in the ledger, and keeps its number."""

from __future__ import annotations

from typing import TYPE_CHECKING

from calrun.certificates import ledger
from calrun.certificates.issue import find_issue
from calrun.certificates.laboratory import Laboratory
from calrun.certificates.model import plain
from calrun.certificates.signing import signatory
from calrun.errors import InputError
from calrun.jobs.loading import today
from calrun.store.database import Database
from calrun.store.issues import CANCELLED, cancellations
from calrun.store.ledger import append

if TYPE_CHECKING:
    from calrun.signatures.keys import Key


def cancel(
    db: Database,
    number: str,
    laboratory: Laboratory,
    *,
    reason: str,
    by: str = "",
    key: Key | None = None,
    run: str | None = None,
) -> ledger.Issue:
    """Only those who may issue may cancel. `run` tells apart two that have the same number."""
    listed = signatory(laboratory, key, by)
    by = plain(listed.name if listed else by or (key.name if key else ""))
    if not (by and plain(reason)):
        raise InputError("say who cancels it and why, with --by and --reason.")
    with db.writing() as connection:
        issue = find_issue(connection, number, run)
        if later := ledger.replacement_of(connection, issue.number, issue.digest):
            raise InputError(f"{number} was replaced by {later.number}, and is void already.")
        if earlier := cancellations(connection).get(issue.digest):
            raise InputError(f"{number} was {earlier}.")
        stated = {"issue": issue.digest, "date": today().isoformat(), "by": by}
        signed = {"key": key.fingerprint} if key else {}
        append(connection, CANCELLED, issue.number, stated | {"reason": plain(reason)} | signed)
    return issue
