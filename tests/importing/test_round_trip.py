"""Export, then import, gives the same figures."""

import csv
import io
from functools import cache

import pytest

from calrun.engine.control import Control, Request
from calrun.reports.readings import write_readings
from calrun.runner import job_of
from support.runs import calrun, simulate, template

SHORT = {
    "barometer": {"points": "[800, 900, 1000]", "cycles": 2, "readings": 3},
    "field-barometer": {
        "points": "[800, 900, 1000]",
        "cycles": 2,
        "readings": 3,
        "adjust": '"always"',
    },
    "thermometer": {"points": "[0, 10, 20, 35]", "readings": 3},
    "hygrometer": {"salts": '["LiCl", "NaCl"]'},
    "chamber": {"points": "[10, 60]", "readings": 3},
    "multimeter": {"readings": 3},
    "gum": {"points": "[800, 1100]", "readings": 3},
    "thermocouple": {"points": "[100, 200]", "readings": 3},
    "piston-gauge": {},
    "transmitter": {"points": "[0, 10]", "cycles": 1, "preload": '1\npreload_hold = "20 s"'},
    "homogeneity": {"points": "[20]", "readings": 3},
    "stability": {"points": "[20]", "readings": 5},
}
CALIBRATIONS = list(SHORT)[:10]


def rows_of(run):
    write_readings(run, job_of(run), file := io.StringIO())
    return list(csv.reader(io.StringIO(file.getvalue())))


@cache
def exported(name):
    text = template(name, **SHORT[name])
    result, run, _ = simulate(text)
    assert result["status"] == "complete"
    return text, result, rows_of(run)


def imported(folder, text, rows, encoding="utf-8", delimiter=",", options=("--dry-run",)):
    (folder / "job.toml").write_text(text, encoding="utf-8")
    with (folder / "t.csv").open("w", encoding=encoding, errors="replace", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows(rows)
    ran = calrun("import", "job.toml", "t.csv", "--json", *options)
    assert ran.status == 0, ran.err
    return ran.json


def figures(result):
    """All but the wording of why something is missing."""
    return result.get("findings"), [
        each
        | {
            "dropped": bool(each["dropped"]),
            "missing": sorted((m["point"], m["pass"], m["direction"]) for m in each["missing"]),
        }
        for each in result["results"]
    ]


def minimal(rows):
    return [row[:10] for row in rows if row[6] in ("role", "reference", "uuc", "sensor")]


@pytest.mark.parametrize("name", SHORT)
def test_the_whole_export(folder, name):
    text, result, rows = exported(name)
    again = imported(folder, text, rows)
    assert figures(again) == figures(result)
    assert (again["readings"], again["room"]) == (result["readings"], result["room"])


@pytest.mark.parametrize("name", CALIBRATIONS)
def test_the_ten_columns_of_the_contract(folder, name):
    text, result, rows = exported(name)
    assert figures(imported(folder, text, minimal(rows))) == figures(result)


@pytest.mark.parametrize("name", ["barometer", "chamber", "multimeter", "thermometer"])
def test_after_a_german_spreadsheet_has_sorted_and_saved_it(folder, name):
    text, result, (headings, *rows) = exported(name)
    saved = [
        [
            cell.removesuffix(".0").replace(".", ",") if i in (2, 7) else cell
            for i, cell in enumerate(row)
        ]
        for row in sorted(rows, key=lambda row: row[5])
    ]
    again = imported(folder, text, [headings, *saved, [""] * 16], "cp1252", ";")
    assert figures(again) == figures(result)


def at_visit(number, request):
    """A control, and the observer that sends it `request` as that visit begins."""
    control, waiting = Control(), [request]

    def observer(row):
        if getattr(row, "kind", "") == "step" and row.data["number"] == number and waiting:
            control.send(waiting.pop())

    return {"control": control, "observer": observer}


@pytest.mark.parametrize(
    "trouble",
    [
        lambda: {"faults": ["silence:barometer-1@2min+20s", "silence:source@5min+30s"]},
        lambda: at_visit(3, Request("retake", "operator")),
        lambda: at_visit(3, Request("skip", "operator")),
        lambda: at_visit(4, Request("drop", "operator", "", "barometer-2")),
    ],
    ids=["faults", "retake", "skip", "drop"],
)
def test_a_run_that_had_trouble(folder, trouble):
    text = template("barometer", **SHORT["barometer"])
    result, run, _ = simulate(text, **trouble())
    assert result["status"] == "complete"
    assert result["events"]
    assert figures(imported(folder, text, rows_of(run))) == figures(result)


def test_an_unfinished_run_does_not_become_a_whole_one(folder):
    text, _, (headings, *rows) = exported("barometer")
    result = imported(folder, text, [headings, *(row for row in rows if int(row[1]) < 8)])
    assert len(result["results"][0]["missing"]) == 2


def test_the_table_of_a_simulated_run_never_gives_a_real_one(folder):
    text, _, rows = exported("barometer")
    real = text.replace("example = true", "")
    assert "simulated run" in imported(folder, real, rows)["message"]
    assert "examples" in imported(folder, text, minimal(rows))["message"]
    assert not imported(folder, real, minimal(rows))["simulated"]


def test_the_other_commands_take_it_as_any_run(folder):
    text, result, rows = exported("barometer")
    first = imported(folder, text, rows, options=())
    assert calrun("show", 1, "--json").json == first
    assert [run["status"] for run in calrun("runs", "--json").json] == ["complete"]
    for command in (
        ("verify",),
        ("pack", 1, "run.pack"),
        ("replay", "run.pack"),
        ("reanalyse", 1, "job.toml", "--reason", "a second look"),
        ("certificate", 1, "-o", "c.xml", "--uuc", "barometer-1"),
        ("export", 1, "--readings", "again.csv"),
    ):
        assert (ran := calrun(*command)).status == 0, ran.err
    assert figures(calrun("import", "job.toml", "again.csv", "--json").json) == figures(result)
