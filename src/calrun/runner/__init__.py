"""Whole runs: checking, starting, resuming and replaying them. Commands and screens call this."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from calrun.runner.attendance import Attendance
    from calrun.runner.checking import Checked, check_job
    from calrun.runner.results import job_of, result_of
    from calrun.runner.sessions import RunOptions, resume_run, start_run
else:
    # These need the engine and the database, which a single reading does not.
    _LATER = {
        "Attendance": "attendance",
        **dict.fromkeys(("Checked", "check_job"), "checking"),
        **dict.fromkeys(("job_of", "result_of"), "results"),
        **dict.fromkeys(("RunOptions", "resume_run", "start_run"), "sessions"),
    }

    def __getattr__(name):
        if name not in _LATER:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_LATER[name]}"), name)


__all__ = [
    "Attendance",
    "Checked",
    "RunOptions",
    "check_job",
    "job_of",
    "result_of",
    "resume_run",
    "start_run",
]
