"""What every plot file shares: its formats, and text that stays text."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib import rc_context

from calrun.errors import InputError

FORMATS = (".png", ".svg", ".pdf")


def plot_format(path: Path) -> str:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: a plot is written as {', '.join(FORMATS)}.")
    return path.suffix.lower()[1:]


@contextmanager
def plain_text() -> Iterator[None]:
    """Within it, a $ is no mathematics, and a letter that the font lacks raises no warning."""
    settings: Any = {"svg.fonttype": "none", "text.parse_math": False}
    with rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        yield
