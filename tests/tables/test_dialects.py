"""A known log in a random dialect gives the same numbers, or a refusal that names the cure."""

import math

import pytest

from calrun.errors import InputError
from calrun.tables.table import MEASURED, read_table
from support.dialects import written


def outcome(seed, path, rows=None):
    log = written(seed, rows)
    path.write_bytes(log.content)
    try:
        table = read_table(path)
        columns = [column for column in table.columns if column.kind == MEASURED]
        values = [[None if math.isnan(x) else x for x in table.numbers(c)] for c in columns]
    except InputError as error:
        assert any(cure in str(error) for cure in ("--day-first", "--decimal")), (seed, error)
        return "refused"
    assert ([column.unit for column in columns], values) == (log.units, log.values), seed
    times = [table.times.text(seconds)[:19] for seconds in table.times.seconds]
    if times == [time.isoformat() for time in log.times]:
        return "read"
    # Nothing in 03.05.26 tells its order. The usual one is taken, and the warning says so.
    assert any(f"is read as {times[0][:10]}" in each for each in table.warnings), seed
    return "warned"


def test_random_dialects(tmp_path):
    outcomes = [outcome(seed, tmp_path / "log") for seed in range(300)]
    assert outcomes.count("read") > 240


def test_random_dialects_of_long_logs(tmp_path):
    outcomes = [outcome(seed, tmp_path / "log", 650) for seed in range(30)]
    assert outcomes.count("read") > 24


def test_a_long_log_with_a_column_that_has_no_heading(tmp_path):
    (tmp_path / "log").write_text("Time,a\n" + "10:00,1.5,2.5\n" * 700)
    table = read_table(tmp_path / "log")
    assert table.numbers(table.columns[2]) == [2.5] * 700


@pytest.mark.parametrize("stray", ["Time,T (°C)", "restarted,", ",", "", "door open", '"a\nb",'])
def test_a_stray_line_in_the_middle_of_a_long_log(tmp_path, stray):
    rows = [f"2026-03-17 {n // 60}:{n % 60:02}:00,{n}.5" for n in range(900)]
    (tmp_path / "log").write_text(
        "\n".join(["Time,T (°C)", *rows[:500], stray, *rows[500:]]), "utf-8"
    )
    table = read_table(tmp_path / "log")
    assert table.numbers(table.columns[1]) == [n + 0.5 for n in range(900)]
    assert (table.lines[499], table.lines[500]) == (501, 503 + stray.count("\n"))
