"""Calibration certificates: one model, drafted from a stored run, frozen on issue, in four forms."""

from pathlib import Path

from calrun.store.database import Database

__all__ = ["write_certificate"]


def write_certificate(
    db: Database, run_id: int, path: Path | str, *, uuc: str | None = None
) -> Path:
    """Write the issued certificate if there is one, else a draft, in the format of the extension."""
    raise NotImplementedError
