"""Small files that stand for enormous tables are refused before anything is built."""

import re
import struct

import pytest
import python_calamine

from calrun.errors import InputError
from calrun.tables.table import read_table
from support.damage import SAVED, damaged, ods, ods_row, outcomes_of, unzipped, zipped
from support.dialects import workbook

PARTS = unzipped(workbook(Data=[["T (°C)"], [20.5]]))
GAP = '<table:table-row table:number-rows-repeated="999999"/>'
SHEET = "xl/worksheets/sheet1.xml"


def xlsx(rows, shared="", part=SHEET):
    sheet = re.sub(
        b"<sheetData>.*</sheetData>", f"<sheetData>{rows}</sheetData>".encode(), PARTS[SHEET]
    )
    return zipped(
        PARTS | {part: sheet, "xl/sharedStrings.xml": f"<sst><si><t>{shared}</t></si></sst>"}
    )


def xls_with_a_far_cell():
    first = struct.pack("<4H", 0x0FD, 10, 0, 0)
    return (SAVED / "old-excel.xls").read_bytes().replace(first, first[:4] + b"\xff" * 4)


VAST = {
    "repeated rows": lambda: ods(ods_row(1.5, 1_000_000, 1000)),
    "repeated gaps": lambda: ods(GAP + ods_row(1.5, 1, 500)),
    "repeated text": lambda: ods(ods_row("x" * 100_000, 1000, 10)),
    "repeated spaces": lambda: ods(ods_row('<text:s text:c="2000000000"/>')),
    "one long shared text": lambda: xlsx(
        "<row><c t='s'><v>0</v></c></row>" * 5000, "x" * 1_000_000
    ),
    "a far cell": lambda: xlsx("<row><x:c r='ZZ900000'><x:v>1</x:v></x:c></row>"),
    "a far row, elsewhere": lambda: xlsx('<row r="9000000"><c><v>1</v></c></row>', part="a"),
    "many cells": lambda: xlsx("<c/>" * 1_000_000),
    "many bytes": lambda: xlsx(" " * 20_000_000),
    "old Excel": xls_with_a_far_cell,
    "one wide row": lambda: b"10:00,1\n" * 5000 + b"10:00" + b",1" * 1900 + b"\n",
}


@pytest.mark.parametrize("kind", VAST)
def test_refused_before_the_workbook_is_opened(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(python_calamine, "CalamineWorkbook", None)
    (tmp_path / "t").write_bytes(content := VAST[kind]())
    assert len(content) < 50_000
    with pytest.raises(InputError, match="past the limit"):
        read_table(tmp_path / "t")


def test_the_empty_rows_with_which_a_spreadsheet_ends_do_not_count(tmp_path):
    rest = (
        '<table:table-row table:number-rows-repeated="1048570">'
        '<table:table-cell table:number-columns-repeated="16384"/></table:table-row>'
    )
    (tmp_path / "t").write_bytes(ods(ods_row("T (°C)") + ods_row(20.5, 5) + rest))
    table = read_table(tmp_path / "t")
    assert table.numbers(table.columns[0]) == [20.5] * 5


def test_a_sample_of_the_fuzzing(tmp_path):
    outcomes = [each for seed in range(60) for each in outcomes_of(*damaged(seed), tmp_path)]
    assert {*outcomes} == {"read", "refused"}
