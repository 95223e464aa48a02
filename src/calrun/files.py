"""Reading the text files that users save, however they were saved, and writing a file whole."""

import codecs
import os
import re
import shutil
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from calrun.errors import InputError, Mistake

MAX_FILE_BYTES = 2_000_000

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY = re.compile("[\udc80-\udcff]")
# Western text never has four accented letters running. Cyrillic or Chinese misread as it has.
_MISREAD = re.compile("[\xa1-\xff]{4}")


def _encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    head = data[:400]
    if head.count(0) > len(head) // 8:
        return ("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be",)
    return ("utf-8", "cp1252")


def _mended(data: bytes) -> str | None:
    """UTF-8 into which another editor has put a few Windows-1252 characters."""
    text = data.decode("utf-8", "surrogateescape")
    strays = len(_STRAY.findall(text))
    if strays > len(re.findall("[\x80-\u04ff\u2000-\u22ff]", text)):
        return None
    return _STRAY.sub(lambda m: bytes([ord(m[0]) - 0xDC00]).decode("cp1252", "replace"), text)


def decode(data: bytes, name: str) -> str:
    """UTF-8, UTF-16 or Windows-1252 bytes as text with plain line feeds."""
    for encoding in _encodings(data):
        try:
            text = (encoding == "cp1252" and _mended(data)) or data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
            return text.lstrip("\ufeff").rstrip("\x1a")
    raise InputError(f"{name} is not a text file. Save it as UTF-8.")


def is_unicode(data: bytes) -> bool:
    """Whether it is UTF-8, or marked as another form of Unicode."""
    if data.isascii() or _encodings(data)[-1] != "cp1252":
        return True
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def misread_line(data: bytes, text: str) -> int | None:
    """The first line of the decoded `text` which shows that it was not Windows-1252 after all."""
    misread = _MISREAD.search(text)
    if misread and _encodings(data)[-1] == "cp1252" and misread[0].encode() not in data:
        return text.count("\n", 0, misread.start()) + 1
    return None


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > limit  # a pipe has no size, so it is read to tell
            data = b"" if too_large else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    if too_large or len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {limit / 1e6:g} MB.")
    return data


def read_text(path: Path, limit: int = MAX_FILE_BYTES) -> str:
    data = read_bytes(path, limit)
    text = decode(data, str(path))
    if line := misread_line(data, text):
        raise InputError(f"{path}, line {line}: its code page is not known. Save it as UTF-8.")
    return text


@contextmanager
def written_whole(path: Path) -> Iterator[Path]:
    """A path to write to, which becomes `path`, with its permissions, only once it is on disk."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.unlink(missing_ok=True)
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        if path.is_file():
            shutil.copymode(path, partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def parse_toml(text: str, name: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = int(place[1]) if place else None
        hint = _hint(text.split("\n")[line - 1].strip()) if line else ""
        raise Mistake(f"{name} is not valid TOML: {error}.{hint}", name, line) from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{name} is nested too deeply, or holds an enormous number.") from error


def _hint(line: str) -> str:
    """The offending line, and the cure for the slips that people usually make."""
    cures = (
        (r"[“”„‘’]", 'Use straight quotes ("), not curly ones.'),
        (r"\u00a0", "The line holds a no-break space; type an ordinary one."),
        (r"=\s*[+-]?(\.\d|\d+\.(?!\d))", "Write a digit on each side of the point, like 0.1."),
        (r"=\s*[+-]?\d+,\d", "Write a number with a decimal point, not a comma."),
        (r"=\s*[+-]?[\d.]+\s*[^\d\s.,#\]}:-]", 'Put an amount in quotes, like "0.02 hPa".'),
        (r'".*\\', "Put text that has a backslash in single quotes."),
        (r"=\s*[^\W\d]", "Put text in quotes, and write true and false in small letters."),
    )
    cure = next((cure for pattern, cure in cures if re.search(pattern, line)), "")
    return f"\n  {line[:120]}\n{cure}".rstrip()
