"""Telling temperatures from differences of temperature.

A model is worked out in steps of one kelvin with no offsets. Where a sum of temperatures is used
in a product, or is the result, the offset that it lacks is found here. Each term can be read as a
temperature or as a difference; where the likely readings disagree, the user is asked.

For values, the first rule that fits applies:

- Has `difference = true`: A difference: the number as it stands
- Has `difference = false`: A temperature
- Has no value, or a name like `dt`, `dT_bath`, `d_t`, `Δt`, `δt` or `delta_t`: A difference
- Is in kelvin, below 10 K: A difference
- Is in °C or °F and not zero, or in kelvin from 150 K: A temperature, as far as the sum allows
- Anything else: Whichever fits the sum

Where that leaves two readings with different results, the file is refused and the message names the
input.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from calrun.errors import InputError
from calrun.uncertainty.budget import Doubt
from calrun.units import Scale

SMALL_KELVIN = 10.0  # beside °C, a value in K below this is a difference
LARGE_KELVIN = 150.0  # and from this one on it is most likely a temperature

_MAX_READINGS = 5000
_DELTA_NAME = re.compile(r"[δΔ∆]|(?i:delta)|[dD](?:_|θ|ϑ|theta|[tT](?![a-z]{2}))")


@dataclass(frozen=True, eq=False)
class Term:
    """A term in a sum of temperatures."""

    name: str
    zero: float
    """Where the zero of its scale lies, in kelvin."""
    absolute: bool | None
    """Whether it is a temperature and not a difference, if that is known."""
    likely_absolute: bool = False
    value: float = 0.0


Terms = Mapping[Term, float]


@dataclass(frozen=True)
class _Reading:
    weight: float  # 1 for a temperature, 0 for a difference
    offset: float
    likely: int  # how many of the likely temperatures are read as temperatures


def input_term(name: str, scale: Scale, value: float | None, difference: bool | None) -> Term:
    if difference is not None:
        return Term(name, scale.zero, not difference)
    if value is None or _DELTA_NAME.match(name):
        return Term(name, scale.zero, False)
    if scale.zero:
        return Term(name, scale.zero, None, value != 0, value)
    kelvin = value * scale.factor
    return Term(name, 0.0, None if kelvin >= SMALL_KELVIN else False, kelvin >= LARGE_KELVIN)


def derived_term(text: str, kelvin: float) -> Term:
    """For a product that has the dimension of temperature."""
    return Term(text, 0.0, None if kelvin >= SMALL_KELVIN else False)


def _readings(terms: Terms) -> set[_Reading]:
    found = {_Reading(0.0, 0.0, 0)}
    for term, factor in terms.items():
        as_temperature = {
            _Reading(
                round(r.weight + factor, 12),
                round(r.offset + factor * term.zero, 10),
                r.likely + term.likely_absolute,
            )
            for r in found
        }
        if term.absolute is not False:
            found = as_temperature if term.absolute else found | as_temperature
        if len(found) > _MAX_READINGS:
            raise _unclear(terms, "")
    return found


def _weighing(readings: set[_Reading], weight: int) -> set[_Reading]:
    return {reading for reading in readings if abs(reading.weight - weight) < 1e-9}


def _likeliest(readings: set[_Reading]) -> set[_Reading]:
    most = max((reading.likely for reading in readings), default=0)
    return {reading for reading in readings if reading.likely == most}


def _agree(offsets: list[float]) -> bool:
    return bool(offsets) and max(offsets) - min(offsets) < 1e-8


def _unclear(terms: Terms, also: str) -> InputError:
    names = ", ".join(term.name for term in terms if term.absolute is None)
    return InputError(
        f"it is not clear whether {names} is a temperature or a difference of temperatures, and "
        f"the result depends on it. Add to the input{also} difference = false (a temperature: "
        "0 °C is 273.15 K) or difference = true (the number as it stands: 1 °C is 1 K)"
    )


def _guesses(terms: Terms) -> list[str]:
    """Warnings for values in °C so small that they may be meant the other way."""
    unsure = (t for t in terms if t.zero and t.absolute is None and abs(t.value) < 1)
    return [
        Doubt(
            f"{term.name} could be a temperature or a difference, and the result depends on it. "
            "Check the result, and add difference = true or false to the input."
        )
        for term in unsure
    ]


def offset_in_product(terms: Terms, warnings: list[str]) -> float:
    """What to add to a sum to have it in kelvin."""
    open_terms = [term for term in terms if term.absolute is None]
    if not any(term.zero for term in open_terms):
        return sum(factor * term.zero for term, factor in terms.items() if term.absolute)
    differences = _likeliest(_weighing(_readings(terms), 0))
    offsets = [reading.offset for reading in differences]
    passed_over = any(t.likely_absolute for t in terms) and not any(r.likely for r in differences)
    if passed_over or not _agree(offsets):
        raise _unclear(terms, "")
    warnings += _guesses(terms)
    return offsets[0]


def offset_of_result(
    terms: Terms, zero: float, difference: bool | None, warnings: list[str]
) -> tuple[float, bool | None]:
    """What to add to have the result on the scale with `zero`, and whether it is a difference."""
    if not zero and not any(term.zero for term in terms):
        weight = sum(factor for term, factor in terms.items() if term.absolute)
        is_sure = all(term.absolute is not None for term in terms) and abs(weight - 1) < 1e-9
        return 0.0, False if is_sure and difference is None else difference
    readings = _readings(terms)
    differences = set() if difference is False else _weighing(readings, 0)
    possible = differences | (set() if difference else _weighing(readings, 1))
    if not possible:
        kind = {None: "temperature or difference", True: "difference", False: "temperature"}
        raise InputError(
            f"the terms {', '.join(term.name for term in terms)} do not add up to a "
            f"{kind[difference]}. Check each one's `difference`"
        )
    chosen = _likeliest(possible) | {reading for reading in differences if reading.likely}

    plain = [
        (term, factor) for term, factor in terms.items() if term.absolute or term.likely_absolute
    ]
    if len(plain) > 1 and abs(sum(factor for _, factor in plain)) < 1e-9:
        # The temperatures cancel, so a further term of 0 °C is a correction.
        chosen = _likeliest(differences) or chosen

    def offsets(among: set[_Reading]) -> list[float]:
        return [reading.offset - round(reading.weight) * zero for reading in among]

    # 1.001 × 20 °C only adds up as a difference, which is hardly meant if it is wanted in K.
    shifted = any(term.likely_absolute and term.zero != zero for term in terms)
    passed_over = shifted and not difference and not any(reading.likely for reading in chosen)
    if passed_over or not _agree(offsets(chosen)):
        raise _unclear(terms, " or to the measurand")
    if not _agree(offsets(possible)):
        warnings += _guesses(terms)
    kinds = {reading in differences for reading in chosen}
    return round(offsets(chosen)[0], 10), kinds.pop() if len(kinds) == 1 else None
