"""What a replacement changes (ISO/IEC 17025, 7.8.8), found by comparing what the two print."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from calrun.certificates.document import document
from calrun.certificates.model import Amendment, Certificate, Change
from calrun.certificates.tables import OUTSIDE

_NOT_COMPARED = ("changes", "record", "annex")
_Place = tuple[str, int]
"""What a value is, and which one of those that are called so."""


def amended(new: Certificate, old: Certificate) -> Certificate:
    """`new`, with every figure and statement in which it differs from `old`."""
    # In the same words, so that a change of the laboratory's wording is no change of a result.
    before, after = (document(c) for c in (old.model_copy(update={"look": new.look}), new))
    was, now = _values(before), _values(after)
    changes = [
        Change(what=place[0], before=was.get(place, ""), after=now.get(place, ""))
        for place in now | was
        if was.get(place, "") != now.get(place, "")
    ]
    said_before, said = _sentences(before), _sentences(after)
    for heading in said | said_before:
        gone = [text for text in said_before.get(heading, ()) if text not in said.get(heading, ())]
        come = [text for text in said.get(heading, ()) if text not in said_before.get(heading, ())]
        if gone or come:
            changes.append(Change(what=heading, before="\n".join(gone), after="\n".join(come)))
    amendment = Amendment(changes=tuple(changes), verdict_before=old.verdict)
    return new.model_copy(update={"amendment": amendment})


def _values(doc: dict[str, Any]) -> dict[_Place, str]:
    seen: Counter[str] = Counter()
    found = {}
    for what, value in _labelled(doc):
        seen[what] += 1
        found[what, seen[what]] = value.strip()
    return found


def _labelled(doc: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield doc["wording"]["laboratory"], "\n".join(filter(None, doc["laboratory"].values()))
    for field in (*doc["cover"], *doc["authorisation"]):
        if field["key"] not in ("issued", "authorised"):
            yield field["label"], field["value"]
    for section in doc["sections"]:
        heading = ""
        for block in () if section["key"] in _NOT_COMPARED else section["blocks"]:
            if block["kind"] == "heading":
                heading = f"{block['text']}, "
            elif block["kind"] == "fields":
                for field in block["fields"]:
                    yield f"{section['heading']}: {field['label']}", field["value"]
            elif block["kind"] == "table":
                yield from _cells(block, heading)


def _cells(table: dict[str, Any], heading: str) -> Iterator[tuple[str, str]]:
    """A row is known by its first cell, whether or not that is marked as outside the scope."""
    for row in table["rows"]:
        first, *rest = (
            (column["heading"], _with_unit(cell.strip(), column["unit"]))
            for column, cell in zip(table["columns"], row, strict=True)
        )
        name = " ".join(first[1].replace(OUTSIDE, "").split())
        if OUTSIDE in first[1]:
            yield f"{heading}{name}: {first[0]}", OUTSIDE
        yield from ((f"{heading}{name}: {label}", value) for label, value in rest)


def _with_unit(cell: str, unit: str) -> str:
    return "" if cell in ("", "–") else f"{cell} {unit}".strip()


def _sentences(doc: dict[str, Any]) -> dict[str, list[str]]:
    return {
        section["heading"]: [
            sentence
            for block in section["blocks"]
            if block["kind"] in ("text", "note", "list")
            for text in block.get("entries") or [block["text"]]
            for sentence in re.split(r"(?<=\.) (?=[A-Z])", text)
        ]
        for section in doc["sections"]
        if section["key"] not in _NOT_COMPARED
    }
