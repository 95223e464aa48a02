"""An evaluated budget, and its statement."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from calrun.uncertainty.correlation import Correlation, Group, groups
from calrun.uncertainty.coverage import Coverage, truncated
from calrun.uncertainty.expression import Input, Operand
from calrun.uncertainty.rounding import statement

if TYPE_CHECKING:
    from calrun.uncertainty.montecarlo import MonteCarlo


def finite(number: float) -> float | None:
    """For JSON, which has neither infinity nor NaN."""
    return number if math.isfinite(number) else None


class Doubt(str):
    """A warning that says that the figure may be wrong. The others are advice."""

    __slots__ = ()


@dataclass(frozen=True)
class Row:
    input: Input
    sensitivity: float
    """NaN where the model has no derivative in this input."""
    contribution: float
    """Signed: the sensitivity times the input's u."""

    def to_json(self) -> dict[str, Any]:
        source = self.input
        return {
            "name": source.name,
            "value": source.value,
            "u": source.u,
            "dof": finite(source.dof),
            "sensitivity": finite(self.sensitivity),
            "contribution": finite(self.contribution),
            "unit": source.unit,
            "type": source.type,
            "distribution": source.distribution,
            "description": source.description,
            "note": source.note,
        }


@dataclass(frozen=True)
class Budget:
    """A result with its uncertainty and the terms that make it up. Nothing is rounded."""

    name: str
    unit: str
    value: float
    u: float
    dof: float
    k: float
    rows: tuple[Row, ...]
    warnings: tuple[str, ...]
    coverage: Coverage
    shape: str
    """What k assumes: "normal", "student", "rectangular", "trapezoidal" or "monte-carlo"."""
    correlations: tuple[Correlation, ...]
    higher_order: float
    """The part of u² that comes from the second-order terms."""
    expression: Operand = field(repr=False)
    """The result as an uncertain number, to go into a further model."""
    monte_carlo: MonteCarlo | None = None

    @property
    def U(self) -> float:
        return self.k * self.u

    @property
    def linked(self) -> list[Group]:
        return groups({row.input: row.sensitivity for row in self.rows}, self.correlations)

    def independent_parts(self) -> list[tuple[str, float]]:
        """Contributions whose squares add up to u². Correlated inputs share theirs out."""
        parts = {row.input: row.contribution for row in self.rows}
        if not all(map(math.isfinite, parts.values())):
            return [("higher_order", self.u)]
        for group in self.linked if self.correlations else ():
            shared = group.factor() @ [parts[member] for member in group.members]
            parts.update(zip(group.members, map(float, shared), strict=True))
        higher = [("higher_order", math.sqrt(self.higher_order))] if self.higher_order > 0 else []
        return [*((source.name, part) for source, part in parts.items()), *higher]

    def u_without(self, names: Collection[str]) -> float:
        """u, if these inputs were exact. What the second order adds is kept whole."""
        gone = {row.input: row.contribution for row in self.rows if row.input.name in names}
        variance = self.u**2
        for group in self.linked if self.correlations and gone else ():
            sizes = {row.input: row.contribution for row in self.rows}
            left = [0.0 if gone.pop(x, None) is not None else sizes[x] for x in group.members]
            variance -= group.variance([sizes[x] for x in group.members]) - group.variance(left)
        variance -= sum(size**2 for size in gone.values())
        return math.sqrt(max(variance, 0.0)) if math.isfinite(variance) else self.u

    @property
    def stated_shape(self) -> str:
        return "normal" if self.shape == "student" and self.dof > 1000 else self.shape

    def statement(self, rule: str = "nearest", digits: int = 2) -> str:
        """`(10000.025 ± 0.059) g`."""
        return statement(self.value, self.U, self.unit, rule, digits)

    def sentence(self) -> str:
        """What a certificate says about k."""
        about = "about " * (self.coverage.probability is None)
        percent = f"{about}{100 * self.coverage.stated_level:.6g}"
        shape = self.stated_shape
        basis = {
            "student": f"for a t-distribution with {truncated(self.dof):.4g} effective degrees "
            "of freedom",
            "monte-carlo": "for the distribution found by Monte Carlo",
        }.get(shape, f"for a {shape} distribution")
        k = f"{self.k:.2f}" if self.coverage.k is None and self.k != 2 else f"{self.k:g}"
        return (
            f"The expanded uncertainty is the standard uncertainty times the coverage factor "
            f"k = {k}, which {basis} gives a coverage probability of {percent} %."
        )

    def to_json(self, rule: str = "nearest", digits: int = 2) -> dict[str, Any]:
        result = {
            "measurand": self.name,
            "unit": self.unit,
            "value": self.value,
            "u": self.u,
            "dof": finite(self.dof),
            "k": self.k,
            "U": self.U,
            "statement": self.statement(rule, digits),
            "sentence": self.sentence(),
            "inputs": [row.to_json() for row in self.rows],
            "correlations": [
                {"between": [link.first.name, link.second.name], "r": link.r}
                for link in self.correlations
            ],
            "higher_order_variance": self.higher_order,
            "warnings": list(self.warnings),
        }
        if self.monte_carlo:
            result["monte_carlo"] = self.monte_carlo.to_json()
        return result
