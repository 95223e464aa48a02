"""Keeping what users typed, and what instruments said, as mere text."""

import re

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that a terminal obeys none of them."""
    return _CONTROL.sub(lambda match: f"\\x{ord(match[0]):02x}", text)


def spreadsheet_text(text: str) -> str:
    """A text cell for CSV. An apostrophe stops a spreadsheet from taking it as a formula."""
    return f"'{text}" if text.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) else text


def fingerprint_in(text: str) -> str | None:
    """The SHA-256 fingerprint that `text` is, however its digits are grouped."""
    digits = re.sub(r"[\s:]", "", text).lower()
    return digits if re.fullmatch("[0-9a-f]{64}", digits) else None
