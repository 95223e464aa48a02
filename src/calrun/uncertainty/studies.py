"""Whether a measurement is fit for a tolerance: ISO 22514-7, and Bosch Booklet 8 chapter 6."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from calrun.errors import InputError
from calrun.uncertainty.coverage import coverage_factor

PROCESS_TERMS = ("u_av", "u_ia", "u_obj", "u_stab", "u_t", "u_gv", "u_rest_mp")


@dataclass(frozen=True)
class Capability:
    """Of a measuring system (MS), or of the whole measuring process (MP)."""

    terms: Mapping[str, float]
    """The standard uncertainties that count."""
    tolerance: float | None
    """The upper limit less the lower."""
    k: float = 2.0
    is_process: bool = True

    def __post_init__(self) -> None:
        _not_negative(self.terms)
        if not self.u or not self.k > 0 or not (self.tolerance is None or self.tolerance > 0):
            raise InputError("a capability needs an uncertainty, a tolerance and k above 0")

    @property
    def u(self) -> float:
        return math.hypot(*self.terms.values())

    @property
    def U(self) -> float:
        return self.k * self.u

    @property
    def Q(self) -> float | None:
        """2 U over the tolerance, in per cent."""
        return self.tolerance and 200 * self.U / self.tolerance

    @property
    def C(self) -> float | None:
        return self.tolerance and 0.3 * self.tolerance / ((3 if self.is_process else 6) * self.u)

    @property
    def capable(self) -> bool | None:
        if self.Q is None or self.C is None:
            return None
        return (30 if self.is_process else 15) * (1 + 1e-12) >= self.Q and self.C >= 1.33

    @property
    def suitability(self) -> str | None:
        """By the rule of thumb for U over the tolerance: "good" to 0.1, "marginal" to 0.2."""
        if self.Q is None:
            return None
        return "good" if self.Q <= 20 else "marginal" if self.Q <= 40 else "unsuitable"


def _not_negative(terms: Mapping[str, float]) -> None:
    for name, size in terms.items():
        if not 0 <= size < math.inf:
            raise InputError(f"{name} must be finite and not negative")


def capability(
    tolerance: float | None,
    *,
    u_cal: float = 0.0,
    resolution: float = 0.0,
    u_evr: float = 0.0,
    bias: float = 0.0,
    u_lin: float = 0.0,
    u_rest_ms: float = 0.0,
    mpe: Sequence[float] = (),
    u_evo: float = 0.0,
    k: float = 2.0,
    **process: float,
) -> tuple[Capability, Capability]:
    """The system and the process by ISO 22514-7. `process` takes the names in PROCESS_TERMS.

    Maximum permissible errors, `mpe`, take the place of the system's own terms.
    """
    for name in process.keys() - set(PROCESS_TERMS):
        raise InputError(f"{name} is not one of {', '.join(PROCESS_TERMS)}")
    _not_negative({"resolution": resolution, "u_evr": u_evr, "u_evo": u_evo})
    scatter = max(resolution / math.sqrt(12), u_evr)
    system = {
        "u_cal": u_cal, "u_ev": scatter, "u_bi": abs(bias) / math.sqrt(3), "u_lin": u_lin,
        "u_rest_ms": u_rest_ms,
    }  # fmt: skip
    whole = system | {"u_ev": max(scatter, u_evo)}
    if mpe:
        if any(system.values()) or u_evo:
            raise InputError("mpe takes the place of the system's terms and of repeatability")
        system = whole = {"u_mpe": math.hypot(*mpe) / math.sqrt(3)}
    return Capability(system, tolerance, k, False), Capability(whole | process, tolerance, k)


def chart_capability(
    tolerance: float | None,
    *,
    u_cal: float,
    reference: float,
    chart_mean: float,
    chart_s: float,
    s_type1: float = 0.0,
    ev: float = 0.0,
    u_ext: float = 0.0,
    corrected: bool = False,
    k: float = 2.0,
) -> Capability:
    """Booklet 8 6.1: from a stability chart of single values on a standard.

    `ev` is the larger repeatability of the type-2 and type-3 studies, which were made on parts.
    """
    _not_negative({"s_type1": s_type1, "ev": ev})
    terms = {
        "u_cal": u_cal,
        "u_bi": 0.0 if corrected else abs(chart_mean - reference),
        "u_pro": chart_s,
        "u_par": math.sqrt(ev**2 - s_type1**2) if ev**2 > 2 * s_type1**2 else 0.0,
        "u_ext": u_ext,
    }
    return Capability(terms, tolerance, k)


def insignificant_bias(s: float, n: int, probability: float = 0.95) -> float:
    """Booklet 8 E.2: the largest bias that n readings with the scatter s cannot tell from none."""
    return s * coverage_factor(probability, n - 1) / math.sqrt(n)


@dataclass(frozen=True)
class Anova:
    """Standard deviations of repeatability, operators, their interaction with parts, and parts."""

    u_evo: float
    u_av: float
    u_ia: float
    parts: float
    interaction_p: float | None
    """Above the significance level, the interaction is pooled with the repeatability."""


def anova(values: Sequence[Sequence[Sequence[float]]], significance: float = 0.05) -> Anova:
    """The variance components of a crossed study, from values[part][operator][repeat]."""
    import numpy as np
    from scipy.special import fdtrc

    shapes = {(len(part), len(cell)) for part in values for cell in part}
    if len(shapes) != 1 or len(values) < 2 or not all(map(len, values)) or min(shapes)[1] < 2:
        raise InputError(
            "the study needs at least 2 parts, each measured by every operator the same number "
            "of times, at least twice"
        )
    data = np.array(values, dtype=float)
    if not (np.abs(data) < 1e100).all():
        raise InputError("the study holds a value that is not a finite number")
    parts, operators, repeats = data.shape
    data -= data.mean()
    cells = data.mean(axis=2)
    by_part, by_operator = cells.mean(axis=1), cells.mean(axis=0)
    dof_error, dof_mixed = parts * operators * (repeats - 1), (parts - 1) * (operators - 1)
    error = float(np.sum((data - cells[..., None]) ** 2)) / dof_error
    mixed, p = error, None
    if dof_mixed:
        mixed = repeats * float(np.sum((cells - by_part[:, None] - by_operator) ** 2)) / dof_mixed
        p = float(fdtrc(dof_mixed, dof_error, mixed / error)) if error else float(not mixed)
        if p > significance:
            error = mixed = (error * dof_error + mixed * dof_mixed) / (dof_error + dof_mixed)
    between = float(np.var(by_operator, ddof=1)) - mixed / (parts * repeats) if dof_mixed else 0.0
    of_parts = float(np.var(by_part, ddof=1)) - mixed / (operators * repeats)
    variances = (error, between, (mixed - error) / repeats, of_parts)
    u_evo, u_av, u_ia, u_parts = (math.sqrt(max(variance, 0.0)) for variance in variances)
    return Anova(u_evo, u_av, u_ia, u_parts, p)
