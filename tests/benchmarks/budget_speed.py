"""`calrun budget` beside GTC, MetroloPy and the release. A part of `own_cost.py`."""

import json
import math

from timing import CALRUN, compare

TRIALS = 10_000_000
MODEL = "(a + b + c) * d * e / f + g - h + i + j"
# name: (value, u, dof, distribution)
INPUTS = {
    "a": (100.0, 0.010, None, "normal"),
    "b": (0.02, 0.006, None, "rectangular"),
    "c": (0.0, 0.004, None, "rectangular"),
    "d": (1.0, 5e-5, None, "triangular"),
    "e": (1.00001, 8e-5, 9, "normal"),
    "f": (1.0, 3e-5, None, "normal"),
    "g": (0.0, 0.003, None, "rectangular"),
    "h": (0.0, 0.005, None, "rectangular"),
    "i": (0.0, 0.002, None, "normal"),
    "j": (0.0, 0.003, None, "rectangular"),
}

GTC_SCRIPT = f"""
import json, math
from GTC import ureal, reporting
{"; ".join(f"{n} = ureal({x}, {u}, {dof or 'math.inf'})" for n, (x, u, dof, _) in INPUTS.items())}
y = {MODEL}
print(json.dumps({{"u": y.u, "U": y.u * reporting.k_factor(math.floor(y.df), 95.45)}}))
"""

METROLOPY_SCRIPT = f"""
import json, math
import metrolopy as uc
def make(x, u, dof, shape):
    if shape == "rectangular":
        return uc.gummy(uc.UniformDist(center=x, half_width=u * math.sqrt(3)))
    if shape == "triangular":
        return uc.gummy(uc.TriangularDist(mode=x, half_width=u * math.sqrt(6)))
    return uc.gummy(x, u, dof=dof or math.inf)
{"; ".join(f"{name} = make{figures}" for name, figures in INPUTS.items())}
y = {MODEL}
y.p = 0.9545
y.sim({TRIALS})
print(json.dumps({{"u": float(y.usim), "shortest": [float(end) for end in y.cisim]}}))
"""


def budget_file(*, units: bool) -> str:
    lines = ["[measurand]", 'name = "y"', 'unit = "V"', f'model = "{MODEL}"']
    for name, (value, u, dof, shape) in INPUTS.items():
        lines += [f"[inputs.{name}]", f"value = {value}", f"u = {u}", f'distribution = "{shape}"']
        lines += [f"dof = {dof}"] if dof else []
        lines += ['unit = "V"'] if units and name not in "def" else []
    return "\n".join(lines)


def budgets(bench):
    plain, with_units = bench.folder / "plain.toml", bench.folder / "units.toml"
    plain.write_text(budget_file(units=False), encoding="utf-8")
    with_units.write_text(budget_file(units=True), encoding="utf-8")

    def timed(title, words, peer, script):
        ours, released = [*CALRUN, "budget", *words], [bench.release, *CALRUN[1:], "budget", *words]
        compare(f"{title}, over the release's", ours, released, bench.repeats)
        return compare(f"{title}, over {peer}", ours, [bench.peers, "-c", script], bench.repeats)

    mine, theirs = map(json.loads, timed("A budget as JSON", [plain, "--json"], "GTC", GTC_SCRIPT))
    assert math.isclose(mine["U"], theirs["U"], rel_tol=1e-6), (mine["U"], theirs["U"])
    timed("A budget with units, as a table", [with_units], "GTC", GTC_SCRIPT)
    trials = [plain, "--json", "--monte-carlo", str(TRIALS)]
    mine, theirs = map(json.loads, timed("1e7 trials", trials, "MetroloPy", METROLOPY_SCRIPT))
    assert math.isclose(mine["monte_carlo"]["u"], theirs["u"], rel_tol=3e-3), (mine, theirs)
