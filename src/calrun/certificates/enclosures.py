"""A mapping on a certificate: the table of its positions, and their drawing."""

from collections.abc import Iterator, Sequence
from itertools import combinations, product

from calrun.certificates.model import Position, Row
from calrun.certificates.wording import Words
from calrun.jobs import Job
from calrun.jobs.positions import Spot, has_every_corner, spot_of
from calrun.results.enclosure import FIGURES
from calrun.results.rounding import to_place
from calrun.results.table import ResultTable

_FONT = "'Libertinus Serif', 'Times New Roman', serif"


def positions_of(table: ResultTable, rows: Sequence[Row], job: Job) -> Iterator[Position]:
    found = [{p.number: p.mean for p in x.enclosure.positions} for x in table.points if x.enclosure]
    for number, each in enumerate(job.references if found else (), start=1):
        means = (
            to_place(at[number], row.U) if number in at else None
            for at, row in zip(found, rows, strict=True)
        )
        mark = each.table.standard or each.table.serial
        sensor = f"{each.name} ({mark})" if mark else each.name
        yield Position(
            number=number, position=each.table.position, sensor=sensor, means=tuple(means)
        )


def notes_of(positions: Sequence[Position], words: Words) -> Iterator[str]:
    """What the figures mean, and where they hold."""
    measured = (each.position for each in positions if None not in each.means)
    yield words("holds_inside" if has_every_corner(measured) else "holds_at_positions")
    yield " ".join(words(f"{key}_is") for key in FIGURES) + f" {words('enclosure_budget')}"


def _on_paper(spot: Spot) -> tuple[int, int]:
    right, back, up = spot
    return 330 + 95 * right + 36 * back, 125 - 68 * up - 27 * back


def drawing(positions: Sequence[Position]) -> bytes:
    """SVG of the box as seen from the door. It is empty if no position can be placed in it."""
    numbers: dict[Spot, list[str]] = {}
    for each in positions:
        if spot := spot_of(each.position):
            numbers.setdefault(spot, []).append(str(each.number))
    if not numbers:
        return b""
    corners = [(x, y, z) for x, y, z in product((-1, 1), repeat=3)]
    parts = []
    for ends in combinations(corners, 2):
        if sum(a != b for a, b in zip(*ends, strict=True)) == 1:
            (x1, y1), (x2, y2) = map(_on_paper, ends)
            hidden = ' stroke-dasharray="4 3"' * ((-1, 1, -1) in ends)
            bold = ' stroke-width="2.2"' * (ends[0][1] == ends[1][1] == -1)
            parts.append(f'<path d="M{x1} {y1}L{x2} {y2}" stroke="#555"{hidden}{bold}/>')
    for spot, here in numbers.items():
        (x, y), label = _on_paper(spot), ",".join(here)
        fill, ink = ("#1b3a5c", "#fff") if "1" in here else ("#fff", "#000")
        parts += [
            f'<ellipse cx="{x}" cy="{y}" rx="{max(11, 4 * len(label) + 3)}" ry="11" '
            f'fill="{fill}" stroke="#1b3a5c"/>',
            f'<text x="{x}" y="{y + 4.5}" fill="{ink}">{label}</text>',
        ]
    return (
        '<svg xmlns="http://www.w3.org/2000/svg" width="660" height="245" viewBox="0 0 660 245" '
        f'font-family="{_FONT}" font-size="14" text-anchor="middle">{"".join(parts)}</svg>'
    ).encode()
