"""Entering a check of a standard (ISO/IEC 17025, 6.4.10), and freezing a chart's limits."""

import datetime
import sys
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from decimal import Decimal

from calrun.bench.clock import day_of
from calrun.errors import InputError, suggest
from calrun.jobs.loading import today
from calrun.register.changes import Editor, editing
from calrun.register.charts import Check, Limits, Value, checks_in, limits_in, next_check
from calrun.register.issued import standards_used
from calrun.register.queries import iso
from calrun.register.records import Instrument, read_register
from calrun.results.point import PointResult
from calrun.results.result import Result
from calrun.results.verdicts import AS_LEFT
from calrun.store.database import Database
from calrun.stored import Json
from calrun.uncertainty.control import ControlLimits
from calrun.units import convert, parse_amount

USUAL_RUN_LENGTH = 9


@dataclass(frozen=True)
class Entered:
    check: Check
    doubt_since: datetime.date | None
    """After a failure, the last day on which the standard is known to have been right."""
    next_due: datetime.date | None
    is_out_of_use: bool
    """Whether a finding stands against it, be it from this check or from before."""


def check_of_run(instrument: Instrument, result: Result, uuc: str | None) -> Check:
    """The standard is the run's item, or its reference or a meter with a stable item to read."""
    name, held = instrument.id, instrument.in_force(today())
    if result.status != "complete":
        raise InputError(f"run {result.id} is {result.status}. Only a complete run is a check.")
    if result.simulated and held and not held.simulated:
        raise InputError(f"run {result.id} is simulated, and says nothing about the real {name}.")
    items = {each.name: each for each in result.instruments if each.role == "uuc"}
    if uuc is not None and uuc not in items:
        raise InputError(f"run {result.id} has no item '{uuc}'. {suggest(uuc, items)}")
    chosen = [uuc] if uuc else [n for n in items if items[n].id == name] or [*items]
    if len(chosen) != 1:
        raise InputError(f"say which item of run {result.id} is the check, with --uuc.")
    item, used = items[chosen[0]], standards_used(result.to_json(), chosen[0])
    if name not in (item.id, *(use["id"] for use in used)):
        raise InputError(f"run {result.id} has {name} neither as a standard nor as its item.")
    own = [r for r in result.tables if r.uuc == item.name and r.series != AS_LEFT]
    values = {
        " ".join(filter(None, (table.series, f"{point.point:g}", table.unit))): Value(
            point.correction, table.unit, _digit(point)
        )
        for table in own
        for point in table.points
    }
    if not values:
        raise InputError(f"run {result.id} has no results for {item.name}.")
    # A new certificate of the reference moves every correction, so it begins a new chart.
    against = ", ".join(
        f"{u['id'] or u['name']} ({u['certificate'] or 'no certificate'})" for u in used
    )
    serial = item.serial or (not item.meter and item.identity and item.identity.serial)
    chart = f"{item.id or serial or item.name} against {against}"
    started = datetime.datetime.fromisoformat(result.started).timestamp()
    check = Check(result.uuid, day_of(started), started, chart, values)
    if any(table.verdict == "fail" for table in own):
        return replace(check, outcome="fail", reasons=["the run's own verdict is fail"])
    return check


def _digit(point: PointResult) -> float:
    terms = (abs(t.contribution or 0) for t in point.budget if t.name == "uuc_resolution")
    return float(max(terms, default=0.0) * 12**0.5)


def typed_check(value: str, chart: str, day: datetime.date | None) -> Check:
    """One reading, such as a thermometer's ice point. Its last digit is its resolution."""
    amount, day = parse_amount(value), day or today()
    if day > today():
        raise InputError(f"--date {day} is in the future; today is {today()} in UTC.")
    mantissa = value.strip().removesuffix(amount.unit).strip().replace(",", ".").replace("−", "-")
    digit = 10.0 ** min(int(Decimal(mantissa).as_tuple().exponent), sys.float_info.max_10_exp)
    values = {chart: Value(amount.value, amount.unit, digit)}
    return Check(f"{day} {chart}", day, 0.0, chart, values)


def enter_check(db: Database, standard: str, check: Check, *, by: str, why: str) -> Entered:
    """A failure is also a finding: the standard is out of use, and its work since is in doubt."""
    instrument, since = read_register(db)[standard], None
    with editing(db, by, why) as editor:
        changes = [change for change in editor.earlier if change.id == standard]
        held = checks_in(changes)
        same = next((each for each in held if each.key == check.key), None)
        if same and same.values == check.values:
            raise InputError(
                f"that is a check of {standard} already, with the outcome {same.outcome}."
            )
        earlier = [
            each
            for each in held
            if each is not same and (each.date, each.time) <= (check.date, check.time)
        ]
        check, first = _judged(check, earlier, limits_in(changes).get(check.chart))
        editor.put(standard, "check", check.key, _content(check), "" if same else "checked")
        if check.outcome == "fail":
            since = _last_good_day(instrument, earlier, first)
            _find_against(editor, instrument, check, since)
    instrument = read_register(db)[standard]
    held_now = instrument.in_force(today())
    against = instrument.finding_against(held_now) if held_now else instrument.findings
    return Entered(check, since, next_check(instrument, today()), bool(against))


def _content(check: Check) -> Json:
    return {
        "stands": True,
        "date": check.date.isoformat(),
        "measured": check.time,
        "chart": check.chart,
        "values": [{"point": point, **asdict(each)} for point, each in check.values.items()],
        "outcome": check.outcome,
        "reasons": [*check.reasons],
        "limits": check.limits,
    }


def _in(unit: str, value: Value) -> float:
    """A typed value is a level, such as 0.01 °C, and a run's has the unit that names its point."""
    return value.value if value.unit == unit else convert(value.value, value.unit, unit)


def _judged(check: Check, earlier: Sequence[Check], limits: Limits | None) -> tuple[Check, Check]:
    """The check with its outcome, and the first check of the pattern that it fails by."""
    if limits is None:
        return check, check
    if lacking := [point for point in limits.points if point not in check.values]:
        raise InputError(f"the chart has limits at {', '.join(lacking)}, which this check lacks.")
    # A failure has been acted on, so a pattern begins anew after it.
    series: list[Check] = []
    for each in (each for each in earlier if each.limits == limits.uuid):
        series = [] if each.outcome == "fail" else [*series, each]
    series.append(check)
    signals = {
        point: own.judge(
            [_in(limits.units[point], c.values[point]) for c in series], limits.run_length
        )
        for point, own in limits.points.items()
    }
    outcomes = {check.outcome, *(signal.outcome for signal in signals.values())}
    worst_first = sorted(signals.items(), key=lambda each: each[1].outcome != "fail")
    reasons = [*check.reasons, *(f"{point}: {s.reason}" for point, s in worst_first if s.reason)]
    judged = replace(
        check,
        outcome="fail" if "fail" in outcomes else "warning" if "warning" in outcomes else "pass",
        reasons=reasons,
        limits=limits.uuid,
    )
    return judged, series[-max(signal.reach for signal in signals.values())]


def _last_good_day(
    instrument: Instrument, earlier: Sequence[Check], first: Check
) -> datetime.date | None:
    """Another chart tries another thing, and does not vouch for what this one has found."""
    before = earlier[: earlier.index(first)] if first in earlier else earlier
    days = [c.date for c in before if c.chart == first.chart and c.outcome in ("pass", "baseline")]
    return max(
        [*days, *(c.date for c in instrument.counting if c.date <= first.date)], default=None
    )


def _find_against(
    editor: Editor, instrument: Instrument, check: Check, since: datetime.date | None
) -> None:
    key = check.date.isoformat()
    old = editor.content(instrument.id, "finding", key)
    if old and old["stands"] and (old["since"] or "") <= (iso(since) or ""):
        return
    moment = max([time.time(), *(each.time for each in instrument.calibrations)])
    content = {"stands": True, "since": iso(since), "time": moment}
    editor.why = "; ".join(filter(None, (f"failed its check ({check.reasons[0]})", editor.why)))
    editor.put(instrument.id, "finding", key, content)


def cancel_check(db: Database, standard: str, key: str, *, by: str, why: str) -> list[Json]:
    with editing(db, by, why) as editor:
        old = editor.content(standard, "check", key)
        if not (old and old["stands"]):
            raise InputError(f"{standard} has no such check. `calrun register chart` lists them.")
        editor.put(standard, "check", key, old | {"stands": False})
    return editor.done


def freeze_limits(
    db: Database,
    standard: str,
    *,
    by: str,
    why: str,
    chart: str | None = None,
    points: Sequence[str] = (),
    since: datetime.date | None = None,
    run_length: int = USUAL_RUN_LENGTH,
) -> list[Check]:
    """Gives the baseline. Limits that followed the data would hide a drift: they never do."""
    held = checks_in(read_register(db)[standard].changes)
    if not held:
        raise InputError(f"{standard} has no checks. `calrun register check` enters one.")
    charts = dict.fromkeys(check.chart for check in held)
    if chart is not None and chart not in charts:
        raise InputError(f"{standard} has no chart '{chart}'. {suggest(chart, charts)}")
    own = [check for check in held if check.chart == (chart or held[-1].chart)]
    baseline = [c for c in own if c.outcome != "fail" and c.date >= (since or datetime.date.min)]
    newest, stated = own[-1].values, []
    for point in points or newest:
        if point not in newest:
            raise InputError(f"the chart has no point '{point}'. {suggest(point, newest)}")
        values, unit = [c.values[point] for c in baseline if point in c.values], newest[point].unit
        digit = min((convert(v.digit, v.unit, unit, difference=True) for v in values), default=0.0)
        try:
            limits = ControlLimits.of([_in(unit, value) for value in values], digit)
        except InputError as error:
            raise InputError(f"{point}: {error}.") from None
        stated.append({"point": point, "unit": unit, **asdict(limits)})
    content = {"points": stated, "baseline": [c.key for c in baseline], "run_length": run_length}
    with editing(db, by, why) as editor:
        is_first = not editor.content(standard, "chart", own[-1].chart)
        editor.put(standard, "chart", own[-1].chart, content, "limits frozen" if is_first else "")
    return baseline


def charts_of(instrument: Instrument) -> Json:
    """As `calrun register chart --json` gives them."""
    held, frozen = checks_in(instrument.changes), limits_in(instrument.changes)
    charts = []
    for chart in dict.fromkeys(check.chart for check in held):
        limits = frozen.get(chart)
        stated = [
            {"point": point, "unit": limits.units[point], **asdict(own), "from": limits.count}
            | {"warning": [own.mean - 2 * own.s, own.mean + 2 * own.s]}
            | {"action": [own.mean - 3 * own.s, own.mean + 3 * own.s]}
            for point, own in limits.points.items()
        ] if limits else []  # fmt: skip
        checks = [described(check) for check in held if check.chart == chart]
        charts.append({"chart": chart, "limits": stated, "checks": checks})
    return {"id": instrument.id, "next_due": iso(next_check(instrument, today())), "charts": charts}


def described(check: Check) -> Json:
    kept = ("date", "chart", "values", "outcome", "reasons")
    return {"key": check.key} | {
        key: value for key, value in _content(check).items() if key in kept
    }
