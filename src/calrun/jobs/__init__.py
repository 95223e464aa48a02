"""The job file: its tables, units and error messages. A procedure needs only the names below."""

from calrun.jobs.fields import Level, Span
from calrun.jobs.instruments import Instrument
from calrun.jobs.job import Job
from calrun.jobs.loading import load_job, read_job
from calrun.jobs.plans import Point, Points, Readings, Settling
from calrun.schema import Count, Seconds, Table

__all__ = [
    "Count",
    "Instrument",
    "Job",
    "Level",
    "Point",
    "Points",
    "Readings",
    "Seconds",
    "Settling",
    "Span",
    "Table",
    "load_job",
    "read_job",
]
