"""Exactly which software is at work, for the record."""

import hashlib
import platform
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path

from calrun import __version__

_NUMERICAL = ("numpy", "scipy", "pint")


@cache
def versions() -> Mapping[str, str]:
    """`source` tells apart two builds that carry the same number."""
    return {
        "calrun": __version__,
        "source": _source_digest(),
        "python": platform.python_version(),
        **{name: version(name) for name in _NUMERICAL},
    }


def _source_digest() -> str:
    """Of the package `calrun`, whatever line ends its files were given."""
    root, whole = Path(__file__).parent, hashlib.sha256()
    for name in sorted(path.relative_to(root).as_posix() for path in root.rglob("*.py")):
        whole.update(name.encode() + b"\0" + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    return whole.hexdigest()[:16]
