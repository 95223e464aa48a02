"""The register's answers for the terminal, drawn from their JSON."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text
from rich.tree import Tree

from calrun.reports.result import plain_table, rounded, stated
from calrun.text import printable

Json = Mapping[str, Any]
Views = Iterator[RenderableType]
_COLUMNS = {
    "points": "Point", "as_found": "As found", "corrections": "Correction", "errors": "Error",
    "corrections_down": "Falling", "U": "U",
}  # fmt: skip


def _line(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def _table(
    headings: Sequence[str], rows: Iterable[Sequence[object]], left: int | None = None
) -> Table:
    """The first `left` columns are texts; by default, all."""
    table = plain_table(headings, headings[:left])
    for row in rows:
        table.add_row(*(_line("" if cell is None else str(cell)) for cell in row))
    return table


def _marks(*marks: object) -> str:
    return "; ".join(str(mark) for mark in marks if mark)


def _record(change: Json) -> str:
    return {
        "instrument": "data sheet",
        "certificate": f"certificate {change['key']}",
        "withdrawal": f"withdrawal of certificate {change['key']}",
        "finding": f"out of tolerance on {change['key']}",
        "check": f"check {change['key']}",
        "chart": f"limits of the chart '{change['key']}'",
    }[change["kind"]]


def change_views(changes: Sequence[Json]) -> Views:
    for change in changes:
        yield _line(f"{change['id']}, {_record(change)}: {change['outcome']}")


def list_views(instruments: Sequence[Json]) -> Views:
    rows = [
        (each["id"], each["description"], each["certificate"], each["valid_until"], _status(each))
        for each in instruments
    ]
    headings = ("ID", "Description", "Certificate", "Valid until", "Status")
    yield _table(headings, rows) if rows else "The register is empty."


def _status(instrument: Json) -> str:
    return _marks(instrument["status"], instrument["simulated"] and "SIMULATED")


def due_views(found: Sequence[Json]) -> Views:
    keys = ["id", "description", "certificate", "valid_until", "days_left"]
    headings = ["ID", "Description", "Certificate", "Valid until", "Days left"]
    if any(each.get("customer") for each in found):
        keys.insert(1, "customer")
        headings[:1] = "ID or serial", "Customer"
        found = [{**each, "id": each["id"] or each["serial"]} for each in found]
    out = {"valid_until": "out of tolerance", "days_left": ""}
    found = [{**each, "certificate": "its check"} if each["is_check"] else each for each in found]
    rows = [[({**e, **out} if e["out_of_tolerance"] else e)[key] for key in keys] for e in found]
    table = _table(headings, rows, -1)
    table.columns[keys.index("certificate")].no_wrap = True
    yield table if rows else "Nothing falls due."


def _title(instrument: Json) -> str:
    return ": ".join(filter(None, (instrument["id"], instrument["description"])))


def _certificate(stated: Json) -> str:
    by = f" by {stated['issuer']}" if stated["issuer"] else ""
    until = f", valid until {stated['valid_until']}" if stated["valid_until"] else ""
    return f"{stated['certificate']} of {stated['date']}{by}{until}"


def _findings(instrument: Json) -> Views:
    for finding in instrument["findings"]:
        since = f", last right on {finding['since']}" if finding["since"] else ""
        text = f"Found out of tolerance on {finding['found']}{since}: {finding['why']}"
        yield _line(f"{text} ({finding['by']})", "bold red")


def _keys(values: Json, without: Iterable[str]) -> Views:
    for key in (key for key in values if key not in without):
        value = values[key]
        shown = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        yield _line(f"  {key}: {shown}")


def instrument_views(instrument: Json) -> Views:
    yield _line(f"{_title(instrument)} ({_status(instrument)})", "bold")
    yield from _keys(instrument["sheet"], ["description"])
    yield from _findings(instrument)
    for each in instrument["certificates"]:
        marks = _marks(_certificate(each), each["simulated"] and "SIMULATED", each["void"])
        yield _line(f"\nCertificate {marks}", "bold")
        for table in each["tables"]:
            heading = ("number", "issuer", "date", "valid_until", "example")
            yield from _keys(table, [*heading, *_COLUMNS])
            count, keys = len(table.get("points", ())), [k for k in _COLUMNS if table.get(k)]
            columns = [x if isinstance(x := table[key], list) else [x] * count for key in keys]
            rows = [[f"{x:.9g}" for x in row] for row in zip(*columns, strict=True)]
            if rows:
                yield _table([_COLUMNS[key] for key in keys], rows, 0)
    if changes := instrument["changes"]:
        yield ""
        yield _table(
            ("Changed (UTC)", "What", "By", "Why"),
            ((c["time"][:16].replace("T", " "), _record(c), c["by"], c["why"]) for c in changes),
        )


def trace_views(links: Sequence[Json]) -> Views:
    for link in links:
        yield _tree(link)


def _tree(link: Json) -> Tree:
    name = link["id"] or link["name"]
    name += f" ({link['description']})" if link["description"] else ""
    what = f"certificate {_certificate(link)}" if link["certificate"] else ""
    what = what or (f"measured on {link['date']}" if link["run"] else "")
    marks = _marks(what, link["outside"] and "outside", link["simulated"] and "SIMULATED")
    label = _line(f"{name}: {marks}")
    for note in link["notes"]:
        label.append_text(_line(f"\n! {note}", "bold red"))
    tree = Tree(label)
    tree.children += map(_tree, link["rests_on"])
    return tree


def history_views(history: Json) -> Views:
    yield _line(_title(history), "bold")
    yield _table(
        ("Date", "Certificate", "Issuer", "Valid until", "Note"),
        (
            (c["date"], c["certificate"], c["issuer"], c["valid_until"],
             _marks(c["simulated"] and "SIMULATED", c["void"]))
            for c in history["certificates"]
        ),
    )  # fmt: skip
    yield from _findings(history)
    for drift in history["drift"]:
        yield from _drift_views(drift)


def _drift_views(drift: Json) -> Views:
    unit, calibrations = drift["unit"], drift["calibrations"]
    yield _line(f"\n{_marks(drift['function'], f'Corrections in {unit}')}", "bold")
    headings, columns = ["Point"], [[f"{x:.6g}" for x in drift["points"]] + ["Drift"]]
    for each in calibrations[-6:]:  # what a terminal holds; the JSON and the plot have them all
        change = "" if each["change"] is None else stated(each["change"] or each["U"])
        change = "0" if each["change"] == 0 else change
        stages = [("as found", each["as_found"])] if each["as_found"] else []
        for stage, values in (
            *stages,
            ("as left" if each["adjusted"] else "", each["corrections"]),
        ):
            headings.append(f"{each['date']}\n{stage}".strip())
            cells = ["" if x is None else rounded(x, each["U"], "+") for x in values]
            columns.append([*cells, change])
            change = ""
    yield _table(headings, zip(*columns, strict=True), 0)
    if (largest := drift["largest_change"]) is None:
        yield "No two certificates can be compared, so a job takes the drift from the data sheet."
    else:
        yield _line(f"The largest change between certificates is {largest:.3g} {unit}.")


def impact_views(impact: Json) -> Views:
    yield from _findings(impact)
    name, found = impact["id"], impact["certificates"]
    if impact["findings"]:
        yield _line(f"Certificates in doubt because of {name}: {len(found)}")
    else:
        yield _line(f"{name} is not marked as out of tolerance. Certificates on it: {len(found)}")
    rows = [
        (each["certificate"], each["date"], each["id"] or each["uuc"], " > ".join(each["through"]),
         _marks(each["simulated"] and "SIMULATED",
                each["replaced_by"] and f"replaced by {each['replaced_by']}",
                each["cancelled"] and "cancelled"))
        for each in found
    ]  # fmt: skip
    if rows:
        yield _table(("Certificate", "Date", "Instrument", "Through", "Note"), rows)


def _next_check(found: Json) -> Views:
    if found["next_due"]:
        yield f"The next check is due by {found['next_due']}."


def check_views(check: Json) -> Views:
    yield _line(f"{check['id']}, chart '{check['chart']}', {check['date']}: {check['outcome']}")
    yield from (_line(f"  {reason}") for reason in check["reasons"])
    if check["outcome"] == "baseline":
        yield "This chart has no limits yet, so it judged nothing. `register freeze` sets them."
    yield from _next_check(check)


def chart_views(found: Json) -> Views:
    if not found["charts"]:
        yield _line(f"{found['id']} has no checks.")
    for chart in found["charts"]:
        yield _line(f"{found['id']}, chart '{chart['chart']}'", "bold")
        rows = [
            [
                c["date"],
                c["outcome"],
                _marks(*(f"{v['value']:.7g} {v['unit']}" for v in c["values"])),
                _marks(*c["reasons"]),
            ]
            for c in chart["checks"]
        ]
        yield _table(("Date", "Outcome", "Values", "Why"), rows)
        rows = [
            [
                each["point"],
                each["unit"],
                rounded(each["mean"], each["s"]),
                stated(each["s"]),
                *(
                    " to ".join(rounded(x, each["s"]) for x in each[key])
                    for key in ("warning", "action")
                ),
            ]
            for each in chart["limits"]
        ]
        headings = ("Point", "Unit", "Mean", "s", "Warning limits", "Action limits")
        yield _table(headings, rows, 2) if rows else "It has no limits yet."
    yield from _next_check(found)


def interval_views(found: Json) -> Views:
    if (months := found["months"]) is not None:
        advice = f"{months} months are recommended" if months else "even a month is too long"
        yield _line(f"{found['id']}: {advice}.".replace(" 1 months are", " 1 month is"), "bold")
    yield _line(found["reason"])
    now = f"has interval_months = {n}" if (n := found["current_months"]) else "states no interval"
    yield f"The register {now}, and nothing was changed."


def proficiency_views(results: Sequence[Json]) -> Views:
    def shown(result: Json, value: str, U: str) -> str:
        return f"({result[value]:.14g} ± {result[U]:.3g}) {result['unit']}"

    rows = [
        (
            r["date"],
            r["test"],
            r["point"],
            shown(r, "value", "U"),
            shown(r, "assigned", "U_assigned"),
            f"{r['E_n']:+.{2 if r['satisfactory'] or abs(r['E_n']) >= 1.01 else 6}f}",
            "satisfactory" if r["satisfactory"] else "UNSATISFACTORY",
        )
        for r in results
    ]
    headings = ("Date", "Test", "Point", "Ours", "Assigned", "E_n", "Outcome")
    yield _table(headings, rows) if rows else "No proficiency test is recorded."
