"""Files in the manner of real loggers. All are made up here, from the same few readings."""

import datetime
import io

import openpyxl
import pytest

from support.damage import ods
from support.dialects import workbook
from support.runs import calrun

FIRST, SECOND = (20.125, 20.25, 20.375, 20.5), (45.5, 45.25, 45.75, 46.5)
MEANS = [20.3125, 45.75]


def lines(row, first=FIRST, second=SECOND):
    return [
        row.format(n=n + 1, s=10 + n, a=a, b=b)
        for n, (a, b) in enumerate(zip(first, second, strict=True))
    ]


def benchlink(date="4/19/2024", spare_channels=12):
    channels = [
        f"{101 + n},,Temp (Type K),None,C,Temp#1#0.016,FALSE,1,0,C,Off"
        for n in range(spare_channels)
    ]
    return [
        "Name:,Data INSTR 4/19/2024 14:37:10",
        "Owner:,Laboratory",
        "Comments:,",
        f"Acquisition Date:,{date} 2:37:10 PM",
        "&Instrument:,34972A,Address:,USB0::INSTR,Modules:,1,Slot1:,34901A",
        "Total Channels:,2",
        "Channel,Name,Function,Range,Resolution,AdvSettings,Scale,Gain,Offset,Label,Test",
        *channels,
        "Scan  Control:,Start Action:,Immediately,Stop Action:,User Terminated",
        "Scan,Time,101 <Bath> (C),Alarm 101,102 (OHM),Alarm 102",
        *lines(f"{{n}},{date} 14:37:{{s}}:033,{{a}},0,{{b}},0"),
    ]


def continental(rows):
    return [row.replace(",", ";").replace(".", ",") + ";;;" for row in rows]


START, WHOLE = "2024-04-19T14:37:10.033", "2024-04-19T14:37:10.000"
LOGGERS = {
    "benchlink": (benchlink(), START, ["°C", "Ω"]),
    "benchlink, semicolons": (
        [r.replace(",", ";") + ";;" for r in benchlink()],
        START,
        ["°C", "Ω"],
    ),
    "benchlink, decimal commas": (continental(benchlink("19/04/2024")), START, ["°C", "Ω"]),
    "benchlink, tabs": (
        [r.replace(",", "\t") for r in benchlink("19.04.2024")],
        START,
        ["°C", "Ω"],
    ),
    "benchvue": (
        [
            "Address,USB0::INSTR",
            "Model,DAQ970A",
            "Start Time,2024-04-19 14:37:09.000",
            "",
            "Channel Configuration",
            "Channels,Name,Function,Range,Unit",
            "101,,Temp,1,C",
            "",
            "Scan Sweep Time (Sec),Scan Number,101 (°C),102 (Vdc)- supply",
            *lines("2024-04-19 14:37:{s}.033,{n},{a:+.8E},{b:+.8E}"),
        ],
        START,
        ["°C", "V"],
    ),
    "34972A": (
        [
            "Sweep #,Time,Chan 101 (C),Chan 102 (ADC)",
            *lines("{n},04/19/2024 14:37:{s}:033,{a:+.8E},{b:+.8E}"),
        ],
        START,
        ["°C", "A"],
    ),
    "fluke scan": (
        [
            "Record #,Time,Ch 101 (C),Ch 102 (VDC),Alarm Output,Signature",
            *lines("{n},2024-04-19 14:37:{s}.033,{a:e},{b},0,AbCdE"),
        ],
        START,
        ["°C", "V"],
    ),
    "units beside, no headings": (lines("04/19/2024,14:37:{s},{a},C,{b},%"), WHOLE, ["°C", "%"]),
    "toa5": (
        [
            '"TOA5","bench","CR1000","1234","CR1000.Std.32","CPU:cal.CR1","5678","Fast"',
            '"TIMESTAMP","RECORD","AirTC_Avg","BP"',
            '"TS","RN","Deg C","mbar"',
            '"","","Avg","Smp"',
            *lines('"2024-04-19 14:37:{s}",{n},{a},{b}'),
        ],
        WHOLE,
        ["°C", "mbar"],
    ),
    "rotronic, units under": (
        [
            "[#I]Device Name",
            "Probe 1",
            "[#S]Serial Number",
            "0061234567",
            "[#H]Column Headers",
            "Date    \tTime    \tTemperature\tHumidity\tnone",
            "\t\t°C\t%rh\t",
            "[#D]Measurements",
            *lines("19.04.2024\t14:37:{s}\t{a}\t{b}\t--.--"),
        ],
        WHOLE,
        ["°C", "%rh"],
    ),
    "rotronic, units above": (
        [
            "[#I]Device Name",
            "Probe 1",
            "Humidity Unit=%rh",
            "Temperature Unit=°C",
            "",
            "[#H]Column Headers",
            "Date    \tTime    \tTemperature\tHumidity",
            "",
            "[#D]Measurements",
            *lines("19/04/2024\t2:37:{s} PM\t{a}\t{b}\t"),
        ],
        WHOLE,
        ["°C", "%rh"],
    ),
    "hobo": (
        [
            '"Plot Title: 1001"',
            '"#","Date Time, GMT-05:00","Temp, °F (LGR S/N: 1001, SEN S/N: 1001)",'
            '"RH, % (LGR S/N: 1001)","Stopped (LGR S/N: 1001)"',
            *lines("{n},04/19/24 02:37:{s} PM,{a},{b},"),
        ],
        WHOLE,
        ["°F", "%"],
    ),
    "testo": (
        [
            "Gerätename: Logger;;19.04.2024 15:00:00;Seite 1/1",
            "Startzeit: 19.04.2024;;Minimum;Maximum",
            "Kanäle: 2;K1 [°C];20,1;20,5",
            "Messpunkte: 4;K2 [%rF];45,2;46,5",
            "",
            "id;Datum/Uhrzeit;K1[°C];K2[%rF]",
            *(
                r.replace(".", ",").replace("_", ".")
                for r in lines("{n};19_04_2024 14:37:{s};{a};{b}")
            ),
            "Mittelwert;;20,3;45,8",
        ],
        WHOLE,
        ["°C", "%rh"],
    ),
    "dotted times": (
        ["Time;a (C);b (V)", *lines("19/04/2024 14.37.{s}:033;{a};{b}")],
        START,
        ["°C", "V"],
    ),
    "letters as names": (
        ["Serial,1234", "Time,A,B", *lines("2024-04-19 14:37:{s},{a},{b}")],
        WHOLE,
        [None, None],
    ),
    "units as names": (
        ["Serial,1234", "Time,°C,%RH", *lines("2024-04-19 14:37:{s},{a},{b}")],
        WHOLE,
        ["°C", "%rh"],
    ),
    "whole lines quoted": ([f'"{row}"' for row in benchlink()], START, ["°C", "Ω"]),
    "terminal": (["date time T RH", *lines("2024-04-19 14:37:{s} {a} {b}")], WHOLE, [None, None]),
    "units in the cells": (
        ["Time,T,p", *lines("19 Apr 2024 14:37:{s},{a} °C,{b} hPa")],
        WHOLE,
        ["°C", "hPa"],
    ),
    "channel table": (
        [
            "Channel,Function,Unit",
            "101,PRT,K",
            "102,DCV,mV",
            "",
            "Time,101,102",
            *lines("2024/04/19 14:37:{s},{a},{b}"),
        ],
        WHOLE,
        ["K", "mV"],
    ),
    "no times": (
        ["Bath test", "Serial,1234", "", "No.,T / °C,p [kPa]", *lines("{n},{a},{b}")],
        None,
        ["°C", "kPa"],
    ),
}


def inspect(folder, rows, *options, encoding="utf-8"):
    content = rows if isinstance(rows, bytes) else ("\r\n".join(rows) + "\r\n").encode(encoding)
    (folder / "log.xls").write_bytes(content)  # the extension must not matter
    return calrun("inspect", "log.xls", "--json", *options)


def assert_read(ran, start, units):
    assert ran.status == 0, ran.err
    found = ran.json
    assert (found["rows"], found["start"]) == (4, start)
    assert [(c["unit"], c["count"]) for c in found["columns"]] == [(unit, 4) for unit in units]
    assert [column["mean"] for column in found["columns"]] == pytest.approx(MEANS)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize("logger", LOGGERS)
def test_a_loggers_file(folder, logger, encoding):
    rows, start, units = LOGGERS[logger]
    assert_read(inspect(folder, rows, encoding=encoding), start, units)


DAY = datetime.date(2024, 4, 19)
SHEET = [
    ["Date", "Time", "T (°C)", "RH (%RH)"],
    *([DAY, datetime.time(14, 37, 10 + n), FIRST[n], SECOND[n]] for n in range(4)),
]


def test_a_workbook_is_read_from_its_one_sheet_with_times(folder):
    content = workbook(Setup=[["Channel", "Gain"], [101, 1], [102, 1]], Data=SHEET)
    assert_read(inspect(folder, content), WHOLE, ["°C", "%rh"])


def test_two_sheets_of_readings_need_a_choice(folder):
    content = workbook(Monday=SHEET[:3], Tuesday=SHEET)
    assert "--sheet" in inspect(folder, content).err
    assert_read(inspect(folder, content, "--sheet", "Tuesday"), WHOLE, ["°C", "%rh"])


def test_a_workbook_with_each_line_in_one_cell(folder):
    assert_read(inspect(folder, workbook(Data=[[row] for row in benchlink()])), START, ["°C", "Ω"])


def ods_log(doctype="", heading="T (°C)"):
    def cell(value):
        if isinstance(value, float):
            return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        text = f"<text:p>{value}</text:p>"
        return f'<table:table-cell office:value-type="string">{text}</table:table-cell>'

    rows = [(heading, "p (hPa)"), *zip(FIRST, SECOND, strict=True)]
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    return ods(body, doctype)


def test_an_open_document_sheet(folder):
    assert_read(inspect(folder, ods_log()), None, ["°C", "hPa"])


def test_an_outside_entity_is_not_loaded(folder):
    (folder / "other.txt").write_text("elsewhere")
    ran = inspect(
        folder,
        ods_log(f'<!DOCTYPE d [<!ENTITY e SYSTEM "{(folder / "other.txt").as_uri()}">]>', "&e;"),
    )
    assert ran.status in (0, 2)
    assert "elsewhere" not in ran.out + ran.err


@pytest.mark.parametrize(
    "gap",
    ["", "NAN", '"NAN"', "9.9E+37", "-9.90000000E+37", "+9.91e37", "OL", "---", "#N/A", "-INF"],
)
def test_gaps_and_overloads_are_not_counted(folder, gap):
    rows = [
        "Time,a (V),b (V)",
        *lines("2024-04-19 14:37:{s},{a},{b}", (gap, 1.5, gap, 2.5), [gap] * 4),
    ]
    found = inspect(folder, rows).json
    assert found["rows"] == 4
    assert [(c["count"], c["mean"]) for c in found["columns"]] == [(2, 2.0), (0, None)]


def test_full_width_digits_and_brackets(folder):
    (column,) = inspect(folder, ["p（hPa）", "１０００．５", "1001.5"]).json["columns"]
    assert (column["unit"], column["mean"]) == ("hPa", 1001.0)


def test_a_date_that_could_be_either_is_not_guessed(folder):
    rows = benchlink("6/03/2023")
    ran = inspect(folder, rows)
    assert (ran.status, ran.out) == (2, "")
    assert all(part in ran.err for part in ("log.xls, line 22", "6/03/2023", "--day-first"))
    assert inspect(folder, rows, "--day-first").json["start"].startswith("2023-03-06")
    assert inspect(folder, rows, "--month-first").json["start"].startswith("2023-06-03")
    assert inspect(folder, benchlink(), "--day-first").status == 2


@pytest.mark.parametrize(
    ("above", "stamps", "start"),
    [
        ("", ["6/03/2023 23:59", "7/03/2023 00:01"], "2023-03-06"),
        ("", ["6/03/2023 23:59", "6/04/2023 00:01"], "2023-06-03"),
        ("Saved:,14/03/2023", ["6/03/2023 10:00", "6/03/2023 10:01"], "2023-03-06"),
        ("Started:,2023-06-03", ["6/03/2023 10:00", "6/03/2023 10:01"], "2023-06-03"),
        ("Format:,dd/mm/yyyy", ["6/03/2023 10:00", "6/03/2023 10:01"], "2023-03-06"),
        ("", ["3/03/2023 12:00 AM", "3/03/2023 12:01 AM"], "2023-03-03T00:00"),
        ("", ["45000.5", "45000.75"], "2023-03-15T12:00"),
    ],
)
def test_what_settles_a_date(folder, above, stamps, start):
    rows = [above, "Time,p (hPa)", *(f"{stamp},1000.5" for stamp in stamps)]
    assert inspect(folder, rows).json["start"].startswith(start)


def test_a_mark_that_could_group_thousands_is_not_guessed(folder):
    rows = ["a (hPa);b (hPa)", "950;951", "1.013;1.014"]
    assert "--decimal" in inspect(folder, rows).err
    assert inspect(folder, rows, "--decimal", "point").json["columns"][0]["min"] == 1.013
    assert inspect(folder, rows, "--decimal", "comma").json["columns"][0]["max"] == 1013


def test_a_restarted_log_and_a_line_that_was_cut_off(folder):
    rows = benchlink()
    text = "\n".join([*rows[:-2], *rows[:-4], *rows[-2:], "5,4/19/2024 14:37:15:033,2"])
    ran = inspect(folder, text.encode())
    assert_read(ran, START, ["°C", "Ω"])
    assert "not rows of the table" in ran.err


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no rows of numbers"),
        (b"only words\nand more\n", "no rows of numbers"),
        (b"Record #,Time,Ch 101 (C),Ch 102 (VDC)\n", "no rows of numbers"),
        (b"PK\x03\x04 broken", "not a workbook"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "not a workbook"),
        (bytes(range(256)) * 4, "not a text file"),
        (b'<?xml version="1.0"?><Workbook/>', "XML"),
        (b"Time,a (V)\n2024-04-19 10:00,1,5\n2024-04-19 10:01,1,6\n", "decimal commas"),
        (b"Time,a (V)\n2024-04-19 10:00,1\n2024-04-31 10:01,1\n", "line 3"),
        (b"Time,a\n10:00,1\n10:01,1\n10:02,1\nTime,b\n10:03,2\n", "second table"),
        (b"1," * 3000, "limit"),
    ],
    ids=range(11),
)
def test_what_cannot_be_read_says_why(folder, content, cause):
    ran = inspect(folder, content)
    assert ran.status == 2
    assert "log.xls" in ran.err
    assert cause in ran.err


def test_a_stray_cell_far_out_is_refused_before_the_sheet_is_built(folder):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(file := io.BytesIO())
    assert "limit" in inspect(folder, file.getvalue()).err


def test_the_screen_shows_headings_as_text(folder):
    (folder / "log.csv").write_text("Scan,[red]a\x1b[2J (V)\n1,1.5\n2,2.5\n")
    out = calrun("inspect", "log.csv").out
    assert "[red]a\\x1b[2J" in out
    assert "Scan (counter)" in out
