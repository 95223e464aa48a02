"""Where today's analysis states something else than a stored one.

It walks the stored JSON, so it covers whatever a scheme states. A key that was added since is no
difference, and nor is wording. A figure is judged against the uncertainty that it is stated with,
because another processor or library rounds the last digits otherwise.

A figure agrees within 10⁻⁴ of the U of its point or table. A coefficient is held against its own u,
and a finding against its size. A figure below U is held to 10⁻⁴ of itself, down to 10⁻⁷ U. Coverage
factors and probabilities agree to 10⁻⁴, and any figure with no uncertainty to one part in 10⁹.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

SHARE_OF_U = 1e-4
"""U is stated to two digits, so this is a hundredth of its last digit, or less."""

_NOT_OF_THE_RESULT = frozenset({
    "analysed_by", "analysed_with", "scheme_revision", "reason", "by", "job_name", "job_text",
    "files", "override", "imported",
})  # fmt: skip
_WORDING = frozenset(
    {
        "method",
        "statement",
        "sentence",
        "description",
        "note",
        "notes",
        "reason",
        "warnings",
        "doubts",
    }
)
_PURE_NUMBERS = frozenset({"k", "conformance", "probability", "share"})
_NAMING_AN_ITEM = ("uuc", "measurand", "series", "name", "point", "pass", "direction")
_ABSENT = "nothing"

Path = tuple[str | int, ...]


@dataclass(frozen=True)
class Difference:
    path: Path
    stored: Any
    now: Any
    item: str = ""
    """The UUC, series, point and term that the path leads through."""

    @property
    def place(self) -> str:
        steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in self.path)
        return "".join(steps).removeprefix(".")

    def __str__(self) -> str:
        item = f" ({self.item})" if self.item else ""
        return f"{self.place} was {_shown(self.stored)} and is now {_shown(self.now)}{item}"


@dataclass(frozen=True)
class _Where:
    path: Path = ()
    names: tuple[str, ...] = ()
    u: float | None = None
    """The uncertainty that the figures here are judged against."""

    def at(self, step: str | int, *names: str) -> "_Where":
        return _Where((*self.path, step), (*self.names, *names), self.u)

    def against(self, u: float | None) -> "_Where":
        return _Where(self.path, self.names, u)

    def difference(self, stored: Any, now: Any) -> Difference:
        return Difference(self.path, stored, now, ", ".join(self.names))


def differences(stored: Mapping[str, Any], now: Mapping[str, Any]) -> list[Difference]:
    stated = {key: value for key, value in stored.items() if key not in _NOT_OF_THE_RESULT}
    return list(_in_table(stated, now, _Where()))


def telling_first(found: Iterable[Difference]) -> list[Difference]:
    """What a certificate states goes before the budgets."""
    order = {"verdict": 0, "best_class": 0, "advice": 0, "correction": 1, "U": 2}
    return sorted(found, key=lambda each: order.get(str(each.path[-1]), 3))


def _between(then: Any, now: Any, where: _Where) -> Iterator[Difference]:
    if isinstance(then, dict) and isinstance(now, Mapping):
        yield from _in_table(then, now, where)
    elif isinstance(then, list) and isinstance(now, list | tuple):
        yield from _in_list(then, now, where)
    elif not _is_same(then, now, where):
        yield where.difference(then, now)


def _in_table(then: dict[str, Any], now: Mapping[str, Any], where: _Where) -> Iterator[Difference]:
    where = where.against(_uncertainty_of(then) or where.u)
    for key, value in then.items():
        if key not in _WORDING:
            inner = where.at(key).against(_scale_of(key, then, where.u))
            yield from _between(value, now.get(key, _ABSENT), inner)


def _uncertainty_of(table: dict[str, Any]) -> float | None:
    """The U of a point or a range, the u of a coefficient, or the size of a study's finding."""
    if "contribution" in table:  # a row of a budget is judged by what it does to its point
        return None
    whole = table.get("range")
    found: list[Any] = [table.get(key) for key in ("U", "u", "half_width")]
    found += [whole.get("U")] if isinstance(whole, dict) else []
    return next((abs(each) for each in found if _is_number(each)), None)


def _scale_of(key: str, table: dict[str, Any], u: float | None) -> float | None:
    """An input and its sensitivity are in other units than the point's U."""
    if u and "contribution" in table and key in ("value", "u", "sensitivity"):
        factor = table.get("u" if key == "sensitivity" else "sensitivity")
        return u / abs(factor) if _is_number(factor) and factor else u
    return u


def _in_list(then: list[Any], now: Sequence[Any], where: _Where) -> Iterator[Difference]:
    if all(isinstance(item, dict) and _identity(item) for item in (*then, *now)):
        yield from _by_identity(then, now, where)
    elif len(then) != len(now):
        yield where.difference(then, list(now))
    elif where.path[-1] == "covariance":
        for i, (row, other) in enumerate(zip(then, now, strict=True)):
            for j, pair in enumerate(zip(row, other, strict=False)):
                scale = math.sqrt(abs(then[i][i] * then[j][j]))
                yield from _between(*pair, where.at(i).at(j).against(scale))
    elif where.path[-1] != "departures":  # they are sentences, so only their number tells
        for place, pair in enumerate(zip(then, now, strict=True)):
            yield from _between(*pair, where.at(place))


def _by_identity(then: list[Any], now: Sequence[Any], where: _Where) -> Iterator[Difference]:
    """Items are paired by what names them, so that one more term does not shift the others."""
    left = list(now)
    for place, item in enumerate(then):
        identity = _identity(item)
        found = next((i for i, x in enumerate(left) if identity.items() <= x.items()), None)
        inner = where.at(place, *_names(identity))
        if found is None:
            yield inner.difference("stated", _ABSENT)
        else:
            yield from _between(item, left.pop(found), inner)
    for place, item in enumerate(left, start=len(then)):
        adds_nothing = abs(item.get("contribution", math.inf)) <= SHARE_OF_U * (where.u or 0.0)
        # One that only a key added since tells from a stored one, such as a second measurand.
        is_new_kind = any(_identity(old).items() < _identity(item).items() for old in then)
        if not (adds_nothing or is_new_kind):
            yield where.at(place, *_names(_identity(item))).difference(_ABSENT, "stated")


def _identity(item: Any) -> dict[str, Any]:
    return {key: item[key] for key in _NAMING_AN_ITEM if key in item}


def _names(identity: dict[str, Any]) -> Iterator[str]:
    for key, value in identity.items():
        if _is_number(value):
            yield f"{key} {value:g}"
        elif value:
            yield str(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _is_same(then: Any, now: Any, where: _Where) -> bool:
    key = where.path[-1]
    if isinstance(then, str) and isinstance(now, str):
        if key == "inputs":
            return _stated_terms(then) == _stated_terms(now)
        return then == now or (_is_sentence(then) and _is_sentence(now))
    if key == "dof" and all(x is None or (_is_number(x) and x > 0) for x in (then, now)):
        # Infinity is stored as null, and a million degrees of freedom are as good as infinity.
        a, b = (1 / x if x else 0.0 for x in (then, now))
        return math.isclose(a, b, rel_tol=SHARE_OF_U, abs_tol=1e-6)
    if not (_is_number(then) and _is_number(now)):
        return bool(then == now)
    if key in _PURE_NUMBERS:
        return math.isclose(then, now, abs_tol=SHARE_OF_U)
    if where.u is None:
        return math.isclose(then, now, rel_tol=1e-9, abs_tol=1e-12)
    # A figure that is far smaller than U may be in another unit, as a signal is.
    scale = min(where.u, max(abs(then), where.u / 1000))
    return math.isclose(then, now, rel_tol=1e-13, abs_tol=SHARE_OF_U * scale)


def _is_sentence(text: str) -> bool:
    return text.endswith(".") and text.count(" ") > 2


def _stated_terms(toml: str) -> list[str]:
    """The lines that a study offers for a job file, without their wording."""
    return [x for x in toml.splitlines() if x and not x.startswith(("#", "description"))]


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    return "null" if value is None else str(value)[:200]
