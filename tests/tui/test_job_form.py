"""The bench page's changes to a method and its bench file."""

import datetime
import tomllib
from pathlib import Path

import pytest

from calrun import plugins
from calrun.errors import InputError
from calrun.files import read_text
from calrun.jobs import read_job
from calrun.jobs.templates import template_text
from calrun.tui.logic import bench_form, editor
from calrun.tui.logic.bench_form import BenchForm
from calrun.tui.logic.choices import jobs_in
from calrun.tui.logic.job_form import with_value
from calrun.tui.logic.preflight import example_lines

BAROMETER = template_text("barometer")
JOB, BENCH = Path("job.toml"), Path("bench.toml")


def saved(form, bench=None):
    bench_form.save(form.to_write(JOB, bench))
    return read_job(JOB)


@pytest.mark.parametrize("name", plugins.names("template"))
def test_every_template_parts_with_its_bench_and_keeps_every_line(folder, name):
    text = template_text(name)
    whole = tomllib.loads(saved(BenchForm(text, JOB), BENCH).file.text)
    del whole["assembled"]
    assert whole == tomllib.loads(text)
    assert "reference" not in tomllib.loads(read_text(JOB))
    assert {*text.split("\n")} <= {*(read_text(JOB) + read_text(BENCH)).split("\n")}


def test_a_comment_stays_with_its_line_and_its_table():
    text = BAROMETER.replace('at = "127.0.0.1:49407"', 'at = "COM1"  # the left socket')
    after = with_value(with_value(text, ("uuc", 0, "at"), "COM7"), ("source", "serial"), "12")
    assert 'at = "COM7"  # the left socket\n' in after
    assert 'from the reference\nserial = "12"\n\n[reference]' in after
    after = with_value(template_text("hygrometer"), ("uuc", 0, "at"), "COM2")
    assert '"20 mA"].\n[[uuc]]' in after


@pytest.mark.parametrize("room", ['room = { at = "A" }', 'room.at = "A"', '[room]\nat = "A"'])
def test_a_table_is_filled_and_moved_however_it_is_written(folder, room):
    form = BenchForm(f'procedure = "cycles"\n{room}\n', JOB)
    form.set(("room", "conditions"), 'Å "warm" \\')
    tables, method = map(tomllib.loads, form.to_write(JOB, BENCH).values())
    assert tables == {"room": {"at": "A", "conditions": 'Å "warm" \\'}}
    assert method == {"procedure": "cycles", "bench": "bench.toml"}


def test_a_missing_address_can_be_given_but_a_manual_instrument_has_none(folder):
    form = BenchForm(template_text("hygrometer").replace('at = "127.0.0.1:49437"\n', ""), JOB)
    without = [each.name for each in form.instruments if not each.has_address]
    assert without == ["salts", "hygrometer-2"]
    form.set(("uuc", 0, "at"), "COM4")
    assert saved(form).uucs[0].address.at == "COM4"


def test_an_instrument_by_hand_loses_its_options_and_can_get_them_back(folder):
    text = template_text("thermometer")
    form = BenchForm(text, JOB)
    before = form.value(("source",))
    form.set(("source", "driver"), "By hand")
    assert saved(form).source.driver.needs_operator
    form.restore(("source",), before)
    assert tomllib.loads(saved(form).file.text) == tomllib.loads(text)


def test_a_certificate_replaces_the_examples_and_joins_the_real_ones(folder):
    form, place = BenchForm(BAROMETER, JOB), ("reference",)
    blank = form.certificate_fields(place)
    assert not any(blank[key] for key in ("number", "date", "points", "corrections", "U"))
    first = {"number": "K1", "date": "2024-02-01", "points": "700, 1100", "U": "0,03"}
    with pytest.raises(InputError, match="errors has 1 values for 2 points"):
        form.set_certificate(place, blank | first | {"errors": "0.01"})
    form.set_certificate(place, blank | first | {"errors": "0,01 −0,02"})
    later = {"number": "K2", "date": "2025-02-01", "errors": "0.02; 0"}
    form.set_certificate(place, form.certificate_fields(place) | later)
    old, new = saved(form, BENCH).reference.table.certificates
    assert (old.mean_corrections, old.U, old.example) == ((-0.01, 0.02), (0.03, 0.03), False)
    assert (new.number, new.date, new.errors) == ("K2", datetime.date(2025, 2, 1), (0.02, 0))


def test_the_figures_that_are_still_examples_are_found_in_both_files(folder):
    form, place = BenchForm(template_text("transmitter"), JOB), ("reference",)
    typed = {"number": "K1", "date": "2024-02-01", "points": "0 10", "errors": "0 0", "U": "0.01"}
    form.set_certificate(place, form.certificate_fields(place) | typed)
    job = saved(form, BENCH)
    found = [read_text(path).split("\n")[line - 1] for path, line in example_lines(job)]
    assert [each.split('"')[1] for each in found] == ["0.0005 mA", "0.01 % of reading + 0.001 mA"]
    assert job.reference.table.drift.text == "0.0005 bar"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_keeps_its_line_ends_and_a_stranger_is_not_replaced_unasked(folder, encoding):
    JOB.write_text(BAROMETER, encoding, newline="\r\n")
    form = BenchForm(read_text(JOB), JOB)
    form.set(("source", "at"), "the shelf")
    assert "not an address" in str(bench_form.mistake_in(form.to_write(JOB, None), "calrun.db"))
    form.set(("source", "at"), "COM9")
    files = form.to_write(JOB, None)
    assert not form.would_replace(files)
    bench_form.save(files)
    assert JOB.read_bytes() == files[JOB].replace("\n", "\r\n").encode()
    assert [each.name for each in folder.iterdir()] == ["job.toml"]
    JOB.write_text("# somebody else's", "utf-8")
    assert form.would_replace(files) == [JOB]


@pytest.mark.parametrize("name", ["", "calrun.db", "absent/job.toml"])
def test_a_bad_name_is_refused(folder, name):
    with pytest.raises(InputError, match=r"must end in|cannot be written"):
        bench_form.save(BenchForm(BAROMETER, JOB).to_write(Path(name), None))


def test_only_jobs_are_offered(folder):
    for name, text in {"a": BAROMETER, "b": "procedure = cycles", "c": "[tool]"}.items():
        Path(f"{name}.toml").write_text(text, "utf-8")
    Path("d.toml").mkdir()
    assert [choice.name for choice in jobs_in(folder)] == ["a.toml", "b.toml"]


@pytest.mark.parametrize(
    ("visual", "other", "command"),
    [
        ("emacs -nw", "vi", ["emacs", "-nw", "+7", "{}"]),
        ("", "code", ["code", "--wait", "--goto", "{}:7"]),
        ("", "uninstalled", ["vi", "+7", "{}"]),
    ],
)
def test_the_editor_is_told_the_line_in_its_own_way(folder, monkeypatch, visual, other, command):
    monkeypatch.setattr(editor.shutil, "which", lambda name: name in ("emacs", "code", "vi"))
    monkeypatch.setattr(editor, "_FALLBACKS", ("nano", "vi"))
    monkeypatch.setenv("VISUAL", visual)
    monkeypatch.setenv("EDITOR", other)
    assert editor.editor_command(JOB, 7) == [each.format(JOB.absolute()) for each in command]
