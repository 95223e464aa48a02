"""The visits that a table states itself. What it leaves out follows from their order."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

from calrun.errors import InputError, suggest
from calrun.importing.channels import required_column, unit_for
from calrun.importing.plan import PlannedVisit
from calrun.jobs import Job
from calrun.results.verdicts import AS_FOUND, AS_LEFT
from calrun.store.journal import Direction, Visit
from calrun.tables.cells import repaired
from calrun.tables.layout import POINT
from calrun.tables.table import Column, ReadingsTable
from calrun.units import convert

KEYS = ("visit", "point", "pass", "direction", "series", "function")
_DIRECTIONS: dict[Direction, re.Pattern[str]] = {
    "up": re.compile(r"(?i)up(wards?)?|rising|increasing|ascending|auf(wärts)?|steigend|[u↑+]"),
    "down": re.compile(r"(?i)down(wards?)?|falling|decreasing|descending|ab(wärts)?|fallend|[d↓-]"),
}


@dataclass(frozen=True)
class Label:
    """What the rows of one visit say of it. None is for a column that the table lacks."""

    number: int | None
    point: float
    pass_number: int | None
    direction: Direction | None
    series: str | None
    function: str | None


def plain(text: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from taking it as a formula."""
    return repaired(text[1:] if re.match(r"' *[=+\-@]", text) else text)


def key_columns(table: ReadingsTable, chosen: Mapping[str, str]) -> dict[str, Column]:
    found = {key: column for key in KEYS if (column := table.named(key))}
    points = (c for c in table.columns if POINT.fullmatch(c.label) and any(c.cells))
    if "point" not in found and (column := next(points, None)):
        found["point"] = column
    return found | {key: required_column(table, chosen[key], key) for key in KEYS if key in chosen}


def read_labels(
    table: ReadingsTable, columns: Mapping[str, Column], *, fill: bool
) -> list[Label | None]:
    """For each row. With `fill`, an empty cell repeats the one above, as under a merged cell."""
    numbers = {k: table.numbers(columns[k]) for k in ("visit", "point", "pass") if k in columns}
    count, labels = len(table.lines), list[Label | None]()
    cells = [columns[key].cells if key in columns else [""] * count for key in KEYS]
    source: dict[str, int] = {}
    """By key, the row whose cell applies."""

    def whole(key: str, row: int) -> int | None:
        if key not in source:
            return None
        value = numbers[key][source[key]]
        if not (0 <= value < 1e9 and value.is_integer()):
            raise table.problem(row, columns[key], "this should be a whole number")
        return int(value)

    def text(key: str) -> str | None:
        return plain(columns[key].cells[source[key]]) if key in source else None

    for texts, run in groupby(zip(*cells, strict=True)):
        row = len(labels)
        stated = {key: row for key, cell in zip(KEYS, texts, strict=True) if cell}
        source = source | stated if fill else stated
        label = None
        if "point" in source:
            point, written = numbers["point"][source["point"]], text("direction")
            direction = next(
                (d for d, p in _DIRECTIONS.items() if p.fullmatch(written or "")), None
            )
            if math.isnan(point):
                raise table.problem(row, columns["point"], "the point is not a number")
            if written and not direction:
                cause = f"{written[:40]!r} is neither up nor down"
                raise table.problem(row, columns["direction"], cause)
            series = text("series") or ("" if "series" in columns else None)
            label = Label(
                whole("visit", row), point, whole("pass", row), direction, series, text("function")
            )
        labels += [label] * sum(1 for _ in run)
    return labels


class Visits:
    """Completes labels, which must come in the order of their visits."""

    def __init__(self, job: Job, table: ReadingsTable, plan: Sequence[PlannedVisit]) -> None:
        self._job, self._table = job, table
        self._planned = [each.visit for each in plan if each.readings]
        self._series = list(dict.fromkeys(visit.series for visit in self._planned))
        self._known_series = list(dict.fromkeys([*self._series, AS_FOUND, AS_LEFT]))
        self._is_study = not all(each.moves for each in plan)
        self._seen: set[tuple[float, int, Direction]] = set()
        self._last: Visit | None = None
        self._count = self._cursor = self._series_index = 0

    def complete(
        self, label: Label, row: int, unit: str, point_unit: str | None = None, falls: bool = False
    ) -> tuple[int, Visit]:
        """`unit` is the reference's, and `falls` tells whether the next point is lower."""
        try:
            function = self._function(label, unit, point_unit)
            point = self._point(label, point_unit, function)
        except InputError as error:
            raise self._table.problem(row, None, error) from error
        last, series = self._last, label.series and _spelled(label.series, self._known_series)
        if last and (last.function != function or series not in (None, last.series)):
            last = None
        direction = label.direction
        if direction is None and last and point != last.point:
            direction = "up" if point > last.point else "down"
        direction = direction or (last.direction if last else "down" if falls else "up")
        pass_number = label.pass_number
        if pass_number is None:
            pass_number = last.pass_number + (direction != last.direction) if last else 1
        if series is None or (not series and "" not in self._series):
            series = function or self._series_for((point, pass_number, direction), row)
        visit = Visit(point, direction, pass_number, series, function)
        self._last, self._count = visit, self._count + 1
        return self._count if label.number is None else label.number, visit

    def _point(self, label: Label, written: str | None, function: str | None) -> float:
        wanted = self._job.unit_of(function)
        if not written:
            return label.point
        if not (unit := unit_for(written, wanted)):
            raise InputError(f"the point is in {written}, which does not fit {wanted}")
        return (
            label.point if unit == wanted else float(f"{convert(label.point, unit, wanted):.12g}")
        )

    def _function(self, label: Label, unit: str, point_unit: str | None) -> str | None:
        functions = self._job.functions
        if label.function:
            if (name := _spelled(label.function, list(functions))) not in functions:
                raise InputError(f"the job has no function {name!r}. {suggest(name, functions)}")
            return name
        if not functions:
            return None
        fitting = [name for name, function in functions.items() if unit_for(unit, function.unit)]
        for index in self._likely(label.number):
            visit = self._planned[index]
            if visit.function in fitting and math.isclose(
                visit.point, self._point(label, point_unit, visit.function)
            ):
                self._cursor = index + 1
                return visit.function
        if len(fitting) != 1:
            raise InputError(
                f"it is not clear which of the job's functions {label.point:g} {unit} belongs to. "
                "Add a column headed function"
            )
        return fitting[0]

    def _likely(self, number: int | None) -> Iterator[int]:
        """The plan's visits: the one of that number, and then those still to come."""
        if number and number <= len(self._planned):
            yield number - 1
        yield from range(self._cursor, len(self._planned))

    def _series_for(self, key: tuple[float, int, Direction], row: int) -> str:
        """Where the plan has several series, the next begins when a visit comes again."""
        if len(self._series) > 1 and key[1] and key in self._seen:
            self._series_index += 1
            self._seen.clear()
            if self._series_index < len(self._series):
                series = self._series[self._series_index]
                cause = f"the series begin again, so the visits from here are taken {series!r}"
                self._table.warnings.append(str(self._table.problem(row, None, cause)))
        is_over = self._series_index >= len(self._series)
        if not is_over and len(self._series) > 1 and key[1]:  # unmarked, the next may have begun
            planned = sum(
                visit.series == self._series[self._series_index] for visit in self._planned
            )
            is_over = sum(bool(seen[1]) for seen in self._seen) >= planned
        if self._is_study or is_over:
            names = ", ".join(map(repr, self._series))
            cause = f"add a column headed series, which says for each row one of {names}"
            raise self._table.problem(row, None, cause)
        self._seen.add(key)
        return self._series[self._series_index]


def _spelled(text: str, known: Sequence[str]) -> str:
    """As the job spells it, though a code page made a question mark of a letter."""
    if text in known:
        return text
    words = (
        re.escape(word).replace(r"\?", ".") for word in re.split(r"(?<=\w)[ _-](?=[^\W\d])", text)
    )
    pattern = re.compile("[ _-]".join(words), re.IGNORECASE)
    matches = [name for name in known if pattern.fullmatch(name)]
    return matches[0] if len(matches) == 1 else text
