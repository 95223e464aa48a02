"""Writes job-keys.md and driver-options.md from the code: `python docs/keys.py`.

A key's meaning is the docstring under its field. With "Likewise." it shares the row above.
"""

import ast
import inspect
import json
import re
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Literal, get_args, get_origin, get_type_hints

from calrun import plugins
from calrun.bench import Options
from calrun.jobs import instrument_tables, tables
from calrun.jobs.certificates import ReferenceCertificate
from calrun.jobs.plans import Settling
from calrun.jobs.quantities import QuantityTable
from calrun.schema import Table

JOB_TABLES = {
    "The top of the file": tables.JobTable,
    "`[plan]`": None,
    "`settle`, in the plan": Settling,
    "How any instrument is reached": instrument_tables.Connection,
    "Any instrument": instrument_tables.InstrumentTable,
    "`[source]`": instrument_tables.SourceTable,
    "A reference or an item": instrument_tables.SensorTable,
    "`[reference]`": instrument_tables.ReferenceTable,
    "`[[reference.certificates]]`": ReferenceCertificate,
    "`[[uuc]]`, an item": instrument_tables.UucTable,
    "Conversions, in a reference or an item": None,
    "`[meters.NAME]`": instrument_tables.MeterTable,
    "`[room]`": instrument_tables.RoomTable,
    "`[[functions]]`": tables.Function,
    "`[quantities.NAME]`": QuantityTable,
}
SMALL_TABLES = {
    "customer": tables.Customer,
    "head": tables.Head,
    "decision": tables.DecisionTable,
    "recovery": tables.RecoveryTable,
    "coverage": tables.CoverageTable,
}
WITH_A_SECTION = {
    tables.JobTable: {*SMALL_TABLES, "plan", "source", "reference", "uuc", "meters", "room"}
    | {"functions", "quantities"},
    instrument_tables.ReferenceTable: {"certificates"},
}
MADE = "<!-- Made by `python docs/keys.py`. Change the docstrings in the code. -->"


@cache
def docstrings(model: type) -> dict[str, str]:
    """Of the fields that this very class declares, with "" where there is none."""
    body = ast.parse(inspect.getsource(model)).body[0].body
    found, text, known = {}, "", model.known_keys() if hasattr(model, "known_keys") else ()
    for field, after in pairwise([*body, None]):
        if isinstance(field, ast.AnnAssign) and field.target.id in model.model_fields:
            if (model.model_fields[field.target.id].alias or field.target.id) not in known:
                continue
            own = " ".join(after.value.value.split()) if isinstance(after, ast.Expr) else ""
            found[field.target.id] = text = text if own == "Likewise." else own
    return found


def ancestry(model: type) -> list[type]:
    """From the most general table down to this one."""
    return [
        each
        for each in reversed(model.__mro__)
        if issubclass(each, Table) and each is not Table and "[" not in each.__name__
    ]


def parts(annotation: object) -> Iterator[object]:
    yield annotation
    if get_origin(annotation) is not Literal:
        for inner in get_args(annotation):
            yield from parts(inner)


def default_of(field) -> str:
    if field.is_required() or not field.default or not isinstance(field.default, str | int | float):
        return ""
    if not isinstance(field.default, float):
        return json.dumps(field.default)
    # `in_unit` has the unit in its closure.
    checks = [getattr(each, "func", None) for each in (*field.metadata, *parts(field.annotation))]
    units = [
        inspect.getclosurevars(f).nonlocals.get("unit") for f in checks if inspect.isfunction(f)
    ]
    return " ".join([f"{field.default:g}", *filter(None, units)][:2]).replace("-", "−")


def described(model: type, name: str) -> tuple[str, str]:
    """The key with its default, and its meaning with its choices."""
    field = model.model_fields[name]
    texts = [text for each in ancestry(model) if (text := docstrings(each).get(name))]
    if not texts:
        raise SystemExit(f"Write a docstring under {model.__module__}.{model.__name__}.{name}.")
    kinds = list(parts(field.annotation))
    is_choice = not {str, int, float} & {kind for kind in kinds if isinstance(kind, type)}
    choices = [c for kind in kinds if get_origin(kind) is Literal for c in get_args(kind)]
    named = any(re.search(rf"[\"`]{c}[\"`]|^{c} ", texts[-1]) for c in choices)
    listed = f" Values: {', '.join(map(str, choices))}." * bool(choices and is_choice and not named)
    default = default_of(field)
    key = f"`{field.alias or name}`" + (f" ({default})" if default else "")
    return key, texts[-1] + listed


def rows(model: type, skipped: Iterable[str] = ()) -> list[tuple[str, str]]:
    """Of the keys that this class adds, or whose default or meaning it changes."""
    grouped: dict[str, list[str]] = {}
    for name in docstrings(model):
        if name in skipped:
            continue
        key, meaning = described(model, name)
        bases = [each for each in ancestry(model)[:-1] if name in each.model_fields]
        if not any(described(base, name) == (key, meaning) for base in bases):
            grouped.setdefault(meaning, []).append(key)
    return [(", ".join(keys), meaning) for meaning, keys in grouped.items()]


def table(headings: tuple[str, ...], body: Iterable[tuple[str, ...]]) -> str:
    lines = [f"| {' | '.join(row)} |".replace("|  |", "| |") for row in (headings, *body)]
    return "\n".join([lines[0], "|---" * len(headings) + "|", *lines[1:]])


def by_owner(heading: str, models: dict[str, type], common: Iterable[type] = ()) -> str:
    """One table for several models, which says once what several of them inherit."""
    body, before = [], ""
    for model in dict.fromkeys(base for each in models.values() for base in ancestry(each)):
        own = {name: each for name, each in models.items() if issubclass(each, model)}
        owners = ", ".join(f"`{name}`" for name in own)
        replaced = [
            key
            for key in docstrings(model)
            if key == "quantity"
            or all(described(each, key) != described(model, key) for each in own.values())
        ]
        for row in () if model in common else rows(model, replaced):
            body.append(("" if owners == before else owners, *row))
            before = owners
    return table((heading, "Key (default)", "Meaning"), body)


def installed(kind: plugins.Kind) -> dict[str, object]:
    loaded = {name: plugins.load(kind, name) for name in plugins.names(kind)}
    return {name: each for name, each in loaded.items() if each.__module__.startswith("calrun")}


def job_keys() -> Iterator[str]:
    yield "# The keys of a job"
    yield MADE
    yield "[The job file](jobs.md) explains how they work together."
    plans = {name: get_type_hints(each)["plan"] for name, each in installed("procedure").items()}
    for heading, model in JOB_TABLES.items():
        yield f"## {heading}"
        if model:
            yield table(("Key (default)", "Meaning"), rows(model, WITH_A_SECTION.get(model, ())))
        elif "plan" in heading:
            yield by_owner("Procedure", plans)
        else:
            yield by_owner("Conversion", installed("conversion"))
    yield "## Other tables"
    yield by_owner("Table", SMALL_TABLES)


def driver_options() -> Iterator[str]:
    yield "# The options of the drivers"
    yield MADE
    yield "They stand in the instrument's table of a job. Every [driver](drivers.md) takes these:"
    yield table(("Key (default)", "Meaning"), rows(Options))
    yield "## Further options"
    options = {name: driver.options_table for name, driver in installed("driver").items()}
    yield by_owner("Driver", options, common=[Options])


def pages() -> dict[Path, str]:
    made = {"job-keys.md": job_keys(), "driver-options.md": driver_options()}
    return {Path(__file__).with_name(name): "\n\n".join(each) + "\n" for name, each in made.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8", newline="\n")
