"""The higher-order terms of the note to JCGM 100 5.1.2, from exact derivatives.

The model is expanded in independent variables z of unit variance, so that correlated inputs
need no formula of their own. The terms are then Σ f_ij² / 2 + Σ f_i f_ijj.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from calrun.errors import InputError
from calrun.uncertainty.correlation import Group
from calrun.uncertainty.expression import (
    Input,
    Operand,
    Step,
    Uncertain,
    power_slope,
    value_of,
    walk,
)
from calrun.uncertainty.functions import BY_NAME

MAX_WORK = 30_000_000  # operations × inputs², which bounds both time and memory


@dataclass(frozen=True)
class _Series:
    value: float
    first: NDArray[np.float64]
    second: NDArray[np.float64]
    third: NDArray[np.float64]  # Σ_j f_ijj for each i


def added_variance(expression: Operand, linked: Sequence[Group]) -> float:
    nodes = walk(expression)
    leaves = [node for node in nodes if isinstance(node, Input) and node.u]
    members = [member for group in linked for member in group.members]
    index = {source: i for i, source in enumerate(dict.fromkeys(leaves + members))}
    size = len(index)
    if len(nodes) * size**2 > MAX_WORK:
        raise InputError(f"a model of this size with {size} inputs is too large for order 2")
    mixing = np.eye(size)
    for group in linked:
        places = [index[member] for member in group.members]
        mixing[np.ix_(places, places)] = group.factor()
    flat, zero = np.zeros((size, size)), np.zeros(size)
    series: dict[Operand, _Series] = {
        x: _Series(x.value, x.u * mixing[index[x]], flat, zero) for x in leaves
    }
    with np.errstate(all="ignore"):
        for node in nodes:
            if isinstance(node, Step):
                varies = [isinstance(x, Uncertain) and x in series for x in node.operands]
                if any(varies):
                    parts = [
                        series.get(x) or _Series(value_of(x), zero, flat, zero)
                        for x in node.operands
                    ]
                    series[node] = _step(node, parts, varies)
        if (result := series.get(expression)) is None:
            return 0.0
        added = float(np.sum(result.second**2) / 2 + result.first @ result.third)
    if not math.isfinite(added):
        raise InputError("the model has no higher derivatives at the estimates. Use Monte Carlo")
    return added


def _step(node: Step, parts: Sequence[_Series], varies: Sequence[bool]) -> _Series:
    a, b = parts[0], parts[-1]
    match node.operation:
        case "+" | "-":
            sign = node.slopes[1]
            return _Series(
                node.value, a.first + sign * b.first, a.second + sign * b.second,
                a.third + sign * b.third,
            )  # fmt: skip
        case "*":
            return _product(a, b)
        case "/":
            return _product(a, _power(b, -1.0))
        case "^":
            return (
                _function("exp", _product(b, _function("log", a)))
                if varies[1]
                else _power(a, b.value)
            )
        case "atan2":  # the arctangent of the smaller ratio, up to a constant and the sign
            sign, top, bottom = (1, a, b) if abs(b.value) >= abs(a.value) else (-1, b, a)
            angle = _function("atan", _product(top, _power(bottom, -1.0)))
            return _chain(angle, node.value, sign, 0.0, 0.0)
        case "abs" | "tangent":
            return _chain(a, node.value, node.slopes[0], 0.0, 0.0)
    return _function(node.operation, a)


def _function(name: str, a: _Series) -> _Series:
    function = BY_NAME[name]
    return _chain(a, function(a.value).value, *(function.slope(a.value, n) for n in (1, 2, 3)))


def _power(a: _Series, exponent: float) -> _Series:
    return _chain(a, *(power_slope(a.value, exponent, n) for n in range(4)))


def _chain(a: _Series, value: float, d1: float, d2: float, d3: float) -> _Series:
    g, h = a.first, a.second
    third = d1 * a.third + d2 * (np.trace(h) * g + 2 * h @ g) + d3 * (g @ g) * g
    return _Series(value, d1 * g, d1 * h + d2 * np.outer(g, g), third)


def _product(a: _Series, b: _Series) -> _Series:
    cross = np.outer(a.first, b.first)
    third = sum(
        (
            p.value * q.third + np.trace(p.second) * q.first + 2 * p.second @ q.first
            for p, q in ((a, b), (b, a))
        ),
        np.zeros_like(a.third),
    )
    return _Series(
        a.value * b.value,
        a.value * b.first + b.value * a.first,
        a.value * b.second + b.value * a.second + cross + cross.T,
        third,
    )
