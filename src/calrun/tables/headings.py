"""What headings say: the unit of a column, and whether it holds readings at all."""

import re
from collections.abc import Sequence
from functools import lru_cache

from calrun.tables.cells import Cells, repaired

_TIME_WORDS = (
    "date|time|timestamp|datetime|tmstamp|elapsed|duration|datum|zeit|uhrzeit|zeitstempel|tijd"
    "|heure|temps|horodatage|fecha|hora|tiempo|ora|czas|godzina|tid|aika"
)
TIME = re.compile(rf"(?i)(?<![^\W\d_])(?:{_TIME_WORDS})(?![^\W\d_])|^data$|时间|日期")
_COUNTER = re.compile(
    r"(?i)#|n[or°º]\.?|id|index|lp\.?|line|row|ms|recnbr|(?:scan|sweep|record|rec|sample|reading"
    r"|seq(?:uence)?|messung)[ ._]*(?:#|n[or]\.?|num(?:ber)?|count|id|index)?"
)
_FLAG = re.compile(
    r"(?i)(?<![^\W\d_])(?:alarme?s?|alm|flags?|status|signature|checksum|crc|events?|marker"
    r"|quality|serial|limit)(?![^\W\d_])|^(?:none|s/?n|dio|digital i/?o)$"
)
_DEGREE = r"(?:[°º˚\ufffd?*]|deg(?:rees?)?\.?|grad)[ _]?"
_SPELLINGS = tuple(
    (re.compile(pattern), unit)
    for pattern, unit in (
        (rf"(?i:(?:{_DEGREE})?c(?:elsius)?)|℃|oC", "°C"),
        (rf"(?i:(?:{_DEGREE})?f(?:ahrenheit)?)|℉", "°F"),
        (r"(?i)% ?(?:r\.?[hf]\.?|h\.?r\.?|rv|h)|rh ?%", "%rh"),
        (r"(?i)percent", "%"),
        (r"(?i)kelvin", "K"),
        (r"([mkµμu]?)(?i:v ?[ad]c|[ad]c ?v|volts?|vrms)", r"\1V"),
        (r"([mµμun]?)(?i:a ?[ad]c|amps?)", r"\1A"),
        (r"([mkM]?)(?i:ohms?|[\u2126\u03a9])(?: ?[24]W)?", r"\1Ω"),
        (r"K(?i:ohms?)", "kΩ"),
        (r"(?i)hpa", "hPa"),
        (r"(?i)kpa", "kPa"),
        (r"mb|mBar|(?i:millibars?)", "mbar"),
        (r"(?i)psia?", "psi"),
        (r"(?i)hz", "Hz"),
        (r"(?i)sec(?:ond)?s?", "s"),
        (r"(?i)min(?:ute)?s", "min"),
        (r"(?i)h(?:ou)?rs?", "h"),
        (
            r"([nuµμmkM]?(?:[VAW]|Pa|bar|Hz)|m?K|[mk]?g|[mck]?m|m?s|min|h|%|ppm[vw]?|[Tt]orr|atm"
            r"|(?:mm|in)Hg|lux|dB|[µμum]S/cm|(?:m|km|g|kg|kJ|k?W|[lL])/(?:s|h|min|kg|m\^?[23²³]))",
            r"\1",
        ),
    )
)
_BRACKETED = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
UNIT_WORD = re.compile(r"(?i)\b(?:units?|einheit(?:en)?|unités?|unidad(?:es)?|eenheid)\b")
_KINDS = (
    (re.compile(r"(?i)temp|dew|frost|taupunkt|^[df]p$"), ("°C", "°F")),
    (re.compile(r"(?i)humid|feucht"), ("%rh",)),
    (re.compile(r"(?i)press|druck"), ("hPa", "kPa", "Pa", "mbar", "bar", "psi", "inHg")),
)


@lru_cache(maxsize=4096)
def unit_named(text: str) -> str | None:
    """The unit that a logger means by `text`, in our spelling: its C is no coulomb."""
    text = repaired(text).strip("()[]{} ")
    for pattern, unit in _SPELLINGS:
        if match := pattern.fullmatch(text):
            return match.expand(unit)
    return None


def split_heading(heading: str) -> tuple[str, str | None]:
    """The heading without its unit, and the unit: "T (°C)", "T [°C]", "T, °C", "T / °C", "T °C"."""
    for match in reversed(list(_BRACKETED.finditer(heading))):
        if unit := unit_named(match[1]):
            return " ".join(f"{heading[: match.start()]} {heading[match.end() :]}".split()), unit
    plain = _BRACKETED.sub("", heading).strip()
    for match in re.finditer(r"\s*[,/:]\s*|\s+in\s+|[ _]|(?=[°%])", plain):
        rest = plain[match.end() :]
        # The A of "Probe A" and the C of "Channel_C" are names.
        is_letter = len(rest) == 1 and rest != "%" and not match[0].strip(" _")
        if not is_letter and rest not in ("min", "Min") and (unit := unit_named(rest)):
            return plain[: match.start()] or heading, unit
    first = heading.split(" ")[0]
    return heading, unit_named(first) if first.startswith(("°", "%")) else None


def unknown_unit(heading: str) -> str | None:
    """What stands where a unit would, though it is none that we know."""
    match = re.search(r"[(\[]([^\s\d()\[\]][^\s()\[\]]{0,11})[)\]]$", heading)
    return match[1] if match else None


def channel_of(heading: str) -> str | None:
    match = re.match(r"(?i)(?:ch(?:an(?:nel)?)?|kanal)?[ ._]*0*(\d+)(?![\d.])", heading)
    return match[1] if match else None


def not_measured(heading: str, unit: str | None) -> str | None:
    """What a column is, if its heading shows that it holds no readings."""
    if heading.endswith("(Seconds)"):  # a scanner's time stamp for one channel
        return "time"
    if TIME.search(heading) and unit in (None, "s", "ms", "min", "h"):
        return "time"
    if _COUNTER.fullmatch(heading) and not unit:
        return "counter"
    flag = _FLAG.search(heading)
    return "flag" if flag and not (unit and flag.start()) else None


def unit_in_preamble(heading: str, preamble: Sequence[Cells]) -> str | None:
    """The one unit that the lines above give: for this column, for its kind, or for all."""
    names = {heading.casefold(), channel_of(heading)} - {None, ""}
    kind = next((units for pattern, units in _KINDS if pattern.search(heading)), None)
    own, of_kind, general = set(), set(), set()
    for row in preamble:
        parts = [part.strip() for cell in row for part in re.split("[:=]", cell) if part.strip()]
        pairs = [
            (part, unit_named(part)) if unit_named(part) else split_heading(part) for part in parts
        ]
        # DCV names a function, whose readings may well be in mV.
        units = {unit for part, unit in pairs if unit and not re.fullmatch("[AD]C ?V(olts)?", part)}
        labels = [UNIT_WORD.sub("", label).strip().casefold() for label, _ in pairs]
        if names & {*labels[:2], *map(channel_of, labels[:1])}:
            own |= units
        elif len(parts) == 2 and not labels[0]:
            general |= units
        of_kind |= units & set(kind or ())
    found = own or of_kind or (set() if kind else general)
    return found.pop() if len(found) == 1 else None
