"""What headings say: the unit of a column, and whether it holds readings at all."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

from calrun.tables.cells import Cells, repaired

_TIME_WORDS = (
    "date|time|timestamp|datetime|tmstamp|elapsed|duration|datum|zeit|uhrzeit|zeitstempel|tijd"
    "|heure|temps|horodatage|fecha|hora|tiempo|ora|czas|godzina|tid|aika|čas|dato|дата|время"
)
TIME = re.compile(
    rf"(?i)(?<![^\W\d_])(?:{_TIME_WORDS})(?![^\W\d_])|^data$|^x_value$|^fractional seconds$|^m?sec$"
    "|时间|日期|時間|日時|時刻|日付|시간|날짜|일시"
)
_COUNTER = re.compile(
    r"(?i)#|n[or°º]\.?|number|id|index|lp\.?|line|row|ms|recnbr|(?:scan|sweep|record|rec|sample|reading"
    r"|seq(?:uence)?|messung)[ ._]*(?:#|n[or]\.?|num(?:ber)?|count|id|index)?"
)
_FLAG = re.compile(
    r"(?i)(?<![^\W\d_])(?:alarme?s?|alm|flags?|status|signature|checksum|crc|events?|marker"
    r"|quality|serial|limit)(?![^\W\d_])|^(?:none|s/?n|dio|digital i/?o|(?:range|disp) digits)$"
)
_DEGREE = r"(?:[°º˚\ufffd?*]|deg(?:rees?)?\.?|grad)[ _]?"
_SPELLINGS = tuple(
    (re.compile(pattern), unit)
    for pattern, unit in (
        (rf"(?i:(?:{_DEGREE})?c(?:elsius)?)|℃|oC|°С", "°C"),
        (rf"(?i:(?:{_DEGREE})?f(?:ahrenheit)?)|℉", "°F"),
        (r"(?i)% ?(?:r\.?[hf]\.?|h\.?r\.?|rv|h)|rh ?%", "%rh"),
        (r"(?i)percent", "%"),
        (r"(?i)kelvin", "K"),
        (r"([mkµμu]?)(?i:v ?[ad]c|[ad]c ?v|volts?(?: ?[ad]c)?|vrms)", r"\1V"),
        (r"([mµμun]?)(?i:a ?[ad]c|amp(?:ere)?s?(?: ?[ad]c)?)", r"\1A"),
        (r"([mkM]?)(?i:ohms?|[\u2126\u03a9])(?: ?[24]W)?", r"\1Ω"),
        (r"K(?i:ohms?)", "kΩ"),
        (r"(?i)hpa", "hPa"),
        (r"(?i)kpa", "kPa"),
        (r"pa|PA", "Pa"),
        (r"Bar|BAR", "bar"),
        (r"(?i)mm ?hg", "mmHg"),
        (r"(?i)in ?hg", "inHg"),
        (r"PPM", "ppm"),
        (r"mb|mBar|MBAR|(?i:millibars?)", "mbar"),
        (r"(?i)psia?", "psi"),
        (r"(?i)hz", "Hz"),
        (r"(?i)sec(?:ond)?s?", "s"),
        (r"(?i)min(?:ute)?s", "min"),
        (r"(?i)h(?:ou)?rs?", "h"),
        (
            r"([nuµμmkM]?(?:[VAW]|Pa|bar|Hz)|[nuµμm]?[Ks]|[nuµμmk]?g|[nuµμmck]?m|min|h|%|ppm[vw]?|[Tt]orr|atm"
            r"|[nuµμm]?(?:V/V|A/A|m/m)|lux|dB|[µμum]S/cm|(?:m|km|g|kg|kJ|k?W|[lL])/(?:s|h|min|kg|m\^?[23²³]))",
            r"\1",
        ),
    )
)
_BRACKETED = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
UNIT_WORD = re.compile(
    r"(?i)\b(?:units?|y_unit_label|uom|einheit(?:en)?|unités?|unidad(?:es)?|eenheid)\b|单位|単位"
)
_FACTOR = re.compile(r"[,;]? ?\bk ?= ?([0-9]+(?:[.,][0-9]+)?)[,;]? ?")
_LONGEST = 300
"""Characters. A longer text is a remark, and no unit is looked for in it."""
_KINDS = (
    (re.compile(r"(?i)temp|dew|frost|taupunkt|^[df]p$"), ("°C", "°F")),
    (re.compile(r"(?i)humid|feucht"), ("%rh",)),
    (re.compile(r"(?i)press|druck"), ("hPa", "kPa", "Pa", "mbar", "bar", "psi", "inHg")),
)


@lru_cache(maxsize=4096)
def unit_named(text: str) -> str | None:
    """The unit that a logger means by `text`, in our spelling: its C is no coulomb."""
    text = repaired(text[:_LONGEST]).strip("()[]{}± ")
    for pattern, unit in _SPELLINGS:
        if match := pattern.fullmatch(text):
            return match.expand(unit)
    return None


def without_factor(heading: str) -> tuple[str, float | None]:
    """The heading without the coverage factor that it states, and that: "U (mK, k = 2)"."""
    if not (told := _FACTOR.search(heading)):
        return heading, None
    rest = re.sub(r"[(\[] ?[)\]]", " ", heading[: told.start()] + heading[told.end() :])
    return rest.strip(), float(told[1].replace(",", "."))


def stem(heading: str) -> tuple[str, str]:
    """A heading's name, and what follows it in the place of a unit, be it one or not."""
    heading = without_factor(heading[:_LONGEST])[0]
    parts = re.fullmatch(r"(.*?)\s*(?:[(\[](.*)[)\]]|/(.*)|\sin\s(.*))", heading)
    rest = next(filter(None, parts.groups()[1:]), "") if parts else ""
    return parts[1] if parts else heading, rest.strip("± ")


@lru_cache(maxsize=4096)
def split_heading(heading: str) -> tuple[str, str | None]:
    """The heading without its unit, and the unit: "T (°C)", "T [°C]", "T, °C", "T / °C", "T °C"."""
    if len(heading) > _LONGEST:
        return heading, None
    heading = re.sub(r"(?i)\(rh ?\(%\)\)", "(%rh)", without_factor(heading)[0])
    for match in reversed(list(_BRACKETED.finditer(heading))):
        if unit := unit_named(match[1]):
            return " ".join(f"{heading[: match.start()]} {heading[match.end() :]}".split()), unit
    plain = _BRACKETED.sub("", heading).strip()
    for match in re.finditer(r"\s*[,/:]\s*|\s+in\s+|[ _]|(?=[°%])", plain):
        if len(rest := plain[match.end() :]) > 30:
            continue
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
    """What a column is, if its heading shows that it holds no readings. A counter may yet."""
    if heading.endswith("(Seconds)"):  # a scanner's time stamp for one channel
        return "time"
    if TIME.search(heading) and unit in (None, "s", "ms", "min", "h"):
        return "time"
    if (_COUNTER.fullmatch(heading) and not unit) or heading == "ms":
        return "counter"
    flag = _FLAG.search(heading)
    return "flag" if flag and not (unit and flag.start()) else None


class StatedUnits:
    """The units that the lines above a table give: for one column, for a kind, or for all."""

    def __init__(self, preamble: Sequence[Cells]) -> None:
        self._own: dict[str | None, set[str]] = defaultdict(set)
        self._general: set[str] = set()
        self._all: set[str] = set()
        title = ""
        for row in preamble:
            parts = [p.strip() for cell in row for p in re.split("[:=]", cell) if p.strip()]
            pairs = [(p, unit_named(p)) if unit_named(p) else split_heading(p) for p in parts[:50]]
            # DCV names a function, whose readings may well be in mV.
            units = {u for part, u in pairs if u and not re.fullmatch("[AD]C ?V(olts)?", part)}
            labels = [UNIT_WORD.sub("", label).strip().casefold() for label, _ in pairs[:2]]
            for name in (*labels, *map(channel_of, labels[:1])):
                self._own[name] |= units
            if len(parts) == 2 and not labels[0]:
                self._general |= units
                self._own[title] |= units  # a channel's name, and under it "Unit: kPa"
            title = row[0].casefold() if len(row) == 1 else ""
            self._all |= units

    def of(self, heading: str) -> str | None:
        names = {heading.casefold(), channel_of(heading)} - {None, ""}
        kind = next((units for pattern, units in _KINDS if pattern.search(heading)), None)
        own = {unit for name in names for unit in self._own[name]}
        found = own or (self._all & set(kind) if kind else self._general)
        return min(found) if len(found) == 1 else None
