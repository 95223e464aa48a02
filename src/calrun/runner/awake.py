"""Keeping the computer from falling asleep while the bench depends on it."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

_depth = 0


@contextmanager
def kept_awake(say: Callable[[str], None]) -> Iterator[None]:
    """The screen may still go dark and lock. A closed lid is beyond any program."""
    global _depth
    stack = ExitStack()
    if not _depth:
        is_active = False
        with suppress(Exception):
            from wakepy import keep

            logging.getLogger("wakepy").setLevel(logging.CRITICAL)
            is_active = bool(stack.enter_context(keep.running(on_fail="pass")).active)
        if not is_active:
            say("calrun cannot keep this computer awake. See that it is not set to sleep.")
    _depth += 1
    try:
        yield
    finally:
        _depth -= 1
        with suppress(Exception):
            stack.close()
