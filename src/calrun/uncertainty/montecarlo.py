"""The propagation of distributions (JCGM 101).

Trials are drawn in blocks, each from its own stream of the seed, so the result does not depend on
how many cores share the work.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from calrun.errors import InputError
from calrun.machine import usable_cores
from calrun.uncertainty.budget import Budget
from calrun.uncertainty.correlation import Group
from calrun.uncertainty.expression import Input, Operand, Step, Uncertain, value_of, walk
from calrun.uncertainty.functions import BY_NAME
from calrun.uncertainty.sampling import Array, JointSampler, draw, joint_sampler

MIN_TRIALS = 100
MAX_TRIALS = 100_000_000
MAX_ADAPTIVE_TRIALS = 30_000_000
MAX_WORK = 10_000_000_000  # trials × operations
BLOCK = 2**15

_MIN_BLOCKS = 10  # two blocks, as JCGM 101 7.9.4 allows, agree too often by chance
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power,
    **{name: getattr(np, name) for name in (*BY_NAME, "abs", "atan2")},
}  # fmt: skip


@dataclass(frozen=True)
class MonteCarlo:
    trials: int
    seed: int
    value: float
    u: float
    probability: float
    interval: tuple[float, float]
    """With equal probability beyond each end."""
    shortest: tuple[float, float]
    validates_gum: bool
    """JCGM 101 section 8: whether both ends of y ± U lie within `tolerance` of `interval`."""
    tolerance: float
    warnings: tuple[str, ...]

    def to_json(self) -> dict[str, Any]:
        fields = vars(self) | {"interval": list(self.interval), "shortest": list(self.shortest)}
        return {key: value for key, value in fields.items() if key != "warnings"}


@dataclass(frozen=True)
class _Model:
    result: Operand
    nodes: Sequence[Uncertain]
    last_use: dict[Uncertain, Step]
    samplers: Sequence[JointSampler]
    seed: int

    def fill(self, block: int, trials: Array) -> tuple[int, float, float]:
        """Work out one block in place. Returns its size, mean and sum of squared deviations."""
        out = trials[block * BLOCK : (block + 1) * BLOCK]
        stream = np.random.SeedSequence(self.seed, spawn_key=(block,))
        random = np.random.Generator(np.random.SFC64(stream))
        known: dict[Operand, Array | float] = {}
        with np.errstate(all="ignore"):
            for sampler in self.samplers:
                known.update(sampler.draw(random, len(out)).items())
            for node in self.nodes:
                if isinstance(node, Step):
                    known[node] = self._step(node, known)
                elif isinstance(node, Input) and node not in known:
                    known[node] = draw(node, random, len(out)) if node.u else node.value
            out[:] = known.get(self.result, value_of(self.result))
            deviations = out - value_of(self.result)
            mean = float(deviations.mean())
            deviations -= mean
            squares = float(np.square(deviations, out=deviations).sum())
        if not math.isfinite(squares):
            share = 100 * float(np.mean(~np.isfinite(out)))
            raise InputError(
                f"the model is undefined or overflows in some Monte Carlo trials ({share:.2g} % "
                "of a block). Check that the inputs cannot leave its domain"
            )
        return len(out), mean, squares

    def _step(self, node: Step, known: dict[Operand, Array | float]) -> Array | float:
        operands = [known[x] if isinstance(x, Uncertain) else float(x) for x in node.operands]
        for x in node.operands:
            if isinstance(x, Uncertain) and self.last_use[x] is node:
                known.pop(x, None)
        return _operate(node, operands)


def _operate(node: Step, operands: Sequence[Array | float]) -> Array | float:
    if node.operation == "tangent":
        return node.value + node.slopes[0] * (operands[0] - value_of(node.operands[0]))
    result: Array | float = _OPERATIONS[node.operation](*operands)
    return result


def one_trial(expression: Operand, values: Mapping[Input, float]) -> float:
    """What the expression comes to if these inputs have these values."""
    known: dict[Operand, float] = dict(values.items())
    for node in (node for node in walk(expression) if isinstance(node, Step)):
        known[node] = float(_operate(node, [known.get(x, value_of(x)) for x in node.operands]))
    return known.get(expression, value_of(expression))


def numerical_tolerance(u: float) -> float:
    """JCGM 101 7.9.2: half the last place of u written with two significant digits."""
    return 0.5 * 10.0 ** (int(f"{u:.1e}".partition("e")[2]) - 1) if u else 0.0


def _ranks(count: int, probability: float) -> tuple[int, int]:
    """JCGM 101 7.7.2: where the symmetric interval starts and ends among sorted trials."""
    covered = min(int(probability * count + 0.5), count - 1)
    low = (count - covered + 1) // 2 - 1
    return low, low + covered


def _check_request(trials: int | str, seed: int, probability: float, operations: int) -> int:
    """The most trials to make."""
    if seed < 0:
        raise InputError("the seed must not be negative")
    affordable = min(MAX_TRIALS, MAX_WORK // max(operations, 1))
    count = min(MAX_ADAPTIVE_TRIALS, affordable) if trials == "adaptive" else trials
    if not isinstance(count, int) or not MIN_TRIALS <= count <= affordable:
        raise InputError(
            f"the number of trials must be from {MIN_TRIALS} to {affordable}, or 'adaptive'"
        )
    if (BLOCK if trials == "adaptive" else count) * (1 - probability) < 2:
        raise InputError(f"too few trials for a coverage probability of {probability:.8g}")
    return count


def simulate(budget: Budget, linked: Sequence[Group], trials: int | str, seed: int) -> MonteCarlo:
    nodes, probability = walk(budget.expression), budget.coverage.level
    operations = len(nodes) + sum(len(group.members) ** 2 for group in linked)
    most = _check_request(trials, seed, probability, operations)
    steps = (node for node in nodes if isinstance(node, Step))
    last_use = {x: step for step in steps for x in step.operands if isinstance(x, Uncertain)}
    model = _Model(budget.expression, nodes, last_use, [joint_sampler(g) for g in linked], seed)
    try:
        results = np.empty(most)
    except MemoryError:
        raise InputError(f"there is not enough memory for {most} trials") from None
    blocks = _run(model, results, probability if trials == "adaptive" else None)
    shift, u = _pooled(blocks)
    results = results[: sum(block[0] for block in blocks)]
    results.sort()

    count = len(results)
    low, high = _ranks(count, probability)
    interval = float(results[low]), float(results[high])
    start = int(np.argmin(results[high - low :] - results[: count - (high - low)]))
    shortest = float(results[start]), float(results[start + high - low])
    warnings = _doubts(model, u)
    noise = max(_noise(results, low), _noise(results, high))
    tolerance = numerical_tolerance(budget.u or u)
    if noise > tolerance:
        warnings.append(
            f"With {count} trials the ends of the Monte Carlo interval are only good to about "
            f"{noise:.2g}, so the check of y ± U is coarser than the {tolerance:.2g} that JCGM "
            "101 asks for. Use more trials."
        )
        tolerance = noise
    misses = budget.value - budget.U - interval[0], budget.value + budget.U - interval[1]
    agrees = max(map(abs, misses)) <= tolerance + 4 * math.ulp(budget.value)
    return MonteCarlo(
        count, seed, budget.value + shift, u, probability, interval, shortest, agrees, tolerance,
        tuple(warnings),
    )  # fmt: skip


def _noise(results: Array, rank: int) -> float:
    """Three standard errors of the sorted trial at `rank`, from the binomial law of its rank."""
    count = len(results)
    reach = math.ceil(3 * math.sqrt((rank + 1) * (count - rank) / count))
    return float(results[min(rank + reach, count - 1)] - results[max(rank - reach, 0)]) / 2


def _pooled(blocks: Sequence[tuple[int, float, float]]) -> tuple[float, float]:
    count = sum(size for size, _, _ in blocks)
    mean = math.fsum(size * mean for size, mean, _ in blocks) / count
    squares = math.fsum(own + size * (centre - mean) ** 2 for size, centre, own in blocks)
    return mean, math.sqrt(squares / (count - 1))


def _run(model: _Model, results: Array, adaptive: float | None) -> list[tuple[int, float, float]]:
    """Fill `results`, or with an `adaptive` probability as much of it as JCGM 101 7.9 needs."""

    def work(block: int) -> tuple[tuple[int, float, float], tuple[float, ...]]:
        size, mean, squares = summary = model.fill(block, results)
        if adaptive is None:
            return summary, ()
        ranks = list(_ranks(size, adaptive))
        ends = np.partition(results[block * BLOCK :][:size], ranks)[ranks]
        return summary, (mean, math.sqrt(squares / size), *ends)

    blocks, figures = [], []
    pool = ThreadPoolExecutor(min(usable_cores(), 16))
    try:
        for summary, found in pool.map(work, range(math.ceil(len(results) / BLOCK))):
            blocks.append(summary)
            figures.append(found)
            if found and len(blocks) % _MIN_BLOCKS == 0:
                error = np.std(figures, axis=0, ddof=1).max() / math.sqrt(len(blocks))
                if 2 * error <= numerical_tolerance(_pooled(blocks)[1]) / 5:  # 8.2
                    break
    finally:
        pool.shutdown(cancel_futures=True)
    return blocks


def _doubts(model: _Model, u: float) -> list[str]:
    found = [
        f"{x.name} is drawn from Student's t with {x.dof:g} degrees of freedom, which has no "
        "variance. Use the Monte Carlo intervals, and not its value or u."
        for x in model.nodes
        if isinstance(x, Input) and x.u and x.distribution == "normal" and x.dof <= 2
    ]
    found += [
        f"The distributions of {', '.join(x.name for x in sampler.members)} cannot have the "
        f"stated correlation. In Monte Carlo it is off by up to {sampler.shortfall:.2f}."
        for sampler in model.samplers
        if sampler.shortfall > 0.01
    ]
    if 0 < u < 100 * math.ulp(value_of(model.result)):
        found.append("u is near the arithmetic's precision. For Monte Carlo, model the deviation.")
    return found
