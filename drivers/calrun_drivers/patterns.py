"""The patterns with which a job says what an instrument answers.

`*` is any text, a space any blank, and `{A|B}` one or the other. `{value}` is a number, and
`{model}` and `{serial}` are words that are kept.
"""

import re
from functools import lru_cache

VALUE, SERIAL = "{value}", "{serial}"
_KEPT = "(?P<value>"
_NUMBER = _KEPT + r"(?:[+-][ \t]*)?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?)"
_CHOICE = r"\{[^{}|]*(?:\|[^{}|]*)+\}"
_PARTS = re.compile(rf"(\{{(?:value|model|serial)\}}|{_CHOICE}|\*| )")
_MOST_WILDCARDS, _MOST_CHOICES = 3, 6
# A hyphen, a dash in Windows-1252, or a minus or dash in UTF-8, as Latin-1 shows them.
_MINUS = r"(?:(?<!-)-(?!-)|\x96|\xe2\x88\x92|\xe2\x80\x93)"
# Before the number, any but another number's sign or a hyphen within a word.
_SIGN_BEFORE = re.compile(rf"(?!(?<=[A-Za-z\d])-[A-Za-z]){_MINUS}(?![ \t]*\.?\d)")
# After it, one that follows at once, or that neither a word nor a number follows.
_SIGN_AFTER = re.compile(rf"(?:[ \t]*|\D*?(?={_MINUS}\W*$))({_MINUS})(?![ \t]*[\d.])")
_FREE = "free"


def problem_with(pattern: str) -> str:
    if pattern.count("*") > _MOST_WILDCARDS:
        return "a pattern may hold at most three *"
    if len(re.findall(_CHOICE, pattern)) > _MOST_CHOICES:
        return "a pattern may hold at most six choices"
    repeated = [field for field in (SERIAL, "{model}") if pattern.count(field) > 1]
    return f"a pattern may hold {repeated[0]} only once" if repeated else ""


def is_exact(pattern: str) -> bool:
    """Whether it fits one answer only."""
    return all(part == " " for part in _PARTS.findall(pattern))


@lru_cache(maxsize=256)
def expression(pattern: str) -> str:
    """The regular expression for a whole line. The number is never part of a longer one."""
    # A comma between digits is a decimal comma, unless the pattern itself has it as a separator.
    before = r"(?<![\d.+-])(?<!\dE)" + ("" if f",{VALUE}" in pattern else r"(?<!\d,)")
    after = r"(?![\d.]|E[+-]?\d)" + ("" if f"{VALUE}," in pattern else r"(?!,\d)")
    known = {
        VALUE: f" *{before}{_NUMBER}{after}",
        SERIAL: r'(?P<serial>[^,"]{1,100})',
        "{model}": r'(?P<model>[^,"]{1,100})',
        "*": ".{0,200}?",
        " ": r"[ \t]+",
    }

    def translated(part: str) -> str:
        if not re.fullmatch(_CHOICE, part):
            return known.get(part, re.escape(part))
        return "|".join("".join(map(translated, _PARTS.split(x))) for x in part[1:-1].split("|"))

    whole = "".join(
        f"(?P<{_FREE}{place}>{translated(part)})"
        if part == "*" or re.fullmatch(_CHOICE, part)
        else translated(part)
        for place, part in enumerate(_PARTS.split(" ".join(pattern.split())))
    )
    # A check may have several numbers, of which none is kept.
    head, name, rest = whole.partition(_KEPT)
    return rf"[ \t]*{head}{name}{rest.replace(_KEPT, '(?:')}[ \t]*"


def matched(pattern: str, line: str) -> re.Match[str] | None:
    return re.fullmatch(expression(pattern), line, re.IGNORECASE | re.ASCII)


def number_in(match: re.Match[str]) -> float:
    return float(match["value"].replace(" ", "").replace("\t", ""))


def hides_a_minus(match: re.Match[str]) -> bool:
    """Whether a `*` or a choice, anywhere in the line, has taken what may be the number's sign."""
    free = [range(*match.span(name)) for name in match.re.groupindex if name.startswith(_FREE)]
    if match["value"][0] in "+-" or not free:
        return False
    start, end = match.span("value")
    signs = [sign.start() for sign in _SIGN_BEFORE.finditer(match.string, 0, start)]
    if after := _SIGN_AFTER.match(match.string, end):
        signs.append(after.start(1))
    return any(sign in span for sign in signs for span in free)
