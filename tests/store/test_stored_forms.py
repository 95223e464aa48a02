"""A dataclass may grow, and what an earlier release stored is still read and written alike."""

import json
from dataclasses import dataclass, field

import pytest

from calrun.bench import Identity
from calrun.bench.operator import read_prompt
from calrun.engine.engine import Ending
from calrun.engine.steps import Outcome
from calrun.errors import CalrunError
from calrun.runner import RunOptions
from calrun.store.chain import first_digest
from calrun.store.journal import Journal, Visit
from calrun.store.pack import open_pack
from calrun.store.record import Entry, Header, to_text
from calrun.stored import decoded, encoded, stored_with
from support.released import PACKS


@dataclass(frozen=True)
class LaterVisit(Visit):
    mounting: int = 1
    channels: tuple[str, ...] = field(default_factory=tuple)


@dataclass(frozen=True)
class LaterHeader(Header):
    site: str = ""


def test_a_new_field_is_written_only_when_it_is_used():
    assert encoded(LaterVisit(5.0)) == encoded(Visit(5.0))
    visit = LaterVisit(5.0, mounting=2, channels=("a",))
    assert list(encoded(visit))[-2:] == ["mounting", "channels"]
    assert {decoded(LaterVisit, json.loads(to_text(encoded(visit))))} == {visit}


def test_a_record_of_a_later_release_is_refused():
    with pytest.raises(CalrunError, match=r"'mounting'.*later calrun"):
        decoded(Visit, encoded(LaterVisit(5.0, mounting=2)))


def test_a_stored_field_cannot_go_and_a_new_one_needs_a_default():
    @dataclass
    class Thing:
        first: int
        second: int

    for keys in (("first",), ("first", "second", "gone")):
        with pytest.raises(TypeError):
            stored_with(*keys)(Thing)


def test_a_new_field_of_the_header_changes_the_digest_only_when_it_is_used():
    with open_pack(PACKS["script"]) as pack:
        header, files = pack.header, pack.files
    digest = first_digest(header, files)
    assert first_digest(LaterHeader(**encoded(header)), files) == digest
    assert first_digest(LaterHeader(**encoded(header), site="north"), files) != digest


def test_what_the_release_stored_is_written_again_as_it_was():
    with open_pack(PACKS["script"]) as pack:
        entries, options = pack.entries, pack.header.options
    del options["folder"]
    found = [(RunOptions, options)]
    for entry in entries:
        for key, kind in (("visit", Visit), ("outcome", Outcome), ("identity", Identity)):
            found += [(kind, entry.data[key])] if entry.data.get(key) else []
        found += [(Ending, entry.data)] if entry.kind == "end" else []
    assert len({kind for kind, _ in found}) == 5
    for kind, data in found:
        assert to_text(encoded(decoded(kind, data))) == to_text(data)
    line = (
        '{"text": "Read dial, in hPa.", "kind": "number", "action": "read", "instrument": "dial", '
        '"value": 900.0, "unit": "hPa", "plausible": 5.0}'
    )
    assert read_prompt(line).line() == line


def test_a_request_says_its_kind_and_its_instrument_in_fields():
    request = {"kind": "drop", "who": "technician", "why": "", "instrument": "a, by b"}
    (event,) = Journal([Entry(1, 0.0, "request", to_text(request))]).events
    assert (event.kind, event.request, event.about) == ("request", "drop", "a, by b")
