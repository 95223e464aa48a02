"""Opening the user's editor at the line of a mistake."""

import os
import shlex
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from calrun.errors import CalrunError, Mistake

_FALLBACKS = ("notepad",) if sys.platform == "win32" else ("nano", "micro", "vim", "vi")
_WITH_A_COLON = {"code": ("--wait", "--goto"), "codium": ("--wait", "--goto"), "subl": ("--wait",)}
_WITHOUT_A_LINE = ("notepad", "open", "xdg-open")


def place_of(error: BaseException | None, otherwise: Path) -> tuple[Path, int | None]:
    """The file and the line that an error is about, also if another has been raised over it."""
    while error:
        if isinstance(error, Mistake) and Path(error.file).is_file():
            return Path(error.file), error.line
        error = error.__context__
    return otherwise, None


def editor_command(path: Path, line: int | None) -> list[str]:
    stated = os.environ.get("VISUAL", "").strip() or os.environ.get("EDITOR", "").strip()
    try:
        words = [w.strip('"') for w in shlex.split(stated, posix=sys.platform != "win32")]
    except ValueError:
        words = []
    choices = ([stated], words, *([each] for each in _FALLBACKS))
    command = next((each for each in choices if each and shutil.which(each[0])), None)
    if command is None:
        raise CalrunError(f"no editor is found. Set EDITOR, or open {path} in another window.")
    program, file = Path(command[0]).stem.casefold(), str(path.absolute())
    if program in _WITH_A_COLON:
        return [*command, *_WITH_A_COLON[program], f"{file}:{line or 1}"]
    if not line or program in _WITHOUT_A_LINE:
        return [*command, file]
    return [*command, f"-n{line}" if program == "notepad++" else f"+{line}", file]


def run(command: list[str]) -> None:
    """It raises nothing, so that the screen always gets its terminal back."""
    with suppress(OSError, KeyboardInterrupt):
        subprocess.run(command, check=False)
