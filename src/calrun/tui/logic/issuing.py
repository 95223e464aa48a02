"""What the screen must ask before it issues certificates, and what it does with the answers."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from calrun.certificates.amendments import amended
from calrun.certificates.contents import lacks_of
from calrun.certificates.draft import Analysed, Details, is_another_customer
from calrun.certificates.formats import render
from calrun.certificates.issue import drafts_of, find_issue, issue
from calrun.certificates.laboratory import (
    LaboratoryTable,
    enter_in_laboratory_file,
    find_laboratory,
)
from calrun.certificates.model import Certificate
from calrun.certificates.review import Finding, review_drafts
from calrun.certificates.review.paperwork import is_login
from calrun.errors import InputError
from calrun.files import written_whole
from calrun.runner.known_items import Records
from calrun.schema import Table, validate
from calrun.signatures.keys import Key, open_key
from calrun.store.database import Database
from calrun.store.runs import StoredRun
from calrun.tui.logic.order_form import USUAL_CONDITION
from calrun.tui.logic.questions import Question, WrongAnswer

FOLDER = Path("certificates")
_ADDRESS = "street | town"
_SHOWN_BESIDE = {"serial": ("id", "condition"), "customer": ("customer_address",)}
_OF_THE_LABORATORY = (
    Question("name", "Laboratory", hint="its name"),
    Question("address", "Address", hint=_ADDRESS),
    Question("country", "Country", hint="two letters, such as DE or KE"),
    Question("conditions", "Room is kept at", hint="such as (23 ± 2) °C, below 70 %rh"),
    Question("approver", "Approver", hint="who authorises your certificates"),
    Question("approver_role", "Approver's role", hint="may be left empty", required=False),
)


@dataclass(frozen=True)
class Proposal:
    certificates: list[Certificate]
    findings: list[Finding]


class Issuing:
    """Some items of one run, on the way to their certificates. Any method may take seconds."""

    def __init__(
        self, db: Database, run_id: int, names: Sequence[str], replaces: str, key_file: str
    ) -> None:
        self._db, self.source = db, Analysed.of(StoredRun(db, run_id))
        self._laboratory = find_laboratory(db.path)
        self._typed: dict[str, dict[str, str]] = {name: {"replaces": replaces} for name in names}
        self.key_file = key_file
        self._key: Key | None = None
        self._old: dict[str, Certificate] = {}
        with db.reading() as connection:
            for name in names if replaces else ():
                old = find_issue(connection, replaces, self.source.result.uuid, name)
                self._old[name] = old.certificate
        self._offer_what_is_known()
        for name, draft in self._drafts().items():
            if lack := next((each for each in lacks_of(draft) if not each.key), None):
                raise InputError(
                    f"the certificate of {name} cannot be issued. It lacks {lack.what}: {lack.how}."
                )

    def _details(self) -> dict[str, Details]:
        return {name: Details.model_validate(own) for name, own in self._typed.items()}

    def _drafts(self) -> dict[str, Certificate]:
        drafts = drafts_of(self.source, self._details(), self._laboratory)
        return {each.uuc: each.certificate for each in drafts}

    def _offer_what_is_known(self) -> None:
        """The usual approver, and the address that the customer last had."""
        table = self._laboratory.table
        for name, draft in self._drafts().items():
            own, customer = self._typed[name], draft.customer
            if not (table.signatories or draft.by):
                own |= {"by": table.approver, "role": table.approver_role}
            if not (customer.address or customer.contact) and (
                usual := Records(self._db, draft.simulated).customer(customer.name)
            ):
                own |= {"customer_address": usual.address, "customer_contact": usual.contact}

    def of_the_laboratory(self) -> list[Question]:
        """What its file lacks."""
        keys = {lack.key for draft in self._drafts().values() for lack in lacks_of(draft)}
        if "by" in keys and not self._laboratory.table.signatories:
            keys |= {"approver", *["approver_role"] * (not self._laboratory.table.approver_role)}
        return [each for each in _OF_THE_LABORATORY if each.key in keys]

    def enter_laboratory(self, answers: Mapping[Question, str]) -> Path:
        values = {asked.key: _checked(LaboratoryTable, asked, x) for asked, x in answers.items()}
        path = enter_in_laboratory_file(self._db.path, values)
        self._laboratory = find_laboratory(self._db.path)
        self._offer_what_is_known()
        return path

    def questions(self) -> list[Question]:
        """All that can be said here, each with what the certificate says so far."""
        return list(self._questions(self._drafts()))

    def unanswered(self) -> list[Question]:
        drafts, table = self._drafts(), self._laboratory.table
        open_ = {(name, lack.key) for name, draft in drafts.items() for lack in lacks_of(draft)}
        shared = {key for _, key in open_}
        if table.signatories and not self.key_file:
            shared.add("key")
        if table.independent_signatory and any(is_login(c.operator) for c in drafts.values()):
            shared.add("technician")
        return [
            each
            for each in self._questions(drafts)
            if ((each.item, each.key) in open_ if each.item else each.key in shared)
        ]

    def _questions(self, drafts: Mapping[str, Certificate]) -> Iterator[Question]:
        name, c = next(iter(drafts.items()))
        table, customer, address = self._laboratory.table, c.customer, c.customer.address
        if c.replaces:
            yield Question("reason", "Why replace it", c.reason, "what changed, and why")
        yield Question("customer", "Customer", customer.name)
        address = address.replace("\n", " | ")
        yield Question("customer_address", "Address", address, _ADDRESS, not customer.contact)
        for name, each in drafts.items():
            item = each.item
            condition = item.condition or USUAL_CONDITION
            yield Question("item", "Description", item.description, "", not item.model, name)
            yield Question("serial", "Serial number", item.serial, "", not item.id, name)
            if item.id:
                yield Question("id", "ID", item.id, "", False, name)
            yield Question("condition", "Condition", condition, "on receipt", True, name)
        hint = "only if agreed: 12 months, or 2027-03-18"
        yield Question("due", "Next due", str(c.due or ""), hint, False)
        yield Question("remark", "Remark", self._typed[name].get("remark", ""), required=False)
        yield Question("technician", "Calibrated by", c.operator)
        if not table.signatories:
            yield Question("by", "Approver", c.by)
            yield Question("role", "Approver's role", c.role, required=False)
        keys = [*Path().glob("*.p12")] if table.signatories else []
        offered = self.key_file or (str(keys[0]) if len(keys) == 1 else "")
        yield Question("key", "Key file", offered, "a .p12 file, to sign", bool(table.signatories))

    def answer(self, answers: Mapping[Question, str]) -> None:
        """What was left as the job has it stays the job's. What was shown beside a serial number
        or a customer that is changed here stays as it was shown."""
        before = {name: dict(own) for name, own in self._typed.items()}
        lacked = {(each.item, each.key) for each in self.unanswered()}
        changed = {(x.item, x.key) for x, text in answers.items() if text != x.offered}
        beside = {(item, each) for item, key in changed for each in _SHOWN_BESIDE.get(key, ())}
        try:
            for asked, text in answers.items():
                if asked.key == "key":
                    self._use_key(asked, text)
                elif (asked.item, asked.key) in changed | lacked | beside:
                    for name in [asked.item] if asked.item else self._typed:
                        self._enter(self._typed[name], asked, text)
            drafts = self._drafts()
            for asked, text in answers.items():
                if asked.key == "id" and not text and drafts[asked.item].item.id:
                    raise WrongAnswer(asked, "it can be changed here, but not taken away.")
        except InputError:
            self._typed = before
            raise

    def _enter(self, own: dict[str, str], asked: Question, text: str) -> None:
        if asked.key == "customer" and is_another_customer(self.source, text, asked.offered):
            own.pop("customer_contact", None)
        if asked.key == "id" and not text:
            own.pop("id", None)
        else:
            own[asked.key] = _checked(Details, asked, text)

    def _use_key(self, asked: Question, text: str) -> None:
        path = Path(text.strip('"')).expanduser()
        if text and not path.is_file():
            raise WrongAnswer(asked, f"there is no file {path}.")
        self.key_file, self._key = str(path) if text else "", None

    def needs_password(self) -> bool:
        """A key that has none is opened by this."""
        if self.key_file and not self._key:
            try:
                self._key = open_key(Path(self.key_file), _not_asked)
            except _Locked:
                return True
        return False

    def unlock(self, password: str) -> None:
        self._key = open_key(Path(self.key_file), lambda: password)

    def propose(self) -> Proposal:
        drafts = drafts_of(self.source, self._details(), self._laboratory)
        shown = [
            amended(each.certificate, old) if (old := self._old.get(each.uuc)) else each.certificate
            for each in drafts
        ]
        return Proposal(shown, review_drafts(self.source, drafts, self._laboratory))

    def issue(self, overrides: Mapping[str, str]) -> list[Certificate]:
        """`overrides` says, by item, why it is issued despite its review."""
        details = {
            name: Details.model_validate(own | {"override": overrides.get(name, "")})
            for name, own in self._typed.items()
        }
        drafts = drafts_of(self.source, details, self._laboratory)
        return issue(
            self.source, drafts, self._laboratory.table.number, self._laboratory, self._key
        )

    def write(self, certificate: Certificate) -> Path:
        return keep(certificate.number, render(certificate, ".pdf", self.source.run))


class _Locked(Exception):
    pass


def _not_asked() -> str:
    raise _Locked


def _checked(table: type[Table], asked: Question, text: str) -> str:
    if asked.key.endswith("address"):
        text = "\n".join(part.strip() for part in text.split("|"))
    try:
        validate(table, {asked.key: text}, name="")
    except InputError as error:
        raise WrongAnswer(asked, str(error).removeprefix(f"{asked.key}: ")) from None
    return text


def write_labels(db: Database, run_id: int, names: Sequence[str]) -> Path:
    from calrun.certificates.label import issued_in, labels_pdf  # it loads the typesetter

    found = issued_in(Analysed.of(StoredRun(db, run_id)), names)
    name = f"{found[0].number}-label" + "s" * (len(found) > 1)
    return keep(name, labels_pdf(db, found, find_laboratory(db.path)), replace=True)


def keep(name: str, pdf: bytes, *, replace: bool = False) -> Path:
    """Put it with the others. Two numbers may give one name, so no other file is overwritten."""
    stem = re.sub(r"[^\w.-]+", "-", name)
    path, count = FOLDER / f"{stem}.pdf", 1
    try:
        FOLDER.mkdir(exist_ok=True)
        while not replace and path.exists() and path.read_bytes() != pdf:
            count += 1
            path = FOLDER / f"{stem}-{count}.pdf"
        with written_whole(path) as partial:
            partial.write_bytes(pdf)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from error
    return path
