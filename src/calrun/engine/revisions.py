"""Which code decided a session's wire. A replay with the same code must give the same bytes."""

from collections.abc import Mapping
from typing import Any

from calrun import __version__
from calrun.bench.link import LINK_REVISION
from calrun.jobs import Job
from calrun.software import versions

ENGINE_REVISION = 3
"""Raised in a release whose engine or procedures take other steps, readings or decisions."""


def revisions_of(job: Job) -> dict[str, int]:
    drivers = {f"driver {each.driver_name}": each.driver.revision for each in job.instruments}
    return {"engine": ENGINE_REVISION, "link": LINK_REVISION, **drivers}


def made_with(job: Job) -> dict[str, Any]:
    """What a session's first journal entry says of the software."""
    return {"software": __version__, "versions": dict(versions()), "revisions": revisions_of(job)}


def revised_since(session: Mapping[str, Any], job: Job) -> list[str]:
    """The parts with another revision than in that session, where those not named had 1."""
    then = session.get("revisions", {})
    return [part for part, now in revisions_of(job).items() if then.get(part, 1) != now]
