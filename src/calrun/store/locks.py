"""Looking at a lock file that another process may hold."""

from contextlib import nullcontext
from pathlib import Path

from filelock import FileLock


def is_held(path: Path) -> bool:
    try:
        with FileLock(path, timeout=0.05) if path.exists() else nullcontext():
            return False
    except OSError:  # a timeout, or another user's lock that we may not even try
        return True
