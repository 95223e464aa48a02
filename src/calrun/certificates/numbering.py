"""Certificate numbers: the laboratory's pattern, and the next number that it gives."""

import re
from collections.abc import Iterable

from calrun.errors import InputError

DEFAULT_PATTERN = "{mark}-{year}-{count:4}"
SIMULATED_PREFIX = "SIM-"
_COUNT = re.compile(r"\{count(?::0?([1-9]))?\}")
_MAX_LENGTH = 60


def check_pattern(pattern: str) -> str:
    rest, counts = _COUNT.subn("", pattern)
    if counts != 1 or re.search("[{}]", re.sub(r"\{(mark|year)\}", "", rest)):
        raise InputError(
            "a number has {count} or {count:4} once, may have {year} and {mark}, "
            "and has nothing else in braces"
        )
    if pattern.upper().startswith((SIMULATED_PREFIX, "DRAFT")):
        raise InputError(f"{SIMULATED_PREFIX} and DRAFT begin only what is simulated or a draft")
    if len(pattern) > _MAX_LENGTH:
        raise InputError(f"a number has at most {_MAX_LENGTH} characters")
    return pattern


def next_number(
    pattern: str, taken: Iterable[str], *, mark: str, year: int, simulated: bool
) -> str:
    """One more than the highest of the numbers that differ from it only in their count."""
    filled = pattern.replace("{mark}", mark).replace("{year}", str(year))
    before, width, after = _COUNT.split(SIMULATED_PREFIX * simulated + filled)
    same_series = re.compile(f"{re.escape(before)}([0-9]+){re.escape(after)}")
    counts = (int(match[1]) for number in taken if (match := same_series.fullmatch(number)))
    return f"{before}{max(counts, default=0) + 1:0{width or 1}d}{after}"
