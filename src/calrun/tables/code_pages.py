"""A table's text, also where it was saved in the code page of an East Asian or Russian Windows."""

import re
from contextlib import suppress

from calrun.errors import InputError
from calrun.files import decode, is_unicode, misread_line

_PAGES = ("cp1252", "cp932", "gb18030", "cp950", "cp949", "cp1251", "cp1250")
_TELLING = re.compile(
    "℃|℉|°[CFС]|温度|溫度|湿度|濕度|时间|時間|日時|時刻|日付|日期|压力|圧力|壓力|気圧|电压|電圧|電壓"
    "|序号|番号|通道|单位|単位|測定|测量|上午|下午|午前|午後|온도|습도|시간|날짜|일시|압력|오전|오후"
    "|年 ?[0-9]{1,2}月|년 ?[0-9]{1,2}월"
    r"|(?i:температур|врем[яе]|дата|влажн|давлен|\bčas\b|wilgotność|ciśnienie|hőmérséklet)"
)
"""Words of the trade. Bytes that spell one in a code page hardly do so by chance."""


def decoded(data: bytes, name: str) -> tuple[str, str]:
    """The text, and a doubt if its words may be garbled."""
    if is_unicode(data):
        return decode(data, name), ""
    sample = b"\n".join(line for line in data[:200_000].splitlines()[:5000] if not line.isascii())
    scores = {page: len({*_TELLING.findall(sample.decode(page, "replace"))}) for page in _PAGES}
    page = max(scores, key=scores.__getitem__)
    if page != _PAGES[0] and list(scores.values()).count(scores[page]) == 1:
        with suppress(UnicodeError):
            return decode(data.decode(page).encode(), name), ""
    cause = "its code page is not known. Save it as UTF-8."
    try:
        text = decode(data, name)
    except InputError:
        if re.search(rb"[\0-\x08]", data):
            raise
        raise InputError(f"{name}: {cause}") from None
    line = misread_line(data, text)
    return text, f"{name}, line {line}: {cause}" if line else ""
