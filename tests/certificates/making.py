"""Stored runs to make certificates of, and independent readers of the four formats."""

import io
from dataclasses import replace
from decimal import Decimal
from functools import cache
from pathlib import Path

import openpyxl
import pytest
from lxml import etree, html
from pypdf import PdfReader
from sqlalchemy import insert

from calrun.analysis.result import analyse
from calrun.runner import job_of
from calrun.store import tables
from calrun.store.chain import Chain, first_digest, rows_of
from calrun.store.database import Database
from calrun.store.journal import Journal
from calrun.store.record import Entry, StoredReading, WireRow, to_text
from calrun.store.runs import hold_run, new_run
from support.runs import calrun, short_job, simulate, template

SPACES = {"dcc": "https://ptb.de/dcc", "si": "https://ptb.de/si"}
SHARED = Path(__file__).parents[3] / "shared" / "dcc"
LABORATORY = 'name = "Test laboratory"\naddress = "1 Bench Road\\nTown"\ncountry = "ke"\n'
DETAILS = (
    "--by", "Head of laboratory", "--customer", "Airport", "--customer-address", "Runway 1",
    "--condition", "good", "--conditions", "23 °C",
)  # fmt: skip


_BRIEFLY = '{ within = "0.05 hPa", for = "30 s", every = "10 s" }'


def quick_job(**values):
    return short_job(**{"settle": _BRIEFLY} | values)


def _rarely(name, unit, **values):
    """A slow bench that is looked at seldom, which keeps the run small."""
    settle = f'{{ within = "0.3 {unit}", for = "15 min", every = "5 min", give_up_after = "8 h" }}'
    return template(name, settle=settle, readings=3, **values)


JOBS = {
    "barometer": quick_job(),
    "field-barometer": template(
        "field-barometer",
        points="[800, 1000]",
        cycles=1,
        readings=3,
        settle=_BRIEFLY,
        adjust='"always"',
    ),
    "thermometer": _rarely("thermometer", "K", points="[-20, 0, 20, 50]"),
    "hygrometer": _rarely("hygrometer", "%rh", salts='["LiCl", "NaCl"]'),
    "chamber": _rarely("chamber", "%rh", points="[35, 60]"),
    "multimeter": template("multimeter", readings=3),
    "gum": template("gum", points="[800, 1100]", cycles=1, readings=3, settle=_BRIEFLY),
}
_TABLES = {Entry: tables.journal, StoredReading: tables.readings, WireRow: tables.wire}


@cache
def simulated(text, control=None):
    """With its result in its journal, as a run in a database has."""
    _, run, _ = simulate(text, control)
    result = analyse(job_of(run), Journal(run.entries), run.readings())
    last = max(rows_of(run), key=lambda row: row.seq)
    run.entries.append(Entry(last.seq + 1, last.time, "result", to_text(result)))
    return run


def store(run, *, real=False, status="complete"):
    """Put a run from memory into calrun.db, if need be as one from a real bench."""
    header = replace(run.header, simulated=not real)
    db, chain = Database("calrun.db", create=True), Chain(first_digest(header, run.files))
    rows = {kind: [] for kind in _TABLES}
    with new_run(db, header, run.files) as held:
        for row in rows_of(run):
            digest = {"digest": digest} if (digest := chain.add(row)) else {}
            rows[type(row)].append(row._asdict() | digest | {"run_id": held.id})
    with db.writing() as connection:
        for kind, table in _TABLES.items():
            connection.execute(insert(table), rows[kind])
    with hold_run(db, held.id) as (held, _):
        held.set_status(status, run.entries[-1].time)
    return held.id


def laboratory(more=""):
    Path("laboratory.toml").write_text(LABORATORY + more, encoding="utf-8")


def certificate(*arguments):
    ran = calrun("certificate", *arguments)
    assert ran.status == 0, ran.err
    return ran


def issue(run=1, *more):
    return certificate(run, "--issue", *DETAILS, "--json", *more).json[0]


def refusal(*arguments, status=2):
    ran = calrun("certificate", *arguments)
    assert (ran.status, ran.out) == (status, ""), ran.err
    return ran.err


def pages(path="c.pdf"):
    return [" ".join(page.extract_text().split()) for page in PdfReader(path).pages]


def page_text(path="c.html"):
    return " ".join(html.parse(path).getroot().body.text_content().split())


def found(path, query):
    return etree.parse(path).xpath(query, namespaces=SPACES)


def dcc_column(path, ref_type, part="valueXMLList"):
    """Through all the series, in the last unit of a hybrid."""
    columns = found(path, f"//dcc:list/dcc:quantity[@refType='{ref_type}']")
    query = f"(si:realListXMLList | si:hybrid/si:realListXMLList[last()])//si:{part}/text()"
    return [x for column in columns for x in column.xpath(query, namespaces=SPACES)[0].split()]


def sheet(path, name):
    """A dictionary of cells for each row under the headings."""
    _, headings, *rows = openpyxl.load_workbook(io.BytesIO(Path(path).read_bytes()))[name].rows
    return [{h.value: cell for h, cell in zip(headings, row, strict=True)} for row in rows]


def number(text):
    return Decimal(text.strip(" \u2007*†").replace("−", "-"))


@cache
def schema():
    if not (SHARED / "dcc.xsd").exists():
        pytest.skip("the DCC schema is not in ../shared/dcc")

    class Local(etree.Resolver):
        def resolve(self, url, public_id, context):
            return self.resolve_string((SHARED / url.rpartition("/")[2]).read_bytes(), context)

    parser = etree.XMLParser(no_network=True, resolve_entities=False)
    parser.resolvers.add(Local())
    return etree.XMLSchema(etree.fromstring((SHARED / "dcc.xsd").read_bytes(), parser))
