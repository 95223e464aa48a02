"""Where in an enclosure a sensor's `position` says that it is."""

import re
from collections.abc import Iterable
from itertools import product

Spot = tuple[int, int, int]
"""To the right, to the back and upwards from the centre: each −1, 0 or 1."""

_WORDS = {
    "left": (0, -1), "right": (0, 1), "front": (1, -1), "back": (1, 1), "rear": (1, 1),
    "bottom": (2, -1), "lower": (2, -1), "top": (2, 1), "upper": (2, 1),
}  # fmt: skip
_MIDDLE = {"centre", "center", "middle"}


def spot_of(position: str) -> Spot | None:
    """None if it has words of its own, such as "on the shelf"."""
    words = set(re.findall(r"[^\W\d_]+", position.casefold())) - {"corner"}
    ways = dict(_WORDS[word] for word in words & _WORDS.keys())
    if not words or len(ways) != len(words - _MIDDLE):
        return None
    return ways.get(0, 0), ways.get(1, 0), ways.get(2, 0)


def has_every_corner(positions: Iterable[str]) -> bool:
    return set(map(spot_of, positions)) >= set(product((-1, 1), repeat=3))
