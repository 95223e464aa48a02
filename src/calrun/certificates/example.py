"""The example laboratory, which issues the demo's certificates."""

from collections.abc import Iterator
from itertools import count
from pathlib import Path

from calrun.certificates.draft import Analysed, Details, draft
from calrun.certificates.formats import render
from calrun.certificates.issue import issue
from calrun.certificates.laboratory import FILE_NAME, find_laboratory
from calrun.errors import InputError
from calrun.store.database import Database
from calrun.store.runs import StoredRun
from calrun.store.whole import store_whole

LABORATORY = '''\
# An example. `calrun laboratory` writes a file with every key, for your own laboratory.
name = "Example Calibration Laboratory"
address = """
1 Bench Road
Exampleton"""
country = "GB"
contact = "laboratory@example.org"
conditions = "Temperature 19 °C to 23 °C, relative humidity 35 % to 55 %"
number = "{year}-{count:4}"
'''
DETAILS = Details(
    customer="Example Customer Ltd",
    customer_address="2 Works Lane, Exampleton",
    order="PO-1001",
    condition="Good, with no visible damage",
    technician="Example Technician",
    by="Example Signatory",
    role="Head of laboratory",
    budget=True,
)


def issue_examples(run: StoredRun) -> list[Path]:
    """Issue a simulated run's certificates in a new folder beside its database, and name them.

    They are issued from a copy of the run, so that the user's own ledger gets no example in it.
    """
    try:
        folder = _new_folder(run.db.path.parent)
        (folder / FILE_NAME).write_text(LABORATORY, "utf-8")
        (folder / "job.toml").write_text(run.header.job_text, "utf-8")
        db = Database(folder / "calrun.db", create=True)
        copy = StoredRun(db, store_whole(db, run, status=run.status, wire=True))
        return list(_issued(Analysed.of(copy), folder))
    except OSError as error:
        raise InputError(f"{error.filename} cannot be written: {error.strerror}.") from error


def _new_folder(parent: Path) -> Path:
    names = (f"calrun-demo-{number}".removesuffix("-1") for number in count(1))
    folder = next(parent / name for name in names if not (parent / name).exists())
    folder.mkdir()
    return folder


def _issued(source: Analysed, folder: Path) -> Iterator[Path]:
    laboratory = find_laboratory(source.run.db.path, folder / FILE_NAME)
    drafts = [draft(source, name, laboratory, DETAILS) for name in source.uucs]
    for certificate in issue(source, drafts, laboratory.table.number, laboratory):
        path = folder / f"{certificate.item.name}.pdf"
        path.write_bytes(render(certificate, path.suffix, source.run))
        yield path
