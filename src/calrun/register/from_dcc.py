r"""An entry for the register from a Digital Calibration Certificate.

A DCC of version 3, up to 30 MB, 100 000 elements, 5000 quantities and lists, and 200 tables. One
with a DOCTYPE is refused, and nothing outside the file is loaded. One that was changed after it was
signed is refused too.

- Quantities are known by their refType: `basic_referenceValue`, `basic_measuredValue`,
  `basic_measurementError` and `calrun_correction`. Another deviation needs `--sign`, unless both
  readings are there. So does a table of nominal values and errors. Every other quantity among the
  results is named in a warning. One that is about as large as its point is never taken for a
  deviation. It is taken for a weight's value, with a warning, only if its refType says no more than
  "result" or "mass".
- If the DCC calls its item or result a weight, a mass, a resistor or a gauge block, the measured
  value is the true one. The point is then the nominal value, and the correction is measured −
  nominal.
- The date is `endPerformanceDate`, and `valid_until` is that of `basic_recalibration`. `--date`,
  `--valid-until`, `--number` and `--issuer` override what it says.
- `\percent` and `\one` become %rh if the DCC speaks of humidity, or with `--unit %rh`.
- Tables before and after an adjustment become one certificate with `as_found`, also where the first
  stands among the influence conditions. Other tables become functions, by their names; `--table N`
  takes one alone.
- A table of resistances against temperatures needs Callendar-Van Dusen coefficients labelled `R0`,
  `A`, `B` and perhaps `C`, which must give those resistances within U. A U in ohms is converted by
  the curve's slope. Enter ITS-90 coefficients in TOML, as you do a transmitter's `scale`.
- A substitute withdraws the certificate that it replaces. A draft is refused, unless simulated.
"""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

from calrun.dcc.reading import Dcc, read_dcc
from calrun.dcc.reading_tables import ENTER_IN_TOML, DccTable, is_of_a_probe
from calrun.dcc.reading_values import Values
from calrun.errors import InputError
from calrun.jobs.jobfile import JobFile
from calrun.physics.platinum import CallendarVanDusen
from calrun.register.columns import ASK_FOR_SIGN, Sign, corrections_of, rows_of
from calrun.register.entries import Entry, checked_table
from calrun.register.tabulating import Row, curve_of, table_of, tidy
from calrun.stored import Json
from calrun.units import compatible, convert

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
    tables, warnings = [], [f"{path}: {each} was not used." for each in dcc.unread[:30]]
    if len(dcc.unread) > 30:
        warnings.append(f"{path}: nor were {len(dcc.unread) - 30} more quantities.")
    for name, group in groups.items():
        try:
            table = _table(group, stated.get("unit"), sign)
        except InputError as error:
            raise InputError(f"{path}, line {group[-1].line}: {error}.") from None
        warnings += [
            f"{path}, line {each.line}: {each.names['deviation']!r} has no refType that calrun "
            "knows, and was taken for the result. Check that it is."
            for each in group
            if "deviation" in each.names and not each.columns.keys() >= {"reference", "indication"}
        ]
        if len(group) > 1 and "as_found" not in table:
            table["adjusted"] = True
            warnings.append(
                f"{path}, line {group[0].line}: the table as found gives no correction at each of "
                "the points, so the drift since the certificate before is not known."
            )
        named = {"function": name} if len(groups) > 1 or group[-1].is_function else {}
        tables.append(checked_table(JobFile(str(path), ""), head | named | table | stated))
    hints = {key: value[:500] for key, value in dcc.item.items()}
    return Entry(standard, tables=tables, hints=hints, replaces=dcc.replaces, warnings=warnings)


def _listed(groups: dict[str, list[DccTable]]) -> str:
    return ", ".join(f"{number} ({name})" for number, name in enumerate(groups, start=1))


def _chosen(path: Path, dcc: Dcc, which: str | None) -> dict[str, list[DccTable]]:
    """By name, each table, with the one as found before it if there was an adjustment."""
    found = [table for table in dcc.tables if table.stage == "as found"]
    left = [table for table in dcc.tables if table.stage != "as found"]
    if len(found) != len(left):  # one with no uncertainty counts only beside its like
        found = [table for table in found if any(column.U for column in table.columns.values())]
    if found and left and len(found) != len(left):
        raise InputError(f"{path} has {len(found)} tables as found, but {len(left)} others.")
    pairs = zip(found, left, strict=True) if found and left else zip(found or left)
    groups: dict[str, list[DccTable]] = {}
    for number, group in enumerate(pairs, start=1):
        name = group[-1].name[:80] or f"table {number}"
        groups[f"{name} ({number})" if name in groups else name] = [*group]
    if not groups:
        raise InputError(
            f"{path} has no table of results with an uncertainty, whose quantities are marked "
            "basic_referenceValue, basic_measuredValue or basic_measurementError."
            + (f" These are not understood: {', '.join(dcc.unread[:10])}." if dcc.unread else "")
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
    adjusted = {"adjusted": True} if left.adjusted else {}
    if is_of_a_probe(left.columns):
        return {"unit": wanted or "°C", **_probe(left, wanted or "°C"), **adjusted}
    unit = levels[0].unit
    is_share = unit in ("%", "1")
    as_humidity = is_share and (compatible(wanted, "%rh") if wanted else left.is_humidity)
    unit = "%" if as_humidity else wanted or unit
    # "As left" may or may not follow an adjustment; drift up to "as found" is right either way.
    rows, before = _rows(left, unit, sign), list[Row]()
    if len(group) > 1 and group[0].columns.keys() - {*_DIFFERENCES}:
        before = _rows(group[0], unit, sign, otherwise=max(rows, key=lambda row: row.U))
    table = (None if before else _curve(left, rows, unit)) or table_of(rows, before)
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


def _probe(table: DccTable, unit: str) -> Json:
    """A platinum probe by its coefficients, which must give the resistances in its table."""
    stated = table.coefficients
    if not stated.keys() >= {"R0", "A", "B"}:
        raise InputError(
            "it gives a probe's resistances, but no Callendar-Van Dusen coefficients labelled "
            f"R0, A and B. {ENTER_IN_TOML}"
        )
    values = {name: stated[name].values[0] for name in ("R0", *"ABC") if name in stated}
    values["R0"] = stated["R0"].to("Ω").values[0]
    curve = CallendarVanDusen(values["R0"], values["A"], values["B"], values.get("C", 0.0))
    celsius, ohms = table.columns["reference"].to("°C"), table.columns["indication"].to("Ω")
    doubts = (table.columns.get(role) for role in (*_DIFFERENCES, "indication", "reference"))
    doubt = next(column for column in doubts if column and column.U)
    in_ohms = compatible(doubt.unit, "Ω")
    doubt = doubt.to("Ω" if in_ohms else "K", difference=True)
    points: list[tuple[Row, float]] = []
    for t, r, U, k in sorted(zip(celsius.values, ohms.values, doubt.U, doubt.k, strict=True)):
        slope, x = curve.slope(t), convert(t, "°C", unit)
        if slope <= 0 or U <= 0:
            raise InputError(f"at {t:g} °C, its U or the slope of its curve is not above 0")
        expanded = convert(U / slope if in_ohms else U, "K", unit, difference=True)
        point = Row(x, 0.0, expanded, k, x), (r - curve.resistance(t)) / slope
        if points and abs(x - points[-1][0].point) < 1e-9:  # measured again, as 0 °C often is
            point = max(point, points.pop(), key=lambda each: abs(each[1]))
        points.append(point)
    rows, residuals = zip(*points, strict=True)
    found = curve_of(rows, unit, values, residuals, len(rows) - len(values), within_expanded=True)
    if found is None:
        raise InputError(
            f"its coefficients miss its resistances by up to {max(map(abs, residuals)):.2g} K, "
            "which is more than U. They may be of another curve than Callendar-Van Dusen's"
        )
    return found


def _is_a_value(stated: Values, level: Values) -> bool:
    """Whether what might be a deviation is nearer to the points than to zero."""
    pairs = [
        (x, at) for x, at in zip(stated.to(level.unit).values, level.values, strict=True) if at
    ]
    return 2 * sum(abs(x - at) < abs(at) / 4 for x, at in pairs) > len(pairs)


def _given(table: DccTable, unit: str) -> dict[str, Values]:
    """The columns in one unit, with a material measure's value as its correction."""
    columns = dict(table.columns)
    for role, column in columns.items():
        if not compatible(column.unit, unit):
            raise InputError(
                f"{table.names.get(role, role)!r} is in {column.unit}, and the table in {unit}. "
                "Enter a signal's `scale` or a probe's coefficients in TOML"
            )
    level = next(column for role, column in columns.items() if role not in _DIFFERENCES)
    is_measure = table.is_measure and "reference" not in columns
    if "deviation" in columns and _is_a_value(columns["deviation"], level):
        if not (is_measure and table.may_be_the_value) or "indication" in columns:
            raise InputError(
                f"{table.names['deviation']!r} is a value, not a deviation, and its refType does "
                "not say of what. Enter the table from CSV, with headings that do"
            )
        columns["indication"] = columns.pop("deviation")
    given = {role: c.to(unit, difference=role in _DIFFERENCES) for role, c in columns.items()}
    if is_measure and (value := given.get("indication")):
        # The measured value is the true one, and the nominal one is what the standard indicates.
        pairs = zip(value.values, given["nominal"].values, strict=True)
        steps = tuple(float(Decimal(repr(tidy(a))) - Decimal(repr(tidy(b)))) for a, b in pairs)
        doubt = next((given[r] for r in _DIFFERENCES if r in given and given[r].U), value)
        return {"indication": given["nominal"], "correction": replace(doubt, values=steps)}
    return given


def _rows(table: DccTable, unit: str, sign: Sign | None, otherwise: Row | None = None) -> list[Row]:
    """A table as found may lack uncertainties, and then has that of `otherwise`."""
    given = _given(table, unit)
    if "nominal" in table.columns and "nominal" not in given:
        sign = None  # a value has no sign to choose
    # The reference's own U is not that of the result.
    doubts = [given[role] for role in (*_DIFFERENCES, "indication") if role in given]
    doubt = next((column for column in doubts if column.U), None)
    if doubt is None and otherwise:
        count = len(next(iter(given.values())).values)
        doubt = Values((), unit, (otherwise.U,) * count, (otherwise.k,) * count)
    if doubt is None:
        raise InputError("it states no uncertainty of its errors, corrections or indications")
    if "nominal" in given and "reference" not in given:
        # For a weight or a resistor, the measured value is the true one, and the error runs the
        # other way. The nominal value is then what the standard indicates.
        stated = next((given[role] for role in _DIFFERENCES if role in given), None)
        if stated is None:
            raise InputError(
                f"{table.names.get('indication', 'nominal')!r} is a value, not a deviation. "
                "Nothing says whether it or the nominal value is the true one. Enter it from CSV"
            )
        if sign is None:
            raise InputError(f"it has nominal values and no reference values. {ASK_FOR_SIGN}")
        given = {"nominal": given["nominal"], "deviation": stated}
    columns = {role: column.values for role, column in given.items()}
    if point := columns.pop("set point", None) or columns.pop("nominal", None):
        columns["point"] = point
    columns |= {"U": doubt.U, "k": doubt.k}
    return rows_of(columns, corrections_of(columns, sign))
