"""Correlations between inputs, gathered into groups that are independent of each other."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from calrun.errors import InputError
from calrun.uncertainty.expression import Input
from calrun.uncertainty.readings import scores

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


@dataclass(frozen=True)
class Correlation:
    """The correlation coefficient of two inputs. With `r=None` it is unknown, and u is a bound."""

    first: Input
    second: Input
    r: float | None
    from_readings: bool = False
    """Whether r comes from paired readings, so that the two share their degrees of freedom."""

    def __post_init__(self) -> None:
        if self.first is self.second:
            raise InputError(f"{self.first.name} cannot be correlated with itself")
        if self.r is not None and not -1 <= self.r <= 1:
            raise InputError(f"{self._names}: r lies between -1 and 1, not {self.r:g}")

    @property
    def _names(self) -> str:
        return f"{self.first.name} and {self.second.name}"

    @classmethod
    def paired(cls, first: Input, second: Input) -> Correlation:
        """EA-4/02 D2: from the readings of two inputs that were taken in pairs."""
        if not 2 <= len(first.readings) == len(second.readings):
            raise InputError(
                f"{first.name} has {len(first.readings)} readings and {second.name} has "
                f"{len(second.readings)}. Paired readings need the same number, at least 2"
            )
        pairs = zip(scores(first.readings), scores(second.readings), strict=True)
        r = math.fsum(a * b for a, b in pairs) / (len(first.readings) - 1)
        return cls(first, second, max(-1.0, min(1.0, r)), from_readings=True)


@dataclass(frozen=True)
class Group:
    """Inputs that are linked to each other and to no other."""

    members: tuple[Input, ...]
    r: tuple[tuple[float, ...], ...]
    shares_dof: bool = False
    bounded: bool = False

    def variance(self, contributions: Sequence[float]) -> float:
        terms = (
            a * b * r
            for a, row in zip(contributions, self.r, strict=True)
            for b, r in zip(contributions, row, strict=True)
        )
        return max(0.0, math.fsum(terms))

    def factor(self) -> NDArray[np.float64]:
        return square_root(self.r)


def square_root(matrix: Sequence[Sequence[float]] | NDArray[np.float64]) -> NDArray[np.float64]:
    """The symmetric root of a correlation matrix. Unlike Cholesky's it exists at r = ±1."""
    import numpy as np

    values, vectors = np.linalg.eigh(np.asarray(matrix))
    return np.asarray(vectors * np.sqrt(np.where(values > 1e-14, values, 0)) @ vectors.T)


def groups(slopes: Mapping[Input, float], correlations: Iterable[Correlation]) -> list[Group]:
    """The linked sets among the uncertain inputs of a model with the sensitivities `slopes`."""
    pairs: dict[frozenset[Input], Correlation] = {}
    for link in correlations:
        key = frozenset((link.first, link.second))
        if pairs.setdefault(key, link).r != link.r:
            raise InputError(f"the correlation of {link._names} is given twice")
    pairs = {
        key: link
        for key, link in pairs.items()
        if all(member in slopes and member.u for member in key)
        and (link.r != 0 or link.from_readings)
    }
    links = [(link.first, link.second) for link in pairs.values()]
    shared = [(link.first, link.second) for link in pairs.values() if link.from_readings]
    leaders: dict[Hashable, Input] = {}
    for member in slopes:
        if member.ensemble is not None and member.u:
            shared.append((leaders.setdefault(member.ensemble, member), member))
    if not links and not shared:
        return []
    sharing = _connected(slopes, shared)
    return [
        _group(members, pairs, slopes, members in sharing)
        for members in _connected(slopes, links + shared)
    ]


def _connected(
    order: Iterable[Input], links: Iterable[tuple[Input, Input]]
) -> list[tuple[Input, ...]]:
    home: dict[Input, set[Input]] = {}
    for first, second in links:
        one, other = home.setdefault(first, {first}), home.setdefault(second, {second})
        if one is not other:
            one |= other
            home.update(dict.fromkeys(other, one))
    found: dict[int, list[Input]] = {}
    for member in order:
        if member in home:
            found.setdefault(id(home[member]), []).append(member)
    return [tuple(members) for members in found.values() if len(members) > 1]


def _group(
    members: tuple[Input, ...],
    pairs: Mapping[frozenset[Input], Correlation],
    slopes: Mapping[Input, float],
    shares_dof: bool,
) -> Group:
    names = ", ".join(member.name for member in members)
    inside = set(members)
    given = {key: link.r for key, link in pairs.items() if key <= inside}
    if None in given.values():
        if any(r is not None for r in given.values()):
            raise InputError(f"the correlations of {names} are partly unknown. Mark all as unknown")
        # EA-4/02 D7: at worst every contribution pulls the same way.
        signs = [-1.0 if slopes[member] < 0 else 1.0 for member in members]
        return Group(members, tuple(tuple(a * b for b in signs) for a in signs), bounded=True)
    r = tuple(
        tuple(1.0 if a is b else given.get(frozenset((a, b))) or 0.0 for b in members)
        for a in members
    )
    if len(members) > 2 and given:
        import numpy as np

        if np.linalg.eigvalsh(np.array(r))[0] < -1e-9:
            raise InputError(
                f"the correlations of {names} are impossible together: their matrix is not "
                "positive semi-definite. A pair that is not listed counts as r = 0"
            )
    return Group(members, r, shares_dof)
