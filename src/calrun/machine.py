"""What this computer has to work with."""

import os


def usable_cores() -> int:
    """Those that this process may run on, where the system tells."""
    allowed = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1
