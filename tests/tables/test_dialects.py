"""A known log in a random dialect gives the same numbers, or a refusal that names the cure."""

import math

from calrun.errors import InputError
from calrun.tables.table import MEASURED, read_table
from support.dialects import written


def outcome(seed, path):
    log = written(seed)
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
