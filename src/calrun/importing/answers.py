"""A sheet's rows for the functions that are questions, such as whether a meter beeps."""

from calrun.bench.operator import parse_answer
from calrun.errors import InputError
from calrun.importing.channels import main_column
from calrun.importing.series_sheets import with_rows
from calrun.jobs import Job
from calrun.store.journal import Visit
from calrun.tables.table import ReadingsTable

Answers = list[tuple[str, Visit, bool]]


def without_answers(job: Job, table: ReadingsTable) -> tuple[ReadingsTable, Answers]:
    """Such a row names its function, and has yes or no in the item's column."""
    questions = {name.casefold(): each for name, each in job.functions.items() if each.question}
    names = table.named("function")
    if not (questions and names):
        return table, []
    answers: Answers = []
    kept = []
    for row, name in enumerate(names.cells):
        if not (function := questions.get(name.casefold())):
            kept.append(row)
            continue
        for uuc in job.uucs:
            if not ((column := main_column(table, uuc, "")) and column.cells[row]):
                continue
            done = sum((who, at.function) == (uuc.name, function.name) for who, at, _ in answers)
            point = function.points[done % len(function.points)]
            visit = Visit(point, series=function.name, function=function.name)
            try:
                answers.append((uuc.name, visit, parse_answer(column.cells[row])))
            except InputError as error:
                raise table.problem(row, column, error) from error
    return with_rows(table, kept), answers
