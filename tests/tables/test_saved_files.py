"""Made-up files in the manner of real loggers, each of a kind that was once misread."""

from pathlib import Path

import pytest

from support.damage import SAVED
from support.runs import calrun

pytestmark = pytest.mark.usefixtures("folder")


def inspected(text, *options, encoding="utf-8"):
    Path("log.csv").write_text(text, encoding)
    return calrun("inspect", "log.csv", "--json", *options)


@pytest.mark.parametrize(
    ("file", "start", "end", "name", "unit", "mean"),
    [
        ("reading-a-keithley.csv", "03-17T10:15:10", "10:15:15", "Reading", "V", 1.000015),
        ("dotted-a-month-first.csv", "03-05T23:30", "03-06T00:15", "Temp", "°F", 68.25),
        ("clock-a-czech-ampm.csv", "03-17T11:30", "T12:30", "Temp", "°C", 20.3),
        ("timefirst-a-hanwell.csv", "03-17T09:00", "T09:45", "Temperature (C)", "°C", 20.25),
        ("labview-a.lvm", "03-17T09:30:00.5", "09:30:40.5", "Temperature_0", "°C", 20.03),
        ("unitcol-a-ibutton.csv", "03-17T09:00:01", "T09:30:01", "Value", "°C", 20.875),
        ("tinytag-a.csv", "03-17T10:00", "T10:45", "Temperature", None, 20.116),
        ("codepage-a-cp932.csv", "03-17T10:00", "T10:03", "温度", "°C", 20.14),
        ("codepage-b-gbk.csv", "03-17T10:00", "T10:03", "温度", "°C", 30.14),
        ("old-excel.xls", "03-17T10:00", "T10:03", "T", "°C", 20.3125),
    ],
)
def test_a_saved_file(file, start, end, name, unit, mean):
    found = calrun("inspect", SAVED / file, "--json").json
    assert found["start"].startswith(f"2026-{start}")
    assert end in found["end"]
    first = found["columns"][0]
    assert first["name"].startswith(name)
    assert (first["unit"], first["mean"]) == (unit, pytest.approx(mean))


def test_a_meters_settings_are_not_readings():
    found = calrun("inspect", SAVED / "reading-a-keithley.csv", "--json").json
    assert [column["name"] for column in found["columns"]] == ["Reading"]


def test_a_first_row_with_fewer_words_is_no_heading():
    found = calrun("calc", "readings", SAVED / "firstrow-a-readings.csv", "--json").json
    assert (found["column"], found["n"], found["mean"]) == ("Value (°C)", 5, pytest.approx(20.038))


@pytest.mark.parametrize(
    "rows",
    [
        "v,who,note\n1.5,AB,\n2.5,AB,ok\n3.5,AB,ok",
        "v,who,note\n1.5,AB,ok\n2.5,AB,\n3.5,AB,",
        "who,note,v\nAB,ok,1.5\nAB,,2.5\nAB,ok,3.5",
        "v;note\n1,5;\n2,5;\n3,5;",
        "Title\nnote;v\n;1,5\nok;2,5\n;3,5",
        "v,clock\n1.5,\n2.5,10:01\n3.5,10:02",
    ],
)
def test_no_row_is_lost_among_remarks(folder, rows):
    (folder / "t.csv").write_text(rows)
    found = calrun("calc", "readings", "t.csv", "--value", "v", "--json").json
    assert (found["n"], found["mean"]) == (3, 2.5)


@pytest.mark.parametrize("first", ["2021-03-17,n/a,new", "2021-03-17,about 1,new", "AB,,new"])
def test_a_first_row_with_a_gap_is_no_heading(folder, first):
    (folder / "t.csv").write_text(f"date,v,note\n{first}\n2022-03-17,1.5,\n2023-03-17,2.5,ok\n")
    assert "line 2, v" in calrun("calc", "readings", "t.csv", "--value", 2).err


def test_units_under_each_channels_name():
    text = (
        "LEVEL\nUNIT: kPa\nTEMP\nUNIT: °C\nDate,Time,LEVEL,TEMP\n2026/06/28,17:30:00,96.68,21.94\n"
    )
    assert [column["unit"] for column in inspected(text).json["columns"]] == ["kPa", "°C"]


def test_a_recorder_that_pads_its_signs():
    text = "Number,Date&Time,ms,CH1,CH2\nNO.,Time,ms,degC,degC\n"
    text += "1,2026/03/17 10:00:00,0,+ 20.5,-  1.5\n"
    assert [column["mean"] for column in inspected(text).json["columns"]] == [20.5, -1.5]


def test_words_among_the_rows_are_not_taken_for_headings(folder):
    (folder / "t.csv").write_text("x,y\n1,1\nbath,refilled\n2,2\n3,3\n4,5\n")
    ran = calrun("calc", "fit", "t.csv")
    assert (ran.status, "line 3" in ran.err) == (2, True)


@pytest.mark.parametrize(
    ("headings", "row"),
    [
        ("Time", "Tue Mar 17 14:05:00 2026"),
        ("Time", "17 mars 2026 14h05"),
        ("Time", "03/17/26 下午02时05分00秒"),
        ("Time", "2026. 3. 17. 오후 2:05:00"),
        ("Time", "17/03/2026 2:05:00 μ.μ."),
        ("Time", "2:05 PM 3/17/2026"),
        ("Time", "2026-03-17 14:05:00 CET"),
        ("Time", "20260317T140500Z"),
        ("Date,Time", "20260317,14:05"),
        ("Timestamp", "1773756300000"),
        ("Year,Month,Day,Hour,Minute", "2026,3,17,14,5"),
    ],
)
def test_one_moment_in_many_spellings(headings, row):
    found = inspected(f"{headings},T (°C)\n{row},20.5\n{row},20.7\n").json
    assert (found["start"], len(found["columns"])) == ("2026-03-17T14:05:00.000", 1)


@pytest.mark.parametrize(
    ("above", "stamps", "start", "cure"),
    [
        ("", ["03.05.2026 23:59", "03.06.2026 00:01"], "2026-03-05", None),
        ("", ["26/03/17 23:59", "26/03/18 00:01"], "2026-03-17", None),
        ("Saved:,03.25.26 10:00", ["03.05.26 10:00", "03.05.26 10:01"], "2026-03-05", None),
        ("Firmware:,1.20.10", ["03.05.2026 10:00", "03.05.2026 10:01"], "2026-05-03", None),
        ("", ["03.05.26 10:00", "03.05.26 10:01"], "2026-05-03", "--month-first"),
        ("", ["03.05.2026 17:00", "03.06.2026 08:00"], "2026-05-03", "--month-first"),
        ("", ["26/03/17 10:00", "26/03/17 10:01"], "2017-03-26", "--year-first"),
    ],
)
def test_all_the_evidence_for_the_order_of_a_date(above, stamps, start, cure):
    found = inspected("\n".join([above, "Time,T (°C)", *(f"{s},20.5" for s in stamps), ""])).json
    assert found["start"].startswith(start)
    assert [cure in warning for warning in found["warnings"]] == [True] * bool(cure)


@pytest.mark.parametrize(
    "rows",
    [
        "Date,Time,T (°C)\n17.03.2026,11:30:00 xyz,20.1\n17.03.2026,11:31:00 xyz,20.2\n",
        "When,T (°C)\n11:30:00 xyz,20.1\n11:31:00 xyz,20.2\n",
        "Time,T (°C)\n11:28:00,20.1\n11:29:00,20.1\n11:30:00 xyz,20.2\n",
    ],
)
def test_a_time_that_cannot_be_read_is_quoted(rows):
    assert "'11:30:00 xyz' cannot be read" in inspected(rows).err


def test_labview_with_one_channel_and_its_headings_repeated():
    lines = (SAVED / "labview-a.lvm").read_text().splitlines()
    lines = ["\t".join(line.split("\t")[:2]) for line in lines]
    found = inspected("\n".join([*lines[:-2], *lines[12:23], *lines[-2:], ""])).json
    (column,) = found["columns"]
    assert (found["interval"], column["unit"], column["mean"]) == (10, "°C", pytest.approx(20.03))


def test_labview_without_its_column_of_times():
    lines = (SAVED / "labview-a.lvm").read_text().splitlines()
    text = "\n".join([*lines[:23], *(line[line.index("\t") :] for line in lines[23:]), ""])
    assert inspected(text).json["end"] == "2026-03-17T09:30:04.500"


def test_names_above_headings_that_are_alike():
    found = inspected(",Bath,Room\nTime,T (°C),T (°C)\n10:00,20.5,23.5\n10:01,20.5,23.5\n").json
    assert [column["name"] for column in found["columns"]] == ["Bath T (°C)", "Room T (°C)"]


def test_an_overload_says_nothing_of_the_decimal_mark():
    ran = inspected("Time;T (°C)\n10:00;20,125\n10:01;9.9E+37\n10:02;20,375\n")
    assert ran.json["columns"][0]["mean"] == 20.25


@pytest.mark.parametrize(
    ("heading", "page"),
    [("溫度 (℃)", "cp950"), ("온도 (℃)", "cp949"), ("Температура (°C)", "cp1251")],
)
def test_code_pages(heading, page):
    (column,) = inspected(f"{heading}\n20.5\n20.7\n", encoding=page).json["columns"]
    assert (column["name"], column["unit"]) == (heading, "°C")


@pytest.mark.parametrize(("heading", "page"), [("Θερμοκρασία", "cp1253"), ("「あ」、", "cp932")])
def test_a_code_page_that_is_not_known_is_named(heading, page):
    assert "code page is not known" in inspected(f"{heading}\n20.5\n20.7\n", encoding=page).err


def test_labview_states_its_decimal_mark():
    top = "LabVIEW Measurement\t\nDecimal_Separator\t,\n***End_of_Header***\t\n"
    found = inspected(top + "X_Value\tU\tComment\n\t1,234\n\t1,235\n\t1,236\n").json
    assert found["columns"][0]["mean"] == pytest.approx(1.235)


def test_a_zone_above_the_table_is_not_passed_over_in_silence():
    text = "Time zone: UTC+02:00\nTime,T (°C)\n2026-03-14 10:00,70.1\n2026-03-14 10:01,70.2\n"
    assert "UTC+02:00 above the table is not applied" in inspected(text).json["warnings"][0]


def test_readings_in_two_units_have_no_common_mean():
    rows = ("10:00,C,20.1", "10:01,C,20.3", "10:02,F,68.4")
    found = inspected("Time,Unit,Value\n" + "".join(f"2026-03-14 {row}\n" for row in rows)).json
    means = {column["unit"]: column["mean"] for column in found["columns"]}
    assert means == pytest.approx({"°C": 20.2, "°F": 68.4})
