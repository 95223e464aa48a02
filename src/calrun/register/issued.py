"""A certificate issued here, as the tables of a standard and as a link of the chain.

As the next job's reference:

- Its corrections are tabulated against its indications, and its range includes the set points.
- U is as stated. Where k differs from point to point, U is restated for the largest k, so that each
  u is kept. U holds the hysteresis, which is not counted again.
- It brings the resolution, probe, scale or mirror that it was calibrated with.
- A platinum probe is used by its fitted coefficients, with the scatter of the residuals as its
  interpolation term. It is used by its table instead if a residual exceeds that point's u, if it
  was read by ITS-90, or if it was adjusted in the run.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from calrun import plugins
from calrun.bench.clock import day_of
from calrun.errors import InputError
from calrun.files import parse_toml
from calrun.jobs.conversions import Conversion, Probe
from calrun.jobs.conversions.thermocouple import Thermocouple
from calrun.register.tabulating import Row, curve_of, table_of, tidy, uncertainty_of
from calrun.results.verdicts import AS_FOUND, AS_LEFT
from calrun.store.journal import Journal
from calrun.store.record import Run
from calrun.stored import Json

CONVERSIONS = tuple(plugins.names("conversion"))
_OF_THE_UUC = ("description", "manufacturer", "model", "serial", "resolution", "full_scale")


def usual_curve(sheet: Mapping[str, Any]) -> Conversion | None:
    """What a standard's certificates are compared by, where they give coefficients."""
    if wires := sheet.get("thermocouple"):
        return Thermocouple.model_validate({**wires, "junction": "0 °C"})
    return Probe.model_validate(sheet["probe"]) if sheet.get("probe") else None


def origin_of(run: Run, uuc: str, analysis: int) -> Json:
    """What the register needs to know of the run behind a certificate."""
    header, journal = run.header, Journal(run.entries)
    result = journal.results[analysis - 1].data
    job = parse_toml(result.get("job_text") or header.job_text, header.job_name)
    names = [each["name"] for each in result["instruments"] if each["role"] == "uuc"]
    table = job["uuc"][names.index(uuc)]
    sheet = {key: table[key] for key in (*_OF_THE_UUC, *CONVERSIONS) if key in table}
    if wires := sheet.get("thermocouple"):  # the next job must say where its junction is
        sheet["thermocouple"] = {key: wires[key] for key in ("type", "deviation") if key in wires}
    return {
        "started": header.started,
        "date": day_of(header.started).isoformat(),
        "sheet": sheet,
        "functions": [function["name"].strip() for function in job.get("functions", ())],
        "adjusted_before": table.get("adjusted", False),
        "adjusted_during": ("adjust", uuc) in journal.actions,
        "rests_on": standards_used(result, uuc),
    }


def standards_used(result: Mapping[str, Any], uuc: str) -> list[Json]:
    """The standards, and the meters through which they and this UUC were read."""
    instruments = result["instruments"]
    standards = [each for each in instruments if each["role"] in ("reference", "sensor")]
    meters = {each["meter"] for each in instruments if each in standards or each["name"] == uuc}
    used = []
    for each in standards:
        in_force = {
            c["number"]: c
            for c in result["certificates"]
            if c["in_force"] and c.get("instrument", standards[0]["name"]) == each["name"]
        }
        used += [(each, each["id"], c) for c in [*in_force.values()] or [None]]
    used += [(m, m["standard"], m["certificate"]) for m in result["meters"] if m["name"] in meters]
    return [
        {
            "name": instrument["name"],
            "id": standard,
            "description": instrument["description"],
            "certificate": (certificate or {}).get("number"),
            "issuer": (certificate or {}).get("issuer", ""),
            "date": (certificate or {}).get("date"),
            "valid_until": (certificate or {}).get("valid_until"),
            "simulated": (certificate or {}).get("example", False),
        }
        for instrument, standard, certificate in used
    ]


def tables_of(results: Sequence[Mapping[str, Any]], origin: Mapping[str, Any]) -> list[Json]:
    """In the job's `Certificate` schema, without the number and the dates."""
    by_series = {result["series"]: result for result in results}
    adjusted = {"adjusted": True} if origin["adjusted_before"] or origin["adjusted_during"] else {}
    if by_series.keys() <= {*origin["functions"]}:
        return [
            {"function": name, "unit": result["unit"], **table_of(_rows(result)), **adjusted}
            for name, result in by_series.items()
            if result["points"]
        ]
    found = by_series.pop(AS_FOUND, None) if AS_LEFT in by_series else None
    if len(by_series) != 1:
        raise InputError(f"it has the series {', '.join(by_series)}, and no one table to apply")
    (left,) = by_series.values()
    if (
        found and not origin["adjusted_during"]
    ):  # it only went round again beside another that was adjusted
        left, found = (left if len(left["points"]) >= len(found["points"]) else found), None
    if not left["points"] or (origin["adjusted_during"] and left["series"] != AS_LEFT):
        raise InputError("it has no results for the instrument as it was left")
    probe = origin["sheet"].get("probe")
    curve = None if found else _by_coefficients(left, probe) or _by_deviation(left)
    if not curve and origin["sheet"].get("thermocouple", {}).get("deviation"):
        raise InputError("its corrections are to the thermocouple's earlier deviation function")
    # After an adjustment before the run, "as found" no longer shows the drift.
    before = _rows(found) if found and not origin["adjusted_before"] else ()
    table = curve or table_of(_rows(left), before)
    return [{"unit": left["unit"], **({"probe": probe} if probe else {}), **table, **adjusted}]


def _rows(result: Mapping[str, Any]) -> list[Row]:
    """U holds the hysteresis already, so the two directions are not carried over."""
    return [
        Row(p["indication"], p["correction"], p["U"], p["k"], p["point"], p["dof"])
        for p in result["points"]
    ]


def _by_deviation(result: Mapping[str, Any]) -> Json | None:
    """A thermocouple by its deviation function, unless that misses a point by more than its u."""
    fit, points = result.get("deviation_function"), result["points"]
    if not fit or any(abs(p["emf"]["residual"]) > p["emf"]["U"] / p["k"] for p in points):
        return None
    rows = _rows(result)
    return {
        "deviation": fit["coefficients"],
        "points": [tidy(row.indication + row.correction) for row in rows],
        "range": [rows[0].point, rows[-1].point],
        "interpolation": f"{fit['u']:.3g} K",
        **uncertainty_of(rows),
    }


def _by_coefficients(result: Mapping[str, Any], probe: Any) -> Json | None:
    fit = result.get("fit")
    if not fit or (isinstance(probe, dict) and "r_tpw" in probe):  # ITS-90 is the better curve
        return None
    values = {name: each["value"] for name, each in fit["coefficients"].items()}
    return curve_of(_rows(result), result["unit"], values, fit["residuals"], fit["dof"])
