"""The quantile and the distribution function of Student's t.

Nearly every budget needs one, and importing scipy for it would double the time of the command.
The tests hold it against scipy and the printed tables.
"""

import math
from statistics import NormalDist

_SERIES_FROM = 3000  # dof from which the series in 1 / dof is exact to rounding


def two_sided_quantile(probability: float, dof: float) -> float:
    """t such that the interval ±t holds `probability`; infinite if no float is that large."""
    z = -NormalDist().inv_cdf((1 - probability) / 2)
    if dof >= _SERIES_FROM or not z:  # Abramowitz and Stegun 26.7.5
        q = z * z
        terms = (
            1.0,
            (q + 1) / 4,
            ((5 * q + 16) * q + 3) / 96,
            (((3 * q + 19) * q + 17) * q - 15) / 384,
            ((((79 * q + 776) * q + 1482) * q - 1920) * q - 945) / 92160,
        )
        return z * math.fsum(term * dof**-n for n, term in enumerate(terms))
    # The logarithm of the tails is concave in that of t, so Newton's method cannot go astray.
    log_t = math.log(z)
    for _ in range(100):
        log_tails, slope = _tails(log_t, dof)
        step = (log_tails - math.log1p(-probability)) / slope
        log_t += step
        if abs(step) < 1e-11:
            break
    return math.exp(log_t) if log_t < 700 else math.inf


def below(t: float, dof: float) -> float:
    """The probability of a value below `t`."""
    if not t or math.isinf(t) or math.isinf(dof):
        return math.erfc(-t / math.sqrt(2)) / 2
    if dof >= _SERIES_FROM:  # where the continued fraction would lose digits
        from scipy.special import stdtr

        return float(stdtr(dof, t))
    tail = math.exp(_tails(math.log(abs(t)), dof)[0]) / 2
    return tail if t < 0 else 1 - tail


def _tails(log_t: float, dof: float) -> tuple[float, float]:
    """The logarithm of the probability beyond ±t, and how fast it falls with that of t."""
    a, ratio = dof / 2, 2 * log_t - math.log(dof)
    log_x = -max(ratio, 0.0) - math.log1p(math.exp(-abs(ratio)))  # x = dof / (dof + t²)
    log_rest = ratio + log_x
    beta = math.lgamma(a) + math.lgamma(0.5) - math.lgamma(a + 0.5)
    front = a * log_x + log_rest / 2 - beta
    if math.exp(log_x) < (a + 1) / (a + 2.5):
        log_tails = front + math.log(_fraction(a, 0.5, math.exp(log_x)) / a)
    else:
        log_tails = math.log1p(-2 * math.exp(front) * _fraction(0.5, a, math.exp(log_rest)))
    return log_tails, 2 * math.exp(front - log_tails)


def _fraction(a: float, b: float, x: float) -> float:
    """The continued fraction of the incomplete beta function (Abramowitz and Stegun 26.5.8)."""
    tail = 1.0
    for m in range(150, 0, -1):
        tail = 1 + m * (b - m) * x / ((a + 2 * m - 1) * (a + 2 * m)) / tail
        tail = 1 - (a + m - 1) * (a + b + m - 1) * x / ((a + 2 * m - 2) * (a + 2 * m - 1)) / tail
    return 1 / tail
