"""A pack: one run in one file.

Version 1 is a ZIP archive of these members, stored or deflated. Every later calrun opens it.

member | holds | limit unpacked
- `pack.json` | `format` (`"calrun-pack"`), `version`, the run's `id`, `header` with the job's text,
  `files` (their names), `digest`, `seal` | 32 MB
- `files/0`, `files/1`, … | those files, in order: the script, the register's standards, an imported
  table | 300 MB in all
- `journal.jsonl` | `[seq, time, kind, text, digest]` on each line; `text` is JSON | 256 MB, 64 MB a
  line
- `readings.jsonl` | `[seq, time, step, sample, instrument, quantity, value, unit, digest]` | 4000
  MB, 1 MB a line
- `wire.jsonl` | `[seq, time, link, kind, data]` | 8000 MB, 1 MB a line

`seq` counts through all three kinds of row. Times are seconds since 1970, UTC. Digests are
hexadecimal. In `data`, each character from U+0000 to U+00FF stands for that byte. Beyond 8 MB, a
pack may unpack to at most 50 times its size. Sizes are checked before anything is read, and a
replay unpacks nothing to the disk.

The rows carry the database's hash chain, which begins with the header and the files. `digest` is
that of the last row, and `seal` is a hash of it and `id`. The whole chain is checked before a pack
is used. Readings and wire are streamed; the journal and the files are held in memory.
"""

import json
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from calrun.errors import CalrunError, InputError
from calrun.store.chain import digest_of, first_break, first_digest
from calrun.store.journal import Journal
from calrun.store.record import Entry, Header, Run, Status, StoredReading, WireRow
from calrun.stored import decoded, encoded, first_keys

FORMAT = "calrun-pack"
VERSION = 1

_MB = 1_000_000
_MANIFEST, _JOURNAL, _READINGS, _WIRE = "pack.json", "journal.jsonl", "readings.jsonl", "wire.jsonl"
_MAX_BYTES = {_MANIFEST: 32 * _MB, _JOURNAL: 256 * _MB, _READINGS: 4000 * _MB, _WIRE: 8000 * _MB}
_MAX_LINE = {_JOURNAL: 64 * _MB, _READINGS: _MB, _WIRE: _MB}
_FILES, _MAX_FILES_BYTES = "files/", 300 * _MB
_MAX_RATIO = 50
_ANY_RATIO_UP_TO = 8 * _MB
# What zipfile, zlib and json raise over bytes that are not what they should be.
_DAMAGE = (
    zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError, TypeError,
    LookupError, AttributeError, OverflowError,
)  # fmt: skip

RowT = TypeVar("RowT", Entry, StoredReading, WireRow)


class _Refused(CalrunError):
    """No `ValueError`, so that the chain's check does not take it for a row of the wrong kind."""

    exit_status = 2


class BrokenPack(_Refused):
    """It is a pack, but not as it was written."""


class _TooDense(_Refused):
    pass


def is_pack(path: Path) -> bool:
    """Whether the file begins like a pack."""
    try:
        with path.open("rb") as file:
            return file.read(4) == b"PK\x03\x04"
    except OSError:
        return False


def write_pack(run: Run, path: Path) -> str:
    """Write the run, read it back, and give the digest of its last row."""
    if problem := first_break(run):
        raise CalrunError(f"the run's record was altered, so it is not packed: {problem}.")
    try:
        return _write(run, path, zipfile.ZIP_DEFLATED)
    except _TooDense:  # an instrument that babbled one byte all night
        return _write(run, path, zipfile.ZIP_STORED)


def _write(run: Run, path: Path, compression: int) -> str:
    with zipfile.ZipFile(path, "w", compression) as archive:
        _write_rows(archive, _JOURNAL, run.entries, bytes.hex)
        digest = _last_digest(run, _write_rows(archive, _READINGS, run.readings(), bytes.hex))
        _write_rows(archive, _WIRE, run.wire(), _as_text)
        run_id = getattr(run, "id", None)
        manifest = {
            "format": FORMAT,
            "version": VERSION,
            "id": run_id,
            "digest": digest.hex(),
            "seal": _seal(run_id, digest),
            "header": encoded(run.header),
            "files": list(run.files),
        }
        for number, content in enumerate(run.files.values()):
            with archive.open(f"{_FILES}{number}", "w") as member:
                member.write(content)
        with archive.open(_MANIFEST, "w") as member:
            member.write(json.dumps(manifest, indent=1).encode())
    with open_pack(path, "the pack") as pack:
        return pack.digest


def _write_rows(
    archive: zipfile.ZipFile, name: str, rows: Iterable[RowT], spell: Callable[[bytes], str]
) -> list[RowT]:
    """Returns the last row, if there is one."""
    encode = json.JSONEncoder(separators=(",", ":"), default=spell).encode
    last: list[RowT] = []
    rows = iter(rows)
    with archive.open(name, "w", force_zip64=True) as member:
        while batch := list(islice(rows, 1000)):
            member.write("".join(f"{encode(row)}\n" for row in batch).encode())
            last = batch[-1:]
    return last


def _last_digest(run: Run, last_reading: list[StoredReading]) -> bytes:
    ends = [(row.seq, row.digest) for row in run.entries[-1:]]
    ends += [(row.seq, row.digest) for row in last_reading]
    return max(ends)[1] if ends else first_digest(run.header, run.files)


def _as_text(data: bytes) -> str:
    return data.decode("latin-1")


def _as_bytes(text: str) -> bytes:
    return text.encode("latin-1")


def _seal(run_id: int | None, digest: bytes) -> str:
    """Ties the run's number, which is no part of the chain, to the chain's end."""
    return digest_of(json.dumps(run_id), digest).hex()


@contextmanager
def open_pack(path: Path, name: str = "") -> Iterator["Pack"]:
    """The run in a pack, once it is known to be whole. Nothing is unpacked to the disk."""
    name = name or str(path)
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror}.") from error
    with file:
        if not is_pack(path):
            raise InputError(f"{name} is not a pack. `calrun pack` writes one.")
        with _guarded(name):
            archive = zipfile.ZipFile(file)
            pack = Pack(archive, name, path.stat().st_size)
        with archive:
            yield pack


@contextmanager
def _guarded(name: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise BrokenPack(f"{name} is damaged ({str(error)[:100]}). Get a fresh copy.") from error


class Pack:
    """A `Run` whose readings and wire stay in the file, and are read as they are needed."""

    def __init__(self, archive: zipfile.ZipFile, name: str, size: int) -> None:
        self._archive, self._name = archive, name
        if _MANIFEST not in archive.namelist():
            raise _Refused(f"{name} is not a pack: it has no {_MANIFEST}.")
        self._check_sizes(size)
        manifest = json.loads(self._whole(_MANIFEST))
        if manifest["format"] != FORMAT:
            raise _Refused(f"{name} is not a pack. `calrun pack` writes one.")
        if manifest["version"] > VERSION:
            raise _Refused(f"{name} was written by a later calrun. Upgrade to open it.")
        files = {f"{_FILES}{number}": key for number, key in enumerate(manifest["files"])}
        if manifest["version"] != 1 or sorted(archive.namelist()) != sorted([*_MAX_BYTES, *files]):
            raise BrokenPack(f"{name} was altered: its members are not those of a pack.")
        self.id: int | None = manifest["id"]
        if self.id is not None and not (type(self.id) is int and 0 < self.id < 2**31):
            raise ValueError("its run number is of the wrong kind")
        self.digest: str = manifest["digest"]
        self.header = _header(manifest["header"])
        self.files: Mapping[str, bytes] = {key: self._whole(at) for at, key in files.items()}
        self.entries = list(self._rows(_JOURNAL, Entry, bytes.fromhex))
        self._count = 0
        self._last_reading: list[StoredReading] = []
        self._verify(manifest["seal"])
        journal = Journal(self.entries)
        unended = "complete" if journal.results else "interrupted"
        self.status: Status = (journal.ending or {}).get("status", unended)

    def _whole(self, name: str) -> bytes:
        # Asked for everything, zipfile would inflate first and heed the stated size afterwards.
        with self._archive.open(name) as member:
            return member.read(self._archive.getinfo(name).file_size + 1)

    def _check_sizes(self, size: int) -> None:
        """zipfile gives no more of a member than its stated size, so these hold for a liar too."""
        members = self._archive.infolist()
        for member in members:
            limit = _MAX_BYTES.get(member.filename)
            if limit and member.file_size > limit:
                raise _Refused(
                    f"{self._name} is too large: {member.filename} is over the limit of "
                    f"{limit // _MB} MB."
                )
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("it is compressed by an unknown method")
        if sum(m.file_size for m in members if m.filename.startswith(_FILES)) > _MAX_FILES_BYTES:
            raise _Refused(
                f"{self._name} is too large: its files are over the limit of "
                f"{_MAX_FILES_BYTES // _MB} MB."
            )
        if sum(member.file_size for member in members) > max(_ANY_RATIO_UP_TO, _MAX_RATIO * size):
            raise _TooDense(
                f"{self._name} is too large: it unpacks to more than the limit of {_MAX_RATIO} "
                "times its size."
            )

    def _verify(self, seal: str) -> None:
        problem = first_break(self)
        digest = _last_digest(self, self._last_reading)
        if not problem and digest.hex() != self.digest:
            problem = "it does not end where it was sealed"
        if not problem and seal != _seal(self.id, digest):
            problem = "its run number or seal was changed"
        if problem:
            raise BrokenPack(f"{self._name} was altered: {problem}.")

    def readings(self) -> Iterator[StoredReading]:
        count, reading = 0, None
        for reading in self._rows(_READINGS, StoredReading, bytes.fromhex):
            count += 1
            yield reading
        self._count, self._last_reading = count, [reading] if reading else []

    @property
    def last_seq(self) -> int:
        return max([0, *(e.seq for e in self.entries[-1:]), *(r.seq for r in self._last_reading)])

    def count_readings(self) -> int:
        return self._count

    def wire(self) -> Iterator[WireRow]:
        return self._rows(_WIRE, WireRow, _as_bytes)

    def _rows(self, name: str, kind: type[RowT], read: Callable[[str], bytes]) -> Iterator[RowT]:
        limit, decode = _MAX_LINE[name], json.JSONDecoder().decode
        with _guarded(self._name), self._archive.open(name) as member:
            rest = bytearray()
            while chunk := member.read(65536):
                rest += chunk
                if len(rest) > limit:
                    raise _Refused(
                        f"{self._name} is too large: a line of {name} is over the limit of "
                        f"{limit // _MB} MB."
                    )
                if b"\n" in chunk:
                    *lines, rest = rest.split(b"\n")
                    for line in lines:
                        row = decode(line.decode())
                        row[-1] = read(row[-1])
                        yield kind._make(row)
            if rest:
                raise ValueError(f"{name} ends within a line")


def _header(data: dict[str, Any]) -> Header:
    # The chain hashes a number as its text, and so cannot tell false from "0.0".
    for field in fields(Header):
        if field.name in first_keys(Header) and type(data[field.name]) is not field.type:
            raise ValueError(f"its {field.name} is of the wrong kind")
    if not isinstance(json.loads(data["settings"]), dict):
        raise ValueError("its settings are of the wrong kind")
    return decoded(Header, data)
