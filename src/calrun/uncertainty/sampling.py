"""Drawing inputs from their distributions (JCGM 101 6.4), alone and in correlated groups.

- A normal input with finite dof comes from Student's t scaled by u (6.4.9), so its spread exceeds
  u. At 2 dof or fewer it has no variance, and only the intervals are meaningful.
- Correlated normal inputs with the same dof come from a multivariate normal or t-distribution.
- Other correlated inputs keep their shapes through a Gaussian copula, tuned so that the draws have
  the stated r. A warning says when the shapes cannot reach it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from calrun.uncertainty.correlation import Group, square_root
from calrun.uncertainty.expression import Input

Array = NDArray[np.float64]

_GRID = np.linspace(-8.0, 8.0, 16_000)  # an even count keeps 0, where two-point jumps, off it
_HERMITE_TERMS = 60


def _top(source: Input) -> float:
    """The source's shape as a trapezoid: the width of its top over that of its base."""
    return {"rectangular": 1.0, "triangular": 0.0}.get(source.distribution, source.beta)


def draw(source: Input, random: np.random.Generator, size: int) -> Array:
    shift = 0.0
    if source.distribution == "normal":
        finite = math.isfinite(source.dof)  # 6.4.9
        draws = random.standard_t(source.dof, size) if finite else random.standard_normal(size)
        scale = 1.0
    elif source.distribution == "arcsine":
        draws, scale = np.cos(math.pi * random.random(size)), math.sqrt(2)
    elif source.distribution == "two-point":
        draws, scale = np.sign(random.random(size) - 0.5), 1.0
    else:  # 6.4.4: the sum of two rectangles
        beta = _top(source)
        draws, scale = random.random(size), (1 + beta) * math.sqrt(6 / (1 + beta**2))
        shift = 1 / (1 + beta)
        if beta < 1:
            draws += (1 - beta) / (1 + beta) * random.random(size)
    draws *= scale * source.u
    draws += source.value - shift * scale * source.u
    return draws


@cache
def _from_normal(distribution: str, beta: float, dof: float) -> Callable[[Array], Array]:
    """Maps normal draws to draws of the same rank from another shape, in units of u."""
    if distribution == "normal" and math.isinf(dof):
        return lambda z: z
    if distribution == "two-point":
        return np.sign
    from scipy.special import ndtr, stdtrit

    tail = ndtr(-np.abs(_GRID))
    if distribution == "normal":
        size = -stdtrit(dof, tail)
    elif distribution == "arcsine":
        size = math.sqrt(2) * np.cos(math.pi * tail)
    else:
        flank = 1 - np.sqrt(2 * tail * (1 - beta**2))
        size = np.where(flank > beta, flank, (0.5 - tail) * (1 + beta))
        size *= math.sqrt(6 / (1 + beta**2))
    table = np.sign(_GRID) * size
    return lambda z: np.asarray(np.interp(z, _GRID, table))


def _hermite(shape: Callable[[Array], Array]) -> Array:
    """Coefficients a such that two shapes drawn at the normal correlation ρ have Σ a b ρⁿ."""
    density = np.exp(-(_GRID**2) / 2)
    density /= density.sum()
    values = shape(_GRID)
    weighted = values * density / math.sqrt(values**2 @ density)
    before, now, found = np.zeros_like(_GRID), np.ones_like(_GRID), []
    for n in range(_HERMITE_TERMS):
        found.append(weighted @ now)
        before, now = now, (_GRID * now - math.sqrt(n) * before) / math.sqrt(n + 1)
    return np.array(found)


@dataclass(frozen=True)
class JointSampler:
    """A Gaussian copula, tuned so that the draws and not the normal variables have the stated r.

    Inputs from one set of paired readings come from a multivariate t-distribution.
    """

    members: tuple[Input, ...]
    mixing: Array
    shapes: tuple[Callable[[Array], Array], ...]
    shared_dof: float
    shortfall: float
    """The most by which a correlation misses its target, which some shapes cannot reach."""

    def draw(self, random: np.random.Generator, size: int) -> dict[Input, Array]:
        independent = random.standard_normal((len(self.members), size))
        # Not @, whose rounding may depend on how many threads the BLAS library has.
        normal = np.einsum("ij,jk->ik", self.mixing, independent)
        if math.isfinite(self.shared_dof):
            normal /= np.sqrt(random.chisquare(self.shared_dof, size) / self.shared_dof)
        return {
            member: member.value + member.u * shape(row)
            for member, shape, row in zip(self.members, self.shapes, normal, strict=True)
        }


def joint_sampler(group: Group) -> JointSampler:
    members, target = group.members, np.array(group.r)
    if all(x.distribution == "normal" and x.dof == members[0].dof for x in members):
        plain = _from_normal("normal", 0.0, math.inf)
        return JointSampler(members, group.factor(), (plain,) * len(members), members[0].dof, 0.0)
    shapes = tuple(_from_normal(x.distribution, _top(x), x.dof) for x in members)
    # So heavy a t-distribution has no correlation coefficient that draws would settle on.
    series = [
        _hermite((lambda z: z) if x.distribution == "normal" and x.dof <= 3 else shape)
        for x, shape in zip(members, shapes, strict=True)
    ]
    trial = np.linspace(-1.0, 1.0, 2001)
    powers = np.vander(trial, _HERMITE_TERMS, increasing=True)
    pairs = [(i, j) for i, j in combinations(range(len(members)), 2) if target[i, j]]

    def reached(i: int, j: int) -> Array:
        curve: Array = powers @ (series[i] * series[j])
        if members[i].distribution == members[j].distribution == "two-point":
            curve = 2 / math.pi * np.arcsin(trial)  # its series converges too slowly
        return curve

    tuned = target.copy()
    for i, j in pairs:
        if abs(target[i, j]) < 1:
            tuned[i, j] = tuned[j, i] = np.interp(target[i, j], reached(i, j), trial)
    mixing = square_root(tuned)
    mixing /= np.linalg.norm(mixing, axis=1, keepdims=True)
    misses = (
        abs(np.interp(mixing[i] @ mixing[j], trial, reached(i, j)) - target[i, j]) for i, j in pairs
    )
    return JointSampler(members, mixing, shapes, math.inf, float(max(misses, default=0.0)))
