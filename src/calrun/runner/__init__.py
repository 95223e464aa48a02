"""Whole runs: checking, starting, resuming and replaying them. Commands and screens call this."""

from calrun.runner.attendance import Attendance
from calrun.runner.checking import Checked, check_job
from calrun.runner.results import job_of, result_of
from calrun.runner.sessions import RunOptions, resume_run, start_run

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
