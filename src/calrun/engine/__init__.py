"""Steps, settling, the journal and recovery. A procedure needs only the names below."""

from calrun.engine.steps import (
    Approach,
    Ask,
    Change,
    Discard,
    Measure,
    Outcome,
    Procedure,
    Settle,
    Standby,
    Step,
    Wait,
)
from calrun.store.journal import Visit

__all__ = [
    "Approach",
    "Ask",
    "Change",
    "Discard",
    "Measure",
    "Outcome",
    "Procedure",
    "Settle",
    "Standby",
    "Step",
    "Visit",
    "Wait",
]
