"""Hygrometers over saturated salts, which the operator moves them between."""

from typing import Annotated

from pydantic import Field, field_validator

from calrun.engine import Approach, Discard, Measure, Procedure, Settle, Visit
from calrun.errors import InputError
from calrun.jobs import Count, Span
from calrun.physics.humidity import salt_humidity
from calrun.schema import Line, in_unit
from calrun_procedures.cycles import VisitPlan


class SaltPlan(VisitPlan):
    salts: Annotated[tuple[Line, ...], Field(min_length=1, max_length=50)]
    """The saturated salts, and the temperature at which they are used."""
    temperature: Annotated[float, Field(ge=5, le=50), in_unit("°C")]
    """Likewise."""
    agree_within: Span
    """Readings that spread by more are taken again, up to so many times."""
    attempts: Annotated[Count, Field(le=100)] = 5
    """Likewise."""

    @field_validator("salts")
    @classmethod
    def _known(cls, salts: tuple[str, ...]) -> tuple[str, ...]:
        for salt in salts:
            salt_humidity(salt, 20.0)
        if len(set(salts)) < len(salts):
            raise InputError("a salt is listed twice")
        return salts


def salts(plan: SaltPlan) -> Procedure:
    """One pass from dry to wet. Readings that do not agree are set aside and taken again."""
    nominal = {salt: round(salt_humidity(salt, plan.temperature), 1) for salt in plan.salts}
    for salt in sorted(nominal, key=nominal.__getitem__):
        visit = Visit(nominal[salt])
        yield Approach(
            visit, f"Move all the probes over {salt} ({visit.point:g} %rh) and close the lid."
        )
        for attempt in range(1, plan.attempts + 1):
            yield Settle(plan.settle)
            outcome = yield Measure(visit, plan.readings, plan.interval)
            complaints = {
                name: f"the readings of {name} over {salt} span {spread:.2f} %rh"
                for name, spread in outcome.spreads.items()
                if spread > plan.agree_within * (1 + 1e-9)
            }
            if not complaints:
                break
            if attempt < plan.attempts or not complaints.keys() <= outcome.corrections.keys():
                yield Discard("; ".join(complaints.values()))
            else:  # the reference agrees, so one noisy UUC need not cost the others their point
                for name, complaint in complaints.items():
                    yield Discard(complaint, name)
