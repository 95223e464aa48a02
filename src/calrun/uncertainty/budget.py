"""An evaluated budget, and its statement."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from calrun.uncertainty.correlation import Correlation
from calrun.uncertainty.coverage import Coverage, truncated
from calrun.uncertainty.expression import Input, Operand
from calrun.uncertainty.rounding import statement

if TYPE_CHECKING:
    from calrun.uncertainty.montecarlo import MonteCarlo


def finite(number: float) -> float | None:
    """For JSON, which has neither infinity nor NaN."""
    return number if math.isfinite(number) else None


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
