"""The hash chain over a run's rows. Each digest covers the header and every row up to its own."""

import hashlib
import heapq
import struct
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from calrun.store.record import Entry, Header, Row, Run, StoredReading, WireRow
from calrun.stored import encoded, first_keys

Draft = tuple[type[Row], tuple[Any, ...]]
"""A row's kind, and its fields but for `seq` and the digest."""

_WIRE = struct.Struct(">cqdIII").pack
_READING = struct.Struct(">cqdqqdIII").pack
_ENTRY = struct.Struct(">cqdII").pack


# Each kind of row is encoded with the lengths of its fields, so that no two give the same bytes.
def _wire(seq: int, time: float, link: str, kind: str, data: bytes) -> bytes:
    name, event = link.encode(), kind.encode()
    return _WIRE(b"w", seq, time, len(name), len(event), len(data)) + name + event + data


def _reading(
    seq: int,
    time: float,
    step: int,
    sample: int,
    instrument: str,
    quantity: str,
    value: float,
    unit: str,
) -> bytes:
    who, what, how = instrument.encode(), quantity.encode(), unit.encode()
    value += 0.0  # SQLite keeps no minus on a zero
    head = _READING(b"r", seq, time, step, sample, value, len(who), len(what), len(how))
    return head + who + what + how


def _entry(seq: int, time: float, kind: str, text: str) -> bytes:
    name, data = kind.encode(), text.encode()
    return _ENTRY(b"j", seq, time, len(name), len(data)) + name + data


_ENCODERS: dict[type[Row], Callable[..., bytes]] = {StoredReading: _reading, Entry: _entry}


def digest_of(*parts: bytes | str) -> bytes:
    whole = hashlib.sha256()
    for part in parts:
        data = part.encode() if isinstance(part, str) else part
        whole.update(len(data).to_bytes(8, "big") + data)
    return whole.digest()


def first_digest(header: Header, files: Mapping[str, bytes]) -> bytes:
    first = first_keys(Header)
    fields = [
        (x if isinstance(x, str) else repr(float(x))) if key in first else f"{key}={x!r}"
        for key, x in encoded(header).items()
    ]
    return digest_of(*fields, *(part for name in sorted(files) for part in (name, files[name])))


class Chain:
    """Wire rows keep no digest of their own: the next reading or entry covers them."""

    def __init__(self, digest: bytes) -> None:
        self._hash = hashlib.sha256(digest)

    def add(self, row: Row) -> bytes:
        """Take in a row, and give the digest that it must carry."""
        if isinstance(row, WireRow):
            self._hash.update(_wire(*row))
            return b""
        self._hash.update(_ENCODERS[type(row)](*row[:-1]))
        digest = self._hash.digest()
        self._hash = hashlib.sha256(digest)
        return digest


def chained(drafts: Iterable[Draft], seq: int, digest: bytes) -> list[Row]:
    """The rows that follow row `seq`, whose digest is given, as a `Chain` will want them."""
    rows: list[Row] = []
    covered = [digest]
    for kind, draft in drafts:
        seq += 1
        fields: tuple[Any, ...] = (seq, *draft)
        if kind is WireRow:
            covered.append(_wire(*fields))
        else:
            covered.append(_ENCODERS[kind](*fields))
            covered = [hashlib.sha256(b"".join(covered)).digest()]
            fields += (covered[0],)
        rows.append(tuple.__new__(kind, fields))  # twice as quick as `kind(*fields)`
    return rows


def rows_of(run: Run, *, wire: bool = True) -> Iterator[Row]:
    everything: tuple[Iterator[Row], ...] = (
        iter(run.entries),
        iter(run.readings()),
        iter(run.wire() if wire else ()),
    )
    return heapq.merge(*everything, key=lambda row: row.seq)


def first_break(run: Run) -> str | None:
    """Where the rows stop agreeing with their digests, in words; None if they all agree."""
    try:
        chain = Chain(first_digest(run.header, run.files))
        expected = good = 0
        for expected, row in enumerate(rows_of(run), start=1):
            if row.seq != expected:
                return (
                    f"row {expected} was removed"
                    if row.seq > expected
                    else f"row {row.seq} was inserted"
                )
            digest = chain.add(row)
            if isinstance(row, WireRow):
                continue
            if digest != row.digest:
                return f"{_described(row)} was changed{_or_before(row.seq, good)}"
            good = row.seq
    except (TypeError, ValueError, AttributeError, struct.error):
        return "a row holds a value of the wrong kind"
    return None if good == expected else f"the wire rows after row {good} were inserted"


def _described(row: Entry | StoredReading) -> str:
    what = (
        f"journal entry '{row.kind}'" if isinstance(row, Entry) else f"reading of {row.instrument}"
    )
    return f"row {row.seq} ({what})"


def _or_before(seq: int, good: int) -> str:
    if not good:
        return ", or the run's header or files"
    return f", or a wire row between {good} and {seq}" if seq > good + 1 else ""
