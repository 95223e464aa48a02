"""From what a scanner read on one of the laboratory's labels to the item's ID or serial number."""

import re
from contextlib import suppress
from urllib.parse import unquote

from calrun.certificates.issue import find_issue
from calrun.certificates.laboratory import find_laboratory
from calrun.certificates.wording import PLACEHOLDER
from calrun.errors import InputError
from calrun.runner.known_items import Records


def mark_in(text: str, records: Records) -> str:
    """The text itself, unless it is the `label_code` of a known item."""
    with suppress(InputError):  # a faulty laboratory file is told when a certificate needs it
        if records.db and (said := _parts(text, find_laboratory(records.db.path).table.label_code)):
            marks = [said.get("serial"), said.get("id")]
            if not any(marks) and "number" in said:
                with records.db.reading() as connection:
                    item = find_issue(connection, said["number"]).certificate.item
                marks = [item.serial, item.id]
            text = next((mark for mark in marks if mark and records.items(mark)), text)
    if "://" in text:
        raise InputError("this is a web address of no known item. Type the serial number or ID.")
    return text


def _parts(text: str, code: str) -> dict[str, str]:
    pieces = PLACEHOLDER.split(code)
    found = re.fullmatch("(.*?)".join(map(re.escape, pieces[::2])), text[:500])
    if not found or code in ("{id}", "{serial}"):
        return {}
    values = map(unquote, found.groups()) if "://" in code else found.groups()
    return dict(zip(pieces[1::2], values, strict=True))
