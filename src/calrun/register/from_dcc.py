"""An entry for the register from a Digital Calibration Certificate."""

from collections.abc import Sequence
from pathlib import Path

from calrun.dcc.reading import Dcc, DccTable, read_dcc
from calrun.errors import InputError
from calrun.jobs.jobfile import JobFile
from calrun.register.columns import ASK_FOR_SIGN, Sign, corrections_of, rows_of
from calrun.register.entries import Entry, checked_table
from calrun.register.tabulating import Json, Row, curve_of, table_of
from calrun.units import compatible

_DIFFERENCES = ("error", "correction", "deviation")


def entry_from_dcc(
    path: Path, standard: str, stated: Json, *, sign: Sign | None = None, which: str | None = None
) -> Entry:
    """`stated` holds the user's keys of the certificate, which go before the DCC's."""
    dcc = read_dcc(path)
    if dcc.draft and not dcc.simulated:
        raise InputError(f"{path} is a draft. Only an issued certificate enters the register.")
    groups = _chosen(path, dcc, which)
    if len(groups) > 1 and stated.keys() & {"function", "unit"}:
        raise InputError(f"{path} has several tables. Choose one with --table: {_listed(groups)}.")
    head: Json = {"number": dcc.number, "issuer": dcc.issuer[:500], "date": dcc.date}
    head |= {"valid_until": dcc.valid_until} if dcc.valid_until else {}
    head |= {"example": True} if dcc.simulated else {}
    tables = []
    for name, group in groups.items():
        try:
            table = _table(group, stated.get("unit"), sign)
        except InputError as error:
            raise InputError(f"{path}, line {group[-1].line}: {error}.") from None
        named = {"function": name} if len(groups) > 1 or group[-1].is_function else {}
        tables.append(checked_table(JobFile(str(path), ""), head | named | table | stated))
    hints = {key: value[:500] for key, value in dcc.item.items()}
    return Entry(standard, tables=tables, hints=hints, replaces=dcc.replaces)


def _listed(groups: dict[str, list[DccTable]]) -> str:
    return ", ".join(f"{number} ({name})" for number, name in enumerate(groups, start=1))


def _chosen(path: Path, dcc: Dcc, which: str | None) -> dict[str, list[DccTable]]:
    """By name, each table, with the one as found before it if there was an adjustment."""
    found = [table for table in dcc.tables if table.stage == "as found"]
    left = [table for table in dcc.tables if table.stage != "as found"]
    if found and left and len(found) != len(left):
        raise InputError(f"{path} has {len(found)} tables as found, but {len(left)} others.")
    pairs = zip(found, left, strict=True) if found and left else zip(dcc.tables)
    groups: dict[str, list[DccTable]] = {}
    for number, group in enumerate(pairs, start=1):
        name = group[-1].name[:80] or f"table {number}"
        groups[f"{name} ({number})" if name in groups else name] = [*group]
    if not groups:
        raise InputError(
            f"{path} has no table of results with an uncertainty, whose quantities are marked "
            "basic_referenceValue, basic_measuredValue or basic_measurementError."
        )
    if which is None:
        return groups
    for number, name in enumerate(groups, start=1):
        if which in (str(number), name):
            return {name: groups[name]}
    raise InputError(f"{path} has no table {which!r}. It has {_listed(groups)}.")


def _table(group: Sequence[DccTable], wanted: str | None, sign: Sign | None) -> Json:
    left = group[-1]
    levels = [column for role, column in left.columns.items() if role not in _DIFFERENCES]
    if not levels:
        raise InputError("it gives no points, references or indications")
    unit = levels[0].unit
    is_share = unit in ("%", "1")
    as_humidity = is_share and (compatible(wanted, "%rh") if wanted else left.is_humidity)
    unit = "%" if as_humidity else wanted or unit
    # "As left" may or may not follow an adjustment; drift up to "as found" is right either way.
    rows, before = _rows(left, unit, sign), _rows(group[0], unit, sign) if len(group) > 1 else ()
    table = (None if before else _curve(left, rows, unit)) or table_of(rows, before)
    adjusted = {"adjusted": True} if left.adjusted else {}
    return {"unit": "%rh" if as_humidity else unit, **table, **adjusted}


def _curve(table: DccTable, rows: Sequence[Row], unit: str) -> Json | None:
    stated = dict(table.coefficients)
    residuals = stated.pop("residual", None)
    if not (residuals and "R0" in stated and len(residuals.values) == len(rows)):
        return None
    values = {name: each.values[0] for name, each in stated.items()}
    values["R0"] = stated["R0"].to("Ω").values[0]
    dof = len(rows) - sum(bool(each.U) for each in stated.values())
    return curve_of(rows, unit, values, residuals.to("K", difference=True).values, dof)


def _rows(table: DccTable, unit: str, sign: Sign | None) -> list[Row]:
    given = {
        role: column.to(unit, difference=role in _DIFFERENCES)
        for role, column in table.columns.items()
    }
    # The reference's own U is not that of the result.
    doubts = [given[role] for role in (*_DIFFERENCES, "indication") if role in given]
    doubt = next((column for column in doubts if column.U), None)
    if doubt is None:
        raise InputError("it states no uncertainty of its errors, corrections or indications")
    if "nominal" in given and "reference" not in given:
        # For a weight or a resistor, the measured value is the true one, and the error runs the
        # other way. The nominal value is then what the standard indicates.
        if sign is None:
            raise InputError(f"it has nominal values and no reference values. {ASK_FOR_SIGN}")
        stated = next((given[role] for role in _DIFFERENCES if role in given), None)
        if stated is None:
            raise InputError("it has nominal values, but no errors or corrections")
        given = {"nominal": given["nominal"], "deviation": stated}
    columns = {role: column.values for role, column in given.items()}
    if point := columns.pop("set point", None) or columns.pop("nominal", None):
        columns["point"] = point
    columns |= {"U": doubt.U, "k": doubt.k}
    return rows_of(columns, corrections_of(columns, sign))
