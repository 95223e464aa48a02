"""Measurement uncertainty by the GUM: budgets, Monte Carlo, fits, drift and decisions."""

from importlib import import_module
from typing import TYPE_CHECKING

from calrun.uncertainty import functions
from calrun.uncertainty.budget import Budget, Row
from calrun.uncertainty.correlation import Correlation
from calrun.uncertainty.coverage import Coverage, coverage_factor, dof_from_doubt
from calrun.uncertainty.datasheet import DataSheet
from calrun.uncertainty.decisions import RULES, Decision, decide, normalised_error
from calrun.uncertainty.expression import Input, Uncertain, through
from calrun.uncertainty.history import Drift, drift, in_use
from calrun.uncertainty.interpolation import CertificateTable, interpolate
from calrun.uncertainty.propagation import correlation_between, evaluate
from calrun.uncertainty.readings import Repeatability, d2, repeatability
from calrun.uncertainty.rounding import round_to_uncertainty
from calrun.uncertainty.studies import (
    Anova,
    Capability,
    anova,
    capability,
    chart_capability,
    insignificant_bias,
)

if TYPE_CHECKING:
    from calrun.uncertainty.files.budget import BudgetFile, read_budget
    from calrun.uncertainty.fitting import Fit, Nonlinearity, fit, nonlinearity
    from calrun.uncertainty.montecarlo import MonteCarlo
    from calrun.uncertainty.spec import InputSpec
else:
    # These need pydantic or numpy, and are imported when first asked for.
    _LATER = {
        **dict.fromkeys(("BudgetFile", "read_budget"), "files.budget"),
        **dict.fromkeys(("Fit", "Nonlinearity", "fit", "nonlinearity"), "fitting"),
        "MonteCarlo": "montecarlo",
        "InputSpec": "spec",
    }

    def __getattr__(name):
        if name not in _LATER:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_LATER[name]}"), name)


__all__ = [
    "RULES",
    "Anova",
    "Budget",
    "BudgetFile",
    "Capability",
    "CertificateTable",
    "Correlation",
    "Coverage",
    "DataSheet",
    "Decision",
    "Drift",
    "Fit",
    "Input",
    "InputSpec",
    "MonteCarlo",
    "Nonlinearity",
    "Repeatability",
    "Row",
    "Uncertain",
    "anova",
    "capability",
    "chart_capability",
    "correlation_between",
    "coverage_factor",
    "d2",
    "decide",
    "dof_from_doubt",
    "drift",
    "evaluate",
    "fit",
    "functions",
    "in_use",
    "insignificant_bias",
    "interpolate",
    "nonlinearity",
    "normalised_error",
    "read_budget",
    "repeatability",
    "round_to_uncertainty",
    "through",
]
