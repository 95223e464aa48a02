"""The laboratory's proficiency tests and comparisons (ISO/IEC 17025, 7.7.2), each with its E_n."""

import datetime
from dataclasses import asdict, dataclass

from calrun.errors import InputError
from calrun.jobs.loading import today
from calrun.register.records import PREFIX
from calrun.store import ledger
from calrun.store.database import Database
from calrun.uncertainty.decisions import normalised_error
from calrun.units import parse_amount

KIND = f"{PREFIX}proficiency"


@dataclass(frozen=True)
class ProficiencyResult:
    test: str
    point: str
    date: str
    unit: str
    value: float
    U: float
    assigned: float
    U_assigned: float
    E_n: float
    by: str
    why: str = ""

    @property
    def is_satisfactory(self) -> bool:
        return abs(self.E_n) <= 1 + 1e-9


def proficiency_results(db: Database) -> list[ProficiencyResult]:
    """The last entry for a test and point holds."""
    with db.reading() as connection:
        rows = [
            row.checked_data() for row in ledger.known_rows(connection, ledger.known.c.kind == KIND)
        ]
    last = {(data["test"], data["point"]): ProficiencyResult(**data) for data in rows}
    return sorted(last.values(), key=lambda each: each.date)


def record_proficiency(
    db: Database,
    test: str,
    point: str,
    ours: tuple[str, str],
    assigned: tuple[str, str],
    *,
    day: datetime.date | None = None,
    by: str,
    why: str = "",
) -> ProficiencyResult:
    """`ours` and `assigned` are each a value and its expanded uncertainty, with their units."""
    unit, day = parse_amount(ours[0]).unit, day or today()
    if day > today():
        raise InputError(f"--date {day} is in the future; today is {today()} in UTC.")
    value, reference = (parse_amount(each[0]).to(unit) for each in (ours, assigned))
    U, U_reference = (parse_amount(each[1]).to(unit, difference=True) for each in (ours, assigned))
    figures = value, U, reference, U_reference
    test, point, by, why = (
        text.encode(errors="replace").decode() for text in (test, point, by, why)
    )
    new = ProficiencyResult(
        test, point, str(day), unit, *figures, normalised_error(*figures), by, why
    )
    if not why and any(
        (each.test, each.point) == (test, point) for each in proficiency_results(db)
    ):
        raise InputError(
            f"{test} has this point already. Name another with --point, or correct it with --why."
        )
    with db.writing() as connection:
        ledger.append(connection, KIND, test, asdict(new))
    return new
