"""The form's changes to a job file."""

import tomllib
from pathlib import Path

import pytest

from calrun import plugins
from calrun.errors import InputError
from calrun.files import read_text
from calrun.jobs import load_job
from calrun.jobs.templates import template_text
from calrun.tui.logic.choices import jobs_in
from calrun.tui.logic.job_form import filled, form_of, save_job

BAROMETER = template_text("barometer")


@pytest.mark.parametrize("name", plugins.names("template"))
def test_every_template_takes_every_field_and_keeps_every_line(name):
    text = template_text(name)
    form = form_of(text, name)
    typed = {p: f'Å "{n}" \\' for n, p in enumerate(form.values) if p[-1] != "at"}
    after = filled(form, typed)
    assert form_of(after, name).values == {**form.values, **typed}
    assert load_job(after).heading.operator == typed["operator",]
    lines = iter(after.split("\n"))
    assert all(line in lines for line in text.split("\n") if not line.startswith("serial"))


def test_a_comment_stays_with_its_line_and_its_table():
    text = BAROMETER.replace('at = "127.0.0.1:49407"', 'at = "COM1"  # the left socket')
    after = filled(form_of(text, "job"), {("uuc", 0, "at"): "COM7", ("source", "serial"): "12"})
    assert 'at = "COM7"  # the left socket\n' in after
    assert 'from the reference\nserial = "12"\n\n[reference]' in after
    after = filled(form_of(template_text("hygrometer"), "job"), {("uuc", 0, "serial"): "H1"})
    assert '"20 mA"].\n[[uuc]]' in after


@pytest.mark.parametrize(
    "customer", ['customer = { name = "A" }', 'customer.name = "A"', '[customer]\nname = "A"']
)
def test_a_table_is_filled_however_it_is_written(customer):
    form = form_of(f'procedure = "cycles"\noperator = "B"\n{customer}', "job")
    after = filled(form, {("customer", "order"): "7", ("operator",): ""})
    assert tomllib.loads(after) == {"procedure": "cycles", "customer": {"name": "A", "order": "7"}}


def test_a_missing_address_can_be_given_but_a_manual_instrument_has_none():
    form = form_of(template_text("hygrometer").replace('at = "127.0.0.1:49437"\n', ""), "job")
    assert [each.name for each in form.instruments if not each.has_address] == [
        "salts",
        "hygrometer-2",
    ]
    assert load_job(filled(form, {("uuc", 0, "at"): "COM4"})).uucs[0].address.at == "COM4"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_is_replaced_only_when_asked_and_only_by_a_sound_job(folder, encoding):
    path = Path("job.toml")
    path.write_text(BAROMETER, encoding, newline="\r\n")
    before, form = path.read_bytes(), form_of(read_text(path), "job.toml")
    good, bad = (filled(form, {("source", "at"): at}) for at in ("COM9", "the shelf"))
    with pytest.raises(FileExistsError):
        save_job(good, path, "calrun.db")
    with pytest.raises(InputError, match=r"^job.toml, line \d+: .*not an address"):
        save_job(bad, path, "calrun.db", overwrite=True)
    assert path.read_bytes() == before
    save_job(good, path, "calrun.db", overwrite=True)
    assert path.read_bytes() == good.replace("\n", "\r\n").encode()
    assert [each.name for each in folder.iterdir()] == ["job.toml"]


@pytest.mark.parametrize("name", ["", "calrun.db", "absent/job.toml"])
def test_a_bad_name_is_refused(folder, name):
    with pytest.raises(InputError, match=r"must end in|cannot be written"):
        save_job(BAROMETER, Path(name), "calrun.db", overwrite=True)


def test_only_jobs_are_offered(folder):
    for name, text in {"a": BAROMETER, "b": "procedure = cycles", "c": "[tool]"}.items():
        Path(f"{name}.toml").write_text(text, "utf-8")
    Path("d.toml").mkdir()
    assert [choice.name for choice in jobs_in(folder)] == ["a.toml", "b.toml"]
