"""Keeps the imports of earlier releases working, where a module has moved or a name has changed."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

MODULES = {
    "calrun.analysis.characterisation": "calrun.analysis.schemes.studies",
    "calrun.analysis.gum": "calrun.analysis.schemes.gum",
    "calrun.analysis.wmo_field_pressure": "calrun.analysis.schemes.wmo_field_pressure",
    "calrun.analysis.wmo_humidity": "calrun.analysis.schemes.wmo_humidity",
    "calrun.analysis.wmo_pressure": "calrun.analysis.schemes.wmo_pressure",
    "calrun.analysis.wmo_temperature": "calrun.analysis.schemes.wmo_temperature",
    "calrun.certificates.digital": "calrun.certificates.formats.dcc",
    "calrun.certificates.drafting": "calrun.certificates.draft",
    "calrun.certificates.issuing": "calrun.certificates.issue",
    "calrun.certificates.pdf": "calrun.certificates.formats.pdf",
    "calrun.certificates.webpage": "calrun.certificates.formats.html",
    "calrun.certificates.workbook": "calrun.certificates.formats.workbook",
    "calrun.engine.frozen": "calrun.engine.stuck_sensors",
    "calrun.engine.pilot": "calrun.engine.set_point",
    "calrun.importing.cells": "calrun.tables.cells",
    "calrun.importing.headings": "calrun.tables.headings",
    "calrun.importing.layout": "calrun.tables.layout",
    "calrun.importing.numbers": "calrun.tables.numbers",
    "calrun.importing.storing": "calrun.store.whole",
    "calrun.importing.table": "calrun.tables.table",
    "calrun.importing.takes": "calrun.importing.visits",
    "calrun.importing.times": "calrun.tables.times",
    "calrun.register.questions": "calrun.register.queries",
    "calrun.runner.browsing": "calrun.tui.logic.choices",
    "calrun.runner.filling": "calrun.tui.logic.job_form",
    "calrun.runner.following": "calrun.tui.logic.follower",
    "calrun.runner.launching": "calrun.tui.logic.launcher",
    "calrun.runner.live": "calrun.tui.logic.live",
    "calrun.runner.live_view": "calrun.tui.logic.live_view",
    "calrun.runner.preflight": "calrun.tui.logic.preflight",
    "calrun.runner.queue_checks": "calrun.runner.queue.checks",
    "calrun.runner.queueing": "calrun.runner.queue.night",
    "calrun.runner.replaying": "calrun.runner.replay",
    "calrun.uncertainty.answers": "calrun.uncertainty.files.calculations",
    "calrun.uncertainty.budget_file": "calrun.uncertainty.files.budget",
    "calrun.uncertainty.budget_schema": "calrun.uncertainty.files.budget_schema",
    "calrun.uncertainty.sheet": "calrun.tables.sheet",
    "calrun.uncertainty.study_file": "calrun.uncertainty.files.study",
    "calrun_drivers.probes": "calrun_drivers.optional_queries",
}
"""By a module's old name, its name today."""

NAMES = {
    "calrun.runner.reanalysis": {"job_of_analysis": "calrun.runner.results:job_of_analysis"},
    "calrun.analysis.comparison": {
        "AS_FOUND": "calrun.results.verdicts:AS_FOUND",
        "Json": "calrun.stored:Json",
    },
    "calrun.analysis.points": {"Stay": "VisitReadings"},
    "calrun.analysis.terms": {"completed": "with_reference_terms"},
    "calrun.certificates.review.case": {"same_serial": "calrun.jobs.orders:same_serial"},
    "calrun.engine.set_point": {"Pilot": "SetPointControl"},
    "calrun.engine.station": {"Unit": "ConnectedInstrument"},
    "calrun.importing.stays": {"Stay": "Plateau"},
    "calrun.tables.layout": {"without_unit": "calrun.tables.shapes:without_unit"},
    "calrun.tables.sheet": {"day_number": "calrun.tables.times:day_number"},
    "calrun.tables.table": {"Table": "ReadingsTable"},
    "calrun.tui.history": {
        "Rows": "calrun.tui.lists:Rows",
        "QueuePane": "calrun.tui.upcoming:QueuePane",
        "DuePane": "calrun.tui.upcoming:DuePane",
    },
    "calrun.importing.visits": {
        "Take": "ImportedVisit",
        "Taken": "ImportedSample",
        "Found": "FoundVisits",
    },
    "calrun.jobs.certificates": {"Certificate": "ReferenceCertificate"},
    "calrun.jobs.tables": {
        "Heading": "JobTable",
        "Decision": "DecisionTable",
        "Recovery": "RecoveryTable",
        **{
            name: f"calrun.jobs.instrument_tables:{name}"
            for name in (
                "Celsius",
                "Percent",
                "Connection",
                "InstrumentTable",
                "SensorTable",
                "ReferenceTable",
                "ErrorLimits",
                "UucTable",
                "SourceTable",
                "MeterTable",
                "RoomTable",
            )
        },
    },
    "calrun.register.issues": {"Issue": "RegisteredIssue"},
    "calrun.reports.budget_plots": {"FORMATS": "calrun.reports.plot_files:FORMATS"},
    "calrun.reports.drift_plot": {"plot_format": "calrun.reports.plot_files:plot_format"},
    "calrun.runner.attendance": {"Reception": "PromptRouter"},
    "calrun.tui.logic.job_form": {"Entrant": "FormInstrument"},
    "calrun.tui.logic.live_view": {"Standing": "CorrectionsSoFar"},
    "calrun.runner.closing": {"Point": "ClosingLine"},
    "calrun.runner.notifications": {"Watch": "RunNotices"},
    "calrun.runner.results": {"lapses": "expiry_warnings"},
    "calrun.sync.runs": {"Diverged": "RunsDiffer"},
    "calrun_drivers.optional_queries": {"Probes": "OptionalQueries"},
}
"""By today's module, what its old names now are: another of its own, or `module:name`."""


class _Loader:
    """Loads a module as usual, and then lets it answer to its old names."""

    def __init__(self, usual: Any) -> None:
        self._usual = usual

    def __getattr__(self, name: str) -> Any:
        return getattr(self._usual, name)

    def exec_module(self, module: ModuleType) -> None:
        self._usual.exec_module(module)
        names = NAMES[module.__name__]

        def old_name(name: str) -> Any:
            if name not in names:
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            home, _, now = names[name].rpartition(":")
            return getattr(import_module(home) if home else module, now)

        vars(module)["__getattr__"] = old_name


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in MODULES:
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        spec = PathFinder.find_spec(name, path) if name in NAMES else None
        if spec:
            spec.loader = _Loader(spec.loader)  # type: ignore[assignment]
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MODULES[module.__name__])


def install() -> None:
    sys.meta_path.insert(0, _Finder())
