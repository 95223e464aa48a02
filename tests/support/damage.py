"""Sound files of every kind that the readers take, damaged at random."""

import io
import random
import re
import zipfile
from contextlib import suppress
from pathlib import Path

from calrun.errors import InputError
from calrun.importing.inspection import describe
from calrun.register.sources import entries_in
from calrun.tables.sheet import read_sheet
from calrun.tables.table import read_table
from support.dialects import written

SAVED = Path(__file__).parents[1] / "tables" / "saved"
_PIECES = (
    *(bytes([c]) for c in b'"\',;\t|\n\r\0 .:-/()[]<>&#%e'), b"\xff", b"\xe2\x84\x83", b"\x01",
    b"0", b"-1", b"1e999", b"1e-999", b"NaN", b"99999999999", b"1048576", b"XFD1048576", b"PM",
    b"31/02/2026", b"0000-00-00", b"25:61:61", b"+99:99", b"\xd9\xa3", b"\xc2\xb2", b"\\tothe{9}",
)  # fmt: skip


def ods(rows, doctype=""):
    """`rows` is the XML of the sheet's rows."""
    spaces = " ".join(
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"'
        for n in ("office", "table", "text")
    )
    content = (
        f"{doctype}<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="Data">{rows}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped(
        {"mimetype": kind, "META-INF/manifest.xml": "<manifest/>", "content.xml": content}
    )


def ods_row(value, rows=1, columns=1):
    stated = f'office:value-type="float" office:value="{value}">'
    if isinstance(value, str):
        stated = f'office:value-type="string"><text:p>{value}</text:p>'
    return (
        f'<table:table-row table:number-rows-repeated="{rows}"><table:table-cell '
        f'table:number-columns-repeated="{columns}" {stated}</table:table-cell></table:table-row>'
    )


def zipped(parts):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


def unzipped(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def _changed(rng, data):
    for _ in range(rng.choice([1, 1, 2, 5])):
        pattern = rng.choice([
            rb"[0-9.]+", rb"[A-Za-z]+", rb"[^\n]*\n", rb"(?s).", rb"(?s).{4}", rb"[^,;\t\n]*[,;\t]",
            rb"(?s)<([\w:]+)[^>]*>.{0,900}?</\1>", rb'(?<=")[^"<>]*(?=")',
        ])  # fmt: skip
        start = rng.randrange(len(data) + 1)
        if not (match := re.compile(pattern).search(data, start, start + 2000)):
            continue
        piece, times = (
            rng.choice([match[0], match[0], *rng.sample(_PIECES, 2)]),
            10 ** rng.randrange(6),
        )
        new = rng.choice([
            b"", piece, piece, match[0] + piece, piece * min(times, 100_000 // max(len(piece), 1)),
            rng.randbytes(len(match[0])), (piece * 2000)[: len(match[0])],
        ])  # fmt: skip
        data = data[: match.start()] + new + data[match.end() :] * (rng.random() > 0.03)
    return data


def damaged(seed):
    """A name and a content."""
    rng = random.Random(seed)
    path = rng.choice(sorted(p for p in SAVED.iterdir() if p.suffix != ".toml"))
    name, content = rng.choice([
        (path.name, path.read_bytes()), (path.name, path.read_bytes()),
        ("log", written(seed).content),
        ("log.ods", ods(ods_row("T<text:s text:c='1'/>(°C)", 1, 2) + ods_row(20.5, 3, 2))),
    ])  # fmt: skip
    if content.startswith(b"PK") and rng.random() < 0.85:
        parts = unzipped(content)
        part = rng.choice([n for n in parts if re.search("sheet1|Strings|content|book.xml", n)])
        return name, zipped(parts | {part: _changed(rng, parts[part])})
    return name, _changed(rng, content)


def outcomes_of(name, content, folder):
    """Of each reader that takes such a file, whether it was "read" or "refused"."""
    path = folder / name
    path.write_bytes(content)

    def as_sheet():
        sheet = read_sheet(path)
        for column in range(min(len(sheet.headings), 20)):
            with suppress(InputError):
                sheet.unit(column), sheet.days(column)

    def as_entries(standard):
        return entries_in(path, standard, {}, sign=None, which=None, named={}, decimal=None)

    readers = (lambda: describe(read_table(path)), as_sheet, lambda: as_entries(None))
    outcomes = []
    for reader in [lambda: as_entries("X")] if name.endswith(".xml") else readers:
        try:
            reader()
            outcomes.append("read")
        except InputError:
            outcomes.append("refused")
    return outcomes
