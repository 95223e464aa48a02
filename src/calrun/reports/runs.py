"""The list of runs, for the terminal."""

from collections.abc import Mapping, Sequence

from rich.table import Table
from rich.text import Text

from calrun.bench.clock import iso_time
from calrun.reports.result import plain_table
from calrun.reports.run_list import Particulars
from calrun.store.runs import Summary
from calrun.text import printable

_HEADINGS = (
    ("Run",), ("Started (UTC)",), ("Status", "Bench"), ("Verdict",), ("Customer", "Serial"),
    ("Operator", "Title"),
)  # fmt: skip
_ROOM_FOR_ONE_LINE = 120


def runs_table(
    runs: Sequence[Summary],
    about: Mapping[int, Particulars],
    came_from: Mapping[int, tuple[str, int]],
    width: int,
) -> Table:
    """In a narrow terminal, the cells of a pair stand one above the other."""

    def laid_out(pairs: Sequence[Sequence[str]]) -> list[str]:
        if width >= _ROOM_FOR_ONE_LINE:
            return [cell for pair in pairs for cell in pair]
        return ["\n".join(pair) if pair[1:] else pair[0].replace(" ", "\n", 1) for pair in pairs]

    headings = laid_out([*_HEADINGS, *[("From",)] * bool(came_from)])
    table = plain_table(headings, headings[1:])
    for column in table.columns:
        column.no_wrap = str(column.header).startswith(("Run", "Sta", "Bench", "Verdict"))
    for run in runs:
        own = about[run.id]
        pairs = [
            (str(run.id),),
            (iso_time(run.started)[:16].replace("T", " "),),
            (run.state, "SIMULATED" if run.simulated else "real"),
            (own.outcome,),
            (own.customer or "–", "".join(own.serials) or "–"),
            (run.operator, run.title or run.job_name),
        ]
        if run.id in came_from:
            pairs.append(("{}, run {}".format(*came_from[run.id]),))
        table.add_row(*(Text(printable(cell)) for cell in laid_out(pairs)))
    return table
