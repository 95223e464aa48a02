"""A model that a driver was not written for, but that the job accepts by name."""

import re

from calrun.bench.driver import AnyDriver


def accepted_model(driver: AnyDriver) -> str:
    """The name without the maker's before it, or nothing."""
    return (driver.options.accept_model or " ").rpartition(" ")[2]


def or_accepted(driver: AnyDriver, identity: str) -> str:
    """The pattern `identity`, whose first group is the model, widened by the accepted one."""
    if not (name := accepted_model(driver)):
        return identity
    also = f"({re.escape(name)}(?![A-Z\\d])|"
    return re.sub(r"(?<!\\)\((?!\?)", lambda _: also, identity, count=1)


def note_accepted(driver: AnyDriver, identity: str, reply: str) -> None:
    """Have the result record that `reply` passed only because the job accepts it."""
    if not re.search(identity, reply, re.IGNORECASE):
        driver.remark(
            "unproven",
            f"is a {accepted_model(driver)}, which the job accepts with accept_model. "
            "Its driver was not written for that model.",
        )
