"""How a dataclass is written into a record that later releases must read and reproduce.

`@stored_with` fixes the keys of its first stored form, which are always written, in that order. A
field that is added later needs a default, and is written only when it has another value. So what
an earlier release could say is still written as the same bytes, and what it wrote still loads.
"""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, Field, asdict, fields
from typing import Any, TypeVar

from calrun.errors import CalrunError

Json = dict[str, Any]
"""What is stored or printed, and only that: between packages, data travels as a type."""
T = TypeVar("T")

_FIRST_KEYS: dict[type, tuple[str, ...]] = {}
_DEFAULTS: dict[type, Mapping[str, Any]] = {}


class FromLaterRelease(CalrunError):
    exit_status = 2


def stored_with(*keys: str) -> Callable[[type[T]], type[T]]:
    """Never change `keys` once they have been released."""

    def register(kind: type[T]) -> type[T]:
        defaults = _defaults(kind)
        if lost := [key for key in keys if key not in defaults]:
            raise TypeError(f"stored records of {kind.__name__} need its field {lost[0]}")
        if new := [key for key in defaults if key not in keys and defaults[key] is MISSING]:
            raise TypeError(f"{kind.__name__}.{new[0]} needs a default, for earlier records")
        _FIRST_KEYS[kind] = keys
        return kind

    return register


def first_keys(kind: type) -> tuple[str, ...]:
    """For a class that has not been released, all its fields."""
    known = (_FIRST_KEYS[base] for base in kind.__mro__ if base in _FIRST_KEYS)
    return next(known, tuple(_defaults(kind)))


def encoded(value: Any) -> dict[str, Any]:
    plain, first = asdict(value), first_keys(type(value))
    later = (
        key
        for key, default in _defaults(type(value)).items()
        if key not in first and getattr(value, key) != default
    )
    return {key: plain[key] for key in (*first, *later)}


def decoded(kind: type[T], data: Mapping[str, Any]) -> T:
    """A key that is not known is refused, since it may change what the others mean."""
    defaults = _defaults(kind)
    if unknown := [key for key in data if key not in defaults]:
        raise FromLaterRelease(
            f"the record has {unknown[0][:40]!r} in a {kind.__name__}, so it was written by a "
            "later calrun. Upgrade to open it."
        )
    return kind(
        **{key: tuple(x) if isinstance(defaults[key], tuple) else x for key, x in data.items()}
    )


def _defaults(kind: Any) -> Mapping[str, Any]:
    if kind not in _DEFAULTS:
        _DEFAULTS[kind] = {field.name: _default(field) for field in fields(kind)}
    return _DEFAULTS[kind]


def _default(field: Field[Any]) -> Any:
    return field.default if field.default_factory is MISSING else field.default_factory()
