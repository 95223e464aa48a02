"""On Windows, no shell expands `~`, `%NAME%` or `*`. calrun does so for paths, and nothing else."""

import glob
import os
import re
from pathlib import Path
from typing import Any, get_args

_PATH_LIKE = re.compile(r"PATH|FILE|JOB|PACK")


def expand_paths(command: Any) -> None:
    """Have the parameters of a command, and of those under it, expand the paths they are given."""
    for below in getattr(command, "commands", {}).values():
        expand_paths(below)
    for parameter in command.params:
        is_path = _holds_a_path(parameter.type_descriptor.annotation)
        if is_path or _PATH_LIKE.search(parameter.metavar or ""):
            parameter.process_value = _expanding(parameter.process_value)


def _holds_a_path(annotation: Any) -> bool:
    return annotation is Path or any(map(_holds_a_path, get_args(annotation)))


def _expanding(process: Any) -> Any:
    def expand(context: Any, value: Any) -> Any:
        if isinstance(value, str):
            found = _expanded(value)
            value = found[0] if len(found) == 1 else value
        elif isinstance(value, tuple | list):
            value = tuple(path for word in value for path in _expanded(str(word)))
        return process(context, value)

    return expand


def _expanded(word: str) -> list[str]:
    if "://" in word or os.path.lexists(word):
        return [word]
    word = os.path.expandvars(os.path.expanduser(word))  # noqa: PTH111
    return sorted(glob.glob(word, recursive=True)) or [word]  # noqa: PTH207
