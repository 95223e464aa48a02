"""Reading a job whose standards are in the register."""

from pathlib import Path

from calrun.jobs import Job, read_job


def read_job_with_register(path: Path, db: str | Path) -> Job:
    return read_job(path)
