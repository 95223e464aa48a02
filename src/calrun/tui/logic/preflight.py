"""What the operator sees before a run: the checked job, and what each instrument answers."""

import re
from dataclasses import replace
from pathlib import Path

from calrun.jobs import Job, load_job
from calrun.jobs.certificates import ReferenceCertificate
from calrun.jobs.orders import Order
from calrun.jobs.templates import template_text
from calrun.runner.attendance import Attendance, PromptRouter
from calrun.runner.bench_checks import Answer, roll_call
from calrun.runner.checking import Checked
from calrun.runner.sessions import RunOptions, bench_for, new_header, prepare
from calrun.runner.standards import read_job_with_register
from calrun.store.journal import Journal


def check(path: Path | None, db: str, options: RunOptions, order: Order | None = None) -> Checked:
    """With no path, the demo's job. No instrument is touched."""
    if path is None:
        return prepare(load_job(template_text("barometer"), "demo"), options)
    return prepare(read_job_with_register(path, db, order=order), options)


def example_lines(job: Job) -> list[tuple[Path, int]]:
    """Where a template's figure is still marked as an example. Nothing refuses to run with it."""
    return [
        (Path(part.name), number)
        for part in job.file.parts or (job.file,)
        for number, line in enumerate(part.text.split("\n"), start=1)
        if re.match(r"[^#]*=.*\bEXAMPLE\b", line)
    ]


def call_roll(checked: Checked, options: RunOptions) -> list[Answer]:
    header = new_header(checked.job, replace(options, speed=None, ask=False))
    with bench_for(checked, header, Journal(), PromptRouter(Attendance())) as bench:
        return roll_call(checked.job, bench)


def certificates_in_force(job: Job) -> list[tuple[str, ReferenceCertificate]]:
    """Each with the name of its instrument."""
    return [*job.in_force(), *job.meter_certificates().items()]
