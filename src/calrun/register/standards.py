"""An instrument's certificates as a job takes them."""

from calrun.register.records import Calibration, Instrument
from calrun.stored import Json


def job_tables(instrument: Instrument) -> list[Json]:
    """The certificates that count, as a job states them, oldest first."""
    tables: list[Json] = []
    unseen: set[str | None] = set()
    for calibration in instrument.calibrations:
        if calibration.void or calibration.unusable:
            if hides_adjustment(instrument, calibration):
                unseen |= {table.get("function") for table in calibration.tables} or {None}
            continue
        stated = {
            "number": calibration.number,
            "issuer": calibration.issuer,
            "date": calibration.date.isoformat(),
            "valid_until": calibration.valid_until and calibration.valid_until.isoformat(),
            "example": calibration.simulated,
        }
        for table in calibration.tables:
            if table.get("function") in unseen:  # the step across it is no drift
                unseen.remove(table.get("function"))
                table = {k: v for k, v in table.items() if k != "as_found"} | {"adjusted": True}
            tables.append(table | {key: value for key, value in stated.items() if value})
    return tables


def hides_adjustment(instrument: Instrument, unused: Calibration) -> bool:
    """Whether only this certificate tells of an adjustment, which stays done without it."""
    if unused.simulated or unused.of_another or (unused.issue and unused.issue.replaced_by):
        return False
    twins = (c for c in instrument.counting if c.date == unused.date and not c.unusable)
    return unused.adjusted and not any(twin.adjusted for twin in twins)
