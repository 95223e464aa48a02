"""Working out a parsed model, in coherent units and with its dimensions checked."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from calrun.errors import InputError, suggest
from calrun.uncertainty import functions, temperature
from calrun.uncertainty.expression import Input, Operand, Step, Uncertain, divide, power, value_of
from calrun.uncertainty.formula import Tree, canonical
from calrun.units import TEMPERATURE, Dimension, combine, scale_of

_SYMBOLS = {
    "length": "m", "mass": "kg", "time": "s", "current": "A", "temperature": "K",
    "substance": "mol", "luminosity": "cd", "relative_humidity": "%rh", "level": "dB",
}  # fmt: skip


@dataclass(frozen=True)
class Quantity:
    number: Operand
    dimension: Dimension = ()
    exact: bool = False
    """Whether no uncertain input enters it."""
    temperatures: temperature.Terms = field(default_factory=dict)


def quantity_of(
    name: str, number: Operand, unit: str, *, stated: bool = True, difference: bool | None = None
) -> Quantity:
    """`number` in `unit`. `stated` is false for a correction that was given no value."""
    scale = scale_of(unit)
    terms = {}
    if scale.dimension == TEMPERATURE:
        value = value_of(number) if stated else None
        terms[temperature.input_term(name, scale, value, difference)] = 1.0
    exact = isinstance(number, Input) and not number.u
    coherent = number if scale.factor == 1 else number * scale.factor
    return Quantity(coherent, scale.dimension, exact, terms)


def in_unit(
    result: Quantity, unit: str, difference: bool | None, warnings: list[str]
) -> tuple[Operand, bool | None]:
    """The result as a number in `unit`, and whether it is a difference of temperatures."""
    scale = scale_of(unit)
    if scale.dimension != result.dimension:
        raise InputError(
            f"the dimensions do not match: the model gives {_named(result.dimension)}, but the "
            f"measurand's unit is {unit or 'not given'}"
        )
    number = result.number
    if scale.dimension == TEMPERATURE:
        offset, difference = temperature.offset_of_result(
            result.temperatures, scale.zero, difference, warnings
        )
        number = number + offset if offset else number
    return number if scale.factor == 1 else number / scale.factor, difference


def _named(dimension: Dimension) -> str:
    parts = (_SYMBOLS.get(base, base) + (f"^{p:g}" if p != 1 else "") for base, p in dimension)
    return " ".join(parts) or "a bare number"


def _short(tree: Tree) -> str:
    return f"'{tree.text}'" if len(tree.text) <= 60 else f"'{tree.text[:57]}...'"


@dataclass(frozen=True)
class Calculator:
    names: Mapping[str, Quantity]
    warnings: list[str]

    def work_out(self, tree: Tree) -> Quantity:
        if tree.kind == "number":
            return Quantity(float(tree.text), exact=True)
        if tree.kind == "name":
            return self._look_up(tree.text)
        parts = [self.work_out(part) for part in tree.parts]
        rule = {"sum": _sum, "product": self._product, "power": self._power, "call": self._call}
        try:
            result = rule[tree.kind](tree, parts)
            if not math.isfinite(value_of(result.number)):
                raise InputError("the model is undefined at the estimates: a number is too large")
        except InputError as error:
            raise InputError(f"in {_short(tree)}, {error}") from error
        number, terms = result.number, result.temperatures
        if result.dimension == TEMPERATURE and not terms:
            terms = {temperature.derived_term(_short(tree), value_of(number)): 1.0}
        if isinstance(number, Step) and all(isinstance(x, float) for x in number.operands):
            number = number.value
        return Quantity(number, result.dimension, all(part.exact for part in parts), terms)

    def _look_up(self, name: str) -> Quantity:
        if canonical(name) in self.names:
            return self.names[canonical(name)]
        if name in ("pi", "π"):
            return Quantity(math.pi, exact=True)
        raise InputError(
            f"unknown name {name[:60]!r}: it is neither an input nor defined earlier. "
            f"{suggest(name, self.names)}".strip()
        )

    def _plain(self, part: Quantity) -> Operand:
        """Its number, with a temperature in kelvin."""
        offset = temperature.offset_in_product(part.temperatures, self.warnings)
        return part.number + offset if offset else part.number

    def _product(self, tree: Tree, parts: list[Quantity]) -> Quantity:
        powers = [1 if sign == "*" else -1 for sign in tree.operators]
        dimension = combine(*((part.dimension, p) for part, p in zip(parts, powers, strict=True)))
        others = [part for part in parts if part.dimension or not part.exact]
        # A mean such as (t1 + t2) / 2 is still a sum of temperatures.
        weighted = dimension == TEMPERATURE and len(others) == 1
        numbers = [part.number if weighted else self._plain(part) for part in parts]
        number = numbers[0]
        for factor, exponent in zip(numbers[1:], powers[1:], strict=True):
            number = number * factor if exponent == 1 else divide(number, factor)
        if not weighted:
            return Quantity(number, dimension)
        weight = math.prod(
            value_of(part.number) if exponent == 1 else 1 / value_of(part.number)
            for part, exponent in zip(parts, powers, strict=True)
            if not part.dimension
        )
        terms = {term: weight * factor for term, factor in others[0].temperatures.items()}
        return Quantity(number, dimension, temperatures=terms)

    def _power(self, tree: Tree, parts: list[Quantity]) -> Quantity:
        base, exponent = parts
        if exponent.dimension or (base.dimension and not exponent.exact):
            raise InputError(
                "the dimensions do not match: an exponent must be a bare number, and an exact "
                "one if the base has a unit"
            )
        number = power(self._plain(base), exponent.number)
        return Quantity(number, combine((base.dimension, value_of(exponent.number))))

    def _call(self, tree: Tree, parts: list[Quantity]) -> Quantity:
        name, dimension = tree.operators[0], parts[0].dimension
        if name == "atan2":
            _same_dimension(tree, parts)
            return Quantity(functions.atan2(*map(self._plain, parts)))
        if name == "abs":
            number = self._plain(parts[0])
            return Quantity(
                abs(number) if isinstance(number, Uncertain) else math.fabs(number), dimension
            )
        if dimension and name != "sqrt":
            raise InputError(
                f"the dimensions do not match: {name} needs a bare number, not {_named(dimension)}"
            )
        return Quantity(functions.BY_NAME[name](self._plain(parts[0])), combine((dimension, 0.5)))


def _same_dimension(tree: Tree, parts: list[Quantity]) -> None:
    for written, part in zip(tree.parts, parts, strict=True):
        if part.dimension != parts[0].dimension:
            bare = not (part.dimension and parts[0].dimension)
            raise InputError(
                f"the dimensions do not match: {_short(tree.parts[0])} is "
                f"{_named(parts[0].dimension)} and {_short(written)} is {_named(part.dimension)}"
                + (". Once one input has a unit, every amount needs its own" if bare else "")
            )


def _sum(tree: Tree, parts: list[Quantity]) -> Quantity:
    _same_dimension(tree, parts)
    number: Operand = 0.0
    terms: dict[temperature.Term, float] = {}
    for sign, part in zip(tree.operators, parts, strict=True):
        number = number + part.number if sign == "+" else number - part.number
        for term, factor in part.temperatures.items():
            terms[term] = terms.get(term, 0.0) + (factor if sign == "+" else -factor)
    return Quantity(number, parts[0].dimension, temperatures=terms)
