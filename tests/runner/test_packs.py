import json
import random
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path
from unittest.mock import ANY

import numpy
import pytest

from calrun.errors import CalrunError
from calrun.store.chain import rows_of
from calrun.store.database import Database
from calrun.store.pack import open_pack, write_pack
from calrun.store.record import MemoryRun
from calrun.store.recorder import Recorder
from calrun.store.runs import StoredRun
from support.overnight import scripted_job
from support.runs import calrun

pytestmark = pytest.mark.usefixtures("recorded")


def repack(member, change):
    with zipfile.ZipFile("run.pack") as old:
        members = {name: old.read(name) for name in old.namelist()}
    changed = change(members.get(member, b""))
    assert changed != members.get(member)
    with zipfile.ZipFile("run.pack", "w", zipfile.ZIP_DEFLATED) as new:
        for name, content in (members | {member: changed}).items():
            new.writestr(name, content)


def test_a_pack_holds_every_row():
    run = StoredRun(Database("calrun.db"), 1)
    with open_pack(Path("run.pack")) as pack:
        assert (pack.header, pack.files) == (run.header, run.files)
        assert pack.count_readings() == run.count_readings()
        assert list(rows_of(pack)) == list(rows_of(run))


def test_a_pack_replays_with_no_database_and_makes_none(recorded, monkeypatch):
    shown, before = calrun("show", 1, "--json").json, Path("calrun.db").read_bytes()
    shown |= {"replay": ANY}
    assert calrun("replay", 1, "--json").json == shown
    assert Path("calrun.db").read_bytes() == before
    (elsewhere := recorded / "elsewhere").mkdir()
    monkeypatch.chdir(elsewhere)
    assert calrun("replay", "../run.pack", "--json").json == shown
    assert not list(elsewhere.iterdir())


def test_a_replay_reports_its_three_parts_and_the_software():
    result = calrun("replay", "run.pack", "--json").json
    report, (session,) = result["replay"], result["sessions"]
    assert (report["record"], report["wire"]) == ("intact", "identical")
    assert [(a["number"], a["agrees"], a["explained_by"]) for a in report["analyses"]] == [
        (1, True, [])
    ]
    assert session["versions"] == result["analysed_with"]
    assert session["versions"]["numpy"] == numpy.__version__
    assert session["revisions"].keys() >= {"engine", "link", "driver mensor-cpc6000"}


def test_a_pack_is_shown_verified_exported_and_drafted_with_no_database():
    shown = calrun("show", 1, "--json").json
    calrun("export", 1, "--wire", "stored.csv")
    Path("calrun.db").rename("gone.db")
    Path("laboratory.toml").write_text('name = "Own laboratory"', "utf-8")
    assert calrun("show", "run.pack", "--json").json == shown
    calrun("export", "run.pack", "--wire", "packed.csv")
    assert Path("packed.csv").read_bytes() == Path("stored.csv").read_bytes()
    verdict = calrun("verify", "run.pack", "--json").json
    assert verdict["ok"]
    assert calrun("verify", "run.pack", "--digest", verdict["head"][:16]).status == 0
    assert calrun("verify", "run.pack", "--digest", "0" * 16).status == 1
    assert calrun("certificate", "run.pack", "-o", "c.html", "-o", "c.xlsx").status == 0
    page = Path("c.html").read_text("utf-8")
    assert all(text in page for text in ("DRAFT", "Own laboratory", verdict["head"]))
    assert calrun("certificate", "run.pack", "--issue").status == 2
    assert not Path("calrun.db").exists()
    repack("readings.jsonl", replacing(b'"pressure",9', b'"pressure",8'))
    ran = calrun("verify", "run.pack", "--json")
    assert (ran.status, ran.json["ok"], "reading of" in ran.err) == (1, False, True)
    assert calrun("show", "run.pack").status == 2
    assert calrun("certificate", "run.pack", "-o", "d.html").status == 2


def test_a_pack_of_the_first_format_still_opens_whole():
    with open_pack(Path(__file__).with_name("version-1.pack")) as pack:
        assert (pack.id, pack.status, pack.header.title) == (1, "complete", "Format 1")
        assert list(pack.files) == ["mine.py"]
        assert [row.seq for row in rows_of(pack)] == list(range(1, pack.entries[-1].seq + 1))


def test_an_imported_run_replays_as_its_analysis():
    calrun("export", 1, "--readings", "readings.csv")
    imported = calrun("import", "job.toml", "readings.csv", "--json").json
    calrun("pack", 2, "imported.pack")
    ran = calrun("replay", "imported.pack", "--json")
    assert (ran.json["status"], ran.json["results"]) == ("complete", imported["results"])
    assert calrun("replay", "imported.pack", "--simulators").status == 2


def test_a_failed_run_packs_and_replays():
    calrun("run", "job.toml", "--simulate", "--fault", "silence:reference@20s+forever")
    calrun("pack", 2, "failed.pack")
    ran = calrun("replay", "failed.pack", "--json")
    assert (ran.status, ran.json["status"]) == (0, "failed")


def test_a_script_in_a_pack_runs_only_with_trust():
    calrun("run", scripted_job("scripted.toml"), "--simulate")
    Path("script-ran").unlink()
    Path("mine.py").unlink()
    calrun("pack", 2, "scripted.pack")
    ran = calrun("replay", "scripted.pack")
    assert (ran.status, "--trust" in ran.err) == (2, True)
    assert calrun("replay", "scripted.pack", "--simulators").status == 0
    for words in (["show"], ["verify"], ["certificate", "-o", "c.html"]):
        assert calrun(*words, "scripted.pack").status == 0
    assert not Path("script-ran").exists()
    assert calrun("replay", "scripted.pack", "--trust").status == 0
    assert Path("script-ran").exists()
    Path("scripted.pack").replace("run.pack")
    repack("files/0", replacing(b"valve", b"door"))
    assert "altered" in calrun("replay", "run.pack", "--trust").err


def without_line(index):
    def change(data):
        lines = data.splitlines(keepends=True)
        del lines[index]
        return b"".join(lines)

    return change


def replacing(old, new):
    return lambda data: data.replace(old, new, 1)


@pytest.mark.parametrize(
    ("member", "change", "said"),
    [
        ("readings.jsonl", replacing(b'"pressure",9', b'"pressure",8'), "reading of"),
        ("readings.jsonl", without_line(5), "was removed"),
        ("readings.jsonl", replacing(b'"pressure"', b"[]"), "wrong kind"),
        ("readings.jsonl", lambda data: data[:-9], "damaged"),
        ("wire.jsonl", replacing(b"PTB220", b"PTB221"), "altered"),
        ("wire.jsonl", lambda data: b"[" * 100_000 + b"\n", "damaged"),
        ("journal.jsonl", without_line(-1), "does not end where it was sealed"),
        ("pack.json", replacing(b"0.218", b"0.118"), "header"),
        ("pack.json", replacing(b'"simulated": true', b'"simulated": "1.0"'), "damaged"),
        ("pack.json", replacing(b'"id": 1', b'"id": 2'), "run number"),
        ("pack.json", replacing(b'"version": 1', b'"version": 2'), "later calrun"),
        ("pack.json", lambda data: b"[]", "damaged"),
        ("../extra.py", lambda data: b"pass", "members"),
        ("wire.jsonl", lambda data: b" " * 2_000_000, "a line of wire.jsonl"),
        ("wire.jsonl", lambda data: b"\n" * 20_000_000, "50 times its size"),
        ("pack.json", lambda data: data + b" " * 32_000_000, "limit of 32 MB"),
    ],
)
def test_an_altered_or_oversized_pack_is_refused(member, change, said):
    repack(member, change)
    ran = calrun("replay", "run.pack", "--json")
    assert (ran.status, ran.out) == (2, "")
    assert said in ran.err


def test_damage_is_refused_unless_every_row_survived_it():
    whole, path, chance = Path("run.pack").read_bytes(), Path("damaged.pack"), random.Random(1)
    places = [*chance.sample(range(len(whole)), 30), *range(len(whole) - 300, len(whole), 7)]
    copies = [whole[:at] + bytes([whole[at] ^ 0x41]) + whole[at + 1 :] for at in places]
    rows, refused = list(rows_of(StoredRun(Database("calrun.db"), 1))), 0
    for copy in [*copies, b"", whole[:4], whole[: len(whole) // 2], whole[:-1]]:
        path.write_bytes(copy)
        try:
            with open_pack(path) as pack:
                assert list(rows_of(pack)) == rows
        except CalrunError as error:
            assert error.exit_status == 2
            refused += 1
    assert refused >= 34


def test_a_large_imported_table_packs():
    files = {"table.csv": b"1013.25\n" * 5_000_000}
    write_pack(MemoryRun(StoredRun(Database("calrun.db"), 1).header, files), Path("large.pack"))
    with open_pack(Path("large.pack")) as pack:
        assert pack.files == files


def test_a_run_that_compresses_too_well_still_packs():
    run = MemoryRun(StoredRun(Database("calrun.db"), 1).header, {"odd": bytes(range(256))})
    recorder = Recorder.into(run)
    for _ in range(40):
        recorder.wire((0.0, "link", "read", bytes(65536)))
    recorder.entry(0.0, "event", {"kind": "fault", "message": "babble"})
    write_pack(run, Path("dense.pack"))
    with open_pack(Path("dense.pack")) as pack:
        assert (list(pack.wire()), pack.files) == (run.wire_rows, run.files)


def test_an_altered_database_shows_its_first_difference_and_is_not_packed():
    with closing(sqlite3.connect("calrun.db")) as connection, connection:
        triggers = connection.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'")
        for (name,) in triggers.fetchall():  # they only guard against a slip
            connection.execute(f"DROP TRIGGER {name}")
        connection.execute("UPDATE wire SET data = ? WHERE data = ?", (b"VERZ\r", b"VERS\r"))
    ran = calrun("replay", 1)
    assert (ran.status, "VERZ" in ran.err, "VERS" in ran.err) == (1, True, True)
    report = calrun("replay", 1, "--json").json["replay"]
    assert (report["record"], report["wire"]) == ("altered", "differs")
    assert report["analyses"][0]["agrees"]
    assert calrun("pack", 1, "new.pack").status == 1
    assert not list(Path().glob("*new.pack*"))


@pytest.mark.parametrize(
    "arguments",
    [
        ("pack", 1, "calrun.db"),
        ("pack", 1, "."),
        ("pack", 1, "no/such.pack"),
        ("pack", 9, "x.pack"),
        ("replay", "job.toml"),
        ("show", "job.toml"),
        ("verify", "missing.pack"),
        ("replay", "missing.pack"),
        ("replay", "."),
        ("replay", 1, "--speed", 0),
        ("backup", "calrun.db"),
        ("backup", "no/such.db"),
    ],
)
def test_bad_input(arguments):
    assert calrun(*arguments).status == 2
    assert calrun("show", 1, "--json").json["status"] == "complete"


def test_a_backup_leaves_out_what_is_being_written():
    with Database("calrun.db").writing() as connection:
        connection.exec_driver_sql("UPDATE runs SET title = 'half done'")
        assert calrun("backup", "copy.db").status == 0
    assert calrun("replay", 1, "--db", "copy.db", "--json").json["title"] == "job.toml"


def test_the_format_is_as_documented():
    with zipfile.ZipFile("run.pack") as pack:
        manifest = json.loads(pack.read("pack.json"))
        wire = [json.loads(line) for line in pack.open("wire.jsonl")]
    assert {*manifest} == {"format", "version", "id", "digest", "seal", "header", "files"}
    assert manifest["header"]["job_text"] == Path("job.toml").read_text(encoding="utf-8")
    assert ["write", "*IDN?\r\n"] in [row[3:] for row in wire]
