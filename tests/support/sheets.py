"""A job and a sheet, as text, taken through the commands. They need the `folder` fixture."""

import json
from pathlib import Path

from lxml import html

from calrun.errors import InputError
from support.runs import calrun


def case(name):
    path = Path(__file__).parents[1] / "analysis" / "cases" / f"{name}.data.json"
    return json.loads(path.read_text("utf-8"))


def imported(job, sheet):
    Path("job.toml").write_text(job, "utf-8")
    Path("sheet.csv").write_text(sheet, "utf-8")
    ran = calrun("import", "job.toml", "sheet.csv", "--date", "2025-06-02", "--json")
    if ran.status:
        raise InputError(ran.err)
    return ran.json


def certified(run=1):
    """The draft's words, and its DCC."""
    for name in ("c.html", "c.xml"):
        ran = calrun("certificate", run, "-o", name)
        assert ran.status == 0, ran.err
    said = html.fromstring(Path("c.html").read_bytes()).text_content()
    return " ".join(said.split()), Path("c.xml").read_text("utf-8")
