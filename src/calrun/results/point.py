"""The result at one point, with its budget and its verdict."""

import math
from typing import Any, Self

from pydantic import model_validator

from calrun.results.enclosure import Enclosure
from calrun.results.record import Record as Record
from calrun.results.verdicts import worst
from calrun.uncertainty import decide
from calrun.uncertainty.coverage import coverage_factor
from calrun.uncertainty.decisions import ERROR_SPAN, uncertainty_ratio


class DecisionRule(Record):
    rule: str
    guard: float = 1.0
    statement: str = ""


class BudgetLine(Record):
    name: str
    value: float | None = None
    u: float
    dof: float | None = None
    sensitivity: float | None = None
    contribution: float | None = None
    unit: str | None = ""
    type: str = ""
    distribution: str = ""
    description: str = ""
    note: str = ""
    scope: str | None = None


class RangeBudget(Record):
    """One budget for a whole table, from each term at the point where it is largest."""

    u: float
    dof: float | None = None
    k: float
    U: float
    budget: tuple[BudgetLine, ...] = ()


class MonteCarloCheck(Record):
    """Of the correction at one point, as in a budget's JSON."""

    trials: int
    interval: tuple[float, float]
    validates_gum: bool


class Emf(Record):
    """A thermocouple at the nominal point, in µV, with its reference junction at 0 °C."""

    at_point: float
    deviation: float
    """From the reference function."""
    seebeck: float
    """In µV/K."""
    U: float
    junction: float
    """Its temperature during the readings, in °C."""
    residual: float | None = None
    """From the deviation function."""


class Transmission(Record):
    """A transducer's signal for one of the unit. W and the four widths are relative."""

    S: float
    delta_S: float
    W: float
    U: float
    error_span: float
    zero_deviation: float | None = None
    repeatability: float | None = None
    reproducibility: float | None = None
    hysteresis: float | None = None


class PointResult(Record):
    """Nothing is rounded. An infinite `dof` is None."""

    point: float
    reference: float
    indication: float
    correction: float
    u: float
    dof: float | None = None
    k: float
    U: float
    verdict: str | None = None
    conformance: float | None = None
    error_limits: tuple[float | None, float | None] | None = None
    rising: float | None = None
    """The correction in that direction."""
    falling: float | None = None
    head: float = 0.0
    visits: int | None = None
    readings: int | None = None
    sentence: str = ""
    budget: tuple[BudgetLine, ...] = ()
    warnings: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    """The warnings that say that the figures here may be wrong. The table has them too."""
    monte_carlo: MonteCarloCheck | None = None
    error: float = 0.0
    applied: float = 0.0
    """What a model, or an input of the item's, adds to reference − indication."""
    probability: float | None = None
    """The coverage probability, as it is stated."""
    shape: str | None = None
    """What k assumes, as in `Budget.shape`."""
    hysteresis: float | None = None
    enclosure: Enclosure | None = None
    u_one_way: float | None = None
    """u of the result in one direction, which the hysteresis has no part in."""
    indications: tuple[float | None, ...] = ()
    """In each pass, from the first, moved to `reference`."""
    repeatability: float | None = None
    reproducibility: float | None = None
    U_stated: float | None = None
    """Where a method or the laboratory's capability sets a floor under U."""
    U_floor: float = 0.0
    error_span: float | None = None
    """U + |error|."""
    error_span_stated: float | None = None
    """The same from the stated U, and not below the method's floor."""
    signal: float | None = None
    """What stands for `indication`, in the table's `signal_unit`."""
    error_of_span: float | None = None
    """In %."""
    emf: Emf | None = None
    transmission: Transmission | None = None
    value: float | None = None
    """Of a material measure. `point` is then its nominal value, and `correction` its deviation."""
    tolerance_share: float | None = None
    """In %: 0 in the middle of the tolerance, and 100 at a limit."""
    tur: float | None = None
    acceptance_limits: tuple[float | None, float | None] | None = None
    """Of the error. None if the rule lets nothing pass."""

    @model_validator(mode="before")
    @classmethod
    def _with_error(cls, data: Any) -> Any:
        if isinstance(data, dict) and isinstance(data.get("correction"), int | float):
            return {**data, "error": 0.0 - data["correction"]}
        return data

    @property
    def stated_U(self) -> float:
        return self.U if self.U_stated is None else self.U_stated

    def not_below(self, floor: float) -> Self:
        """With a floor under the U that is stated. It has yet to be judged again."""
        floor = max(floor, self.U_floor)
        stated = max(self.U, floor)
        raised = self.but(U_stated=stated, U_floor=floor)
        if self.error_span is None:
            return raised
        span = max(stated + abs(self.error), self.error_span_stated or 0.0)
        return raised.but(error_span_stated=span)

    def judged(self, decision: DecisionRule) -> Self:
        """The mean must pass, and so must each direction: a user meets one, and not their mean."""
        if not self.error_limits:
            return self
        lower, upper = self.error_limits
        rule, U = decision.rule, self.stated_U
        if rule == ERROR_SPAN and self.error_span_stated is not None:
            U = max(U, self.error_span_stated - abs(self.error))
        cases = [(self.error, U, self.stated_U, rule)]
        if self.rising is not None and self.falling is not None:
            # A k that the hysteresis's own shape has made small does not hold without it.
            is_shaped = self.shape not in (None, "normal", "student")
            k = max(self.k, coverage_factor(self.probability or 0.95)) if is_shaped else self.k
            own = self.k * self.u if self.u_one_way is None else k * self.u_one_way
            own = max(min(own, self.U) if is_shaped else own, self.U_floor)
            if rule == ERROR_SPAN:
                # The span of the mean as it was read allows for both directions' uncertainty.
                as_read = -(self.rising + self.falling) / 2
                cases.append((as_read, self.stated_U, self.stated_U, rule))
                rule = "simple"
            cases += [(-each, own, own, rule) for each in (self.rising, self.falling)]
        found = [
            decide(
                error, band, lower=lower, upper=upper, u=expanded / self.k,
                dof=self.dof or math.inf, rule=rule, guard=decision.guard,
            )
            for error, band, expanded, rule in cases
        ]  # fmt: skip
        verdict = worst(each.verdict for each in found)
        deciding = next(each for each in found if each.verdict == verdict)
        band, ratio = found[0].guard_band, uncertainty_ratio(lower, upper, self.stated_U)
        accepted = (
            None if lower is None else lower + band,
            None if upper is None else upper - band,
        )
        best = upper - band if lower is None and upper is not None else (lower or 0.0) + band
        can_pass = decide(
            best, U, lower=lower, upper=upper, rule=decision.rule, guard=decision.guard
        ).verdict
        return self.but(
            verdict=verdict, conformance=deciding.probability, tur=ratio,
            tolerance_share=_share(self.error, lower, upper),
            acceptance_limits=accepted if can_pass == "pass" else None,
        )  # fmt: skip


def _share(error: float, lower: float | None, upper: float | None) -> float | None:
    if lower is not None and upper is not None:
        return 100 * abs(2 * error - lower - upper) / (upper - lower) if upper > lower else None
    limit = upper if lower is None else lower
    return max(100 * error / limit, 0.0) if limit and (limit > 0) == (lower is None) else None
