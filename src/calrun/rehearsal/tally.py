"""What many trials come to: coverage, bias, U, wrong verdicts and the terms that matter.

The keys of the report:

- `status`: `complete`, or `aborted` if it was stopped
- `title`, `job`, `scheme`, `seed`, `simulation`: What was rehearsed
- `runs`: Runs made, including those that failed
- `failed`, `failures`: Runs that gave no result, each with its `seed` and `message`. They count in
  no figure below
- `missing_visits`: Visits of an item that were given up in runs that went on
- `points`, `covered`, `coverage`: Results at a point, those whose true correction lay within ±U,
  and the ratio
- `aim`: The coverage that the job claims: its `[coverage]`, or else 0.95. The report warns if the
  whole interval is below it
- `interval`: The 95 % interval of `coverage`
- `worst_seed`: The run with the most misses, to look at with `calrun run --simulate --seed` (with
  any `--truth` written into the job)
- `bias_over_U`: (Stated − true correction) / U: its `mean` and 95 % `interval`
- `bench_seconds`: The `mean` and the `longest` simulated time of a run
- `verdicts`: Of the `points` with a verdict: `false_accept`, `false_reject`, `undecided` and
  `out_of_tolerance`, each with `count`, `share` and `interval`. A conditional verdict counts as the
  verdict
- `terms`: Largest first: each term's mean `share` of u², and the `gain`, the share by which U would
  fall if the term were halved
- `results`: For each item and series, in its `unit`: `coverage` with `interval`, `bias`, the
  expected `U`, and at each of its `points` the `coverage`, `bias`, `rms_error` and `U`

A figure that has nothing to rest on is `null`.

The points of one run share the reference's errors, so they tend to miss together. The intervals
therefore come from the scatter between runs: they are Clopper-Pearson intervals at the effective
number of points. One run that misses everywhere and one that hits everywhere are added when that
number is worked out, so with no miss at all each run counts as one point.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import fmean, stdev

from calrun.rehearsal.trial import Found, Trial
from calrun.stored import Json
from calrun.uncertainty.coverage import coverage_factor

_CONFIDENCE = 0.95


def interval(counts: Sequence[tuple[int, int]]) -> list[float] | None:
    """The 95 % interval of a share, from each run's (hits, points).

    The points of a run share errors, so they are worth fewer than their number. This is the
    interval of Clopper and Pearson at the effective number (Korn and Graubard, 1998).
    """
    from scipy.special import betaincinv

    counts = [count for count in counts if count[1]]
    if not counts:
        return None
    points = sum(size for _, size in counts)
    share = sum(hits for hits, _ in counts) / points
    number = points / _design_effect(counts)
    hits, tail = share * number, (1 - _CONFIDENCE) / 2
    return [
        float(betaincinv(hits, number - hits + 1, tail)) if share > 0 else 0.0,
        float(betaincinv(hits + 1, number - hits, 1 - tail)) if share < 1 else 1.0,
    ]


def _design_effect(counts: Sequence[tuple[int, int]]) -> float:
    """How many times larger the variance is than if all the points were independent."""
    # A run that misses everywhere may be too rare to have been seen, so one is imagined, and one
    # that hits everywhere. With no miss at all, a run then counts as one point.
    usual = fmean(size for _, size in counts)
    runs = [*counts, (0, usual), (usual, usual)]
    points = sum(size for _, size in runs)
    share = sum(hits for hits, _ in runs) / points
    between = sum((hits - share * size) ** 2 for hits, size in runs)
    return max(1.0, between / (points * share * (1 - share)))


def _mean_with_interval(values: Sequence[float]) -> Json:
    """Of one value a run, since the runs are independent."""
    mean, count = fmean(values), len(values)
    if count < 2:
        return {"mean": mean, "interval": None}
    half = coverage_factor(_CONFIDENCE, count - 1) * stdev(values) / math.sqrt(count)
    return {"mean": mean, "interval": [mean - half, mean + half]}


@dataclass
class _Share:
    """Something that holds at some of each run's points."""

    counts: list[tuple[int, int]] = field(default_factory=list)

    def add(self, holds: Sequence[bool]) -> None:
        self.counts.append((sum(holds), len(holds)))

    @property
    def hits(self) -> int:
        return sum(hits for hits, _ in self.counts)

    @property
    def points(self) -> int:
        return sum(size for _, size in self.counts)

    def coverage(self) -> Json:
        share = self.hits / self.points if self.points else None
        return {"covered": self.hits, "coverage": share, "interval": interval(self.counts)}

    def risk(self) -> Json:
        share = self.hits / self.points if self.points else None
        return {"count": self.hits, "share": share, "interval": interval(self.counts)}


@dataclass
class _AtPoint:
    runs: int = 0
    covered: int = 0
    error: float = 0.0
    square: float = 0.0
    U: float = 0.0

    def add(self, found: Found) -> None:
        self.runs += 1
        self.covered += found.covered
        self.error += found.error
        self.square += found.error**2
        self.U += found.U

    def report(self) -> Json:
        return {
            "runs": self.runs,
            "coverage": self.covered / self.runs,
            "bias": self.error / self.runs,
            "rms_error": math.sqrt(self.square / self.runs),
            "U": self.U / self.runs,
        }


@dataclass
class _OfResult:
    covered: _Share = field(default_factory=_Share)
    errors: list[float] = field(default_factory=list)
    at: defaultdict[float, _AtPoint] = field(default_factory=lambda: defaultdict(_AtPoint))

    def add(self, points: Sequence[Found]) -> None:
        self.covered.add([found.covered for found in points])
        self.errors.append(fmean(found.error for found in points))
        for found in points:
            self.at[found.point].add(found)

    def report(self) -> Json:
        return {
            "runs": len(self.errors),
            **self.covered.coverage(),
            "bias": _mean_with_interval(self.errors),
            "U": sum(at.U for at in self.at.values()) / self.covered.points,
            "points": [{"point": point, **self.at[point].report()} for point in sorted(self.at)],
        }


class Tally:
    """Trials are added one by one, and a report can be had at any time."""

    def __init__(self) -> None:
        self.runs = 0
        self._failures: list[Json] = []
        self._missing = 0
        self._seconds: list[float] = []
        self._covered = _Share()
        self._bias: list[float] = []
        self._verdicts: defaultdict[str, _Share] = defaultdict(_Share)
        self._results: defaultdict[tuple[str, str, str], _OfResult] = defaultdict(_OfResult)
        self._shares: defaultdict[str, float] = defaultdict(float)
        self._gains: defaultdict[str, float] = defaultdict(float)
        self._uncovered: Counter[int] = Counter()

    def add(self, trial: Trial) -> None:
        self.runs += 1
        if trial.failure:
            self._failures.append({"seed": trial.seed, "message": trial.failure})
            return
        points = trial.points
        self._missing += trial.missing
        self._seconds.append(trial.seconds)
        self._covered.add([found.covered for found in points])
        self._uncovered[trial.seed] = sum(not found.covered for found in points)
        self._bias.append(fmean(found.error / found.U if found.U else 0.0 for found in points))
        self._add_verdicts([(f.verdict, f.conforms) for f in points if f.verdict])
        by_result = defaultdict(list)
        for found in points:
            by_result[found.uuc, found.series, found.unit].append(found)
            for name, share in found.shares.items():
                self._shares[name] += share
                self._gains[name] += 1 - math.sqrt(max(1 - 0.75 * share, 0.0))
        for key, own in by_result.items():
            self._results[key].add(own)

    def _add_verdicts(self, judged: Sequence[tuple[str, bool]]) -> None:
        kinds = {
            "false_accept": [said.endswith("pass") and not good for said, good in judged],
            "false_reject": [said.endswith("fail") and good for said, good in judged],
            "undecided": [said == "undecided" for said, _ in judged],
            "out_of_tolerance": [not good for _, good in judged],
        }
        for kind, holds in kinds.items() if judged else ():
            self._verdicts[kind].add(holds)

    def report(self) -> Json:
        points, seconds = self._covered.points, self._seconds
        judged = next((share.points for share in self._verdicts.values()), 0)
        risks = {kind: share.risk() for kind, share in self._verdicts.items()}
        worst = [seed for seed, count in self._uncovered.most_common(1) if count]
        return {
            "runs": self.runs,
            "failed": len(self._failures),
            "failures": list(self._failures),
            "missing_visits": self._missing,
            "points": points,
            **self._covered.coverage(),
            "worst_seed": worst[0] if worst else None,
            "bias_over_U": _mean_with_interval(self._bias) if points else None,
            "bench_seconds": {"mean": fmean(seconds), "longest": max(seconds)} if points else None,
            "verdicts": {"points": judged, **risks} if judged else None,
            "terms": [
                {"name": name, "share": share / points, "gain": self._gains[name] / points}
                for name, share in sorted(self._shares.items(), key=lambda item: -item[1])
            ],
            "results": [
                {"uuc": uuc, "series": series, "unit": unit, **result.report()}
                for (uuc, series, unit), result in self._results.items()
            ],
        }
