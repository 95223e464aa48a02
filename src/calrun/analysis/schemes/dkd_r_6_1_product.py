"""Pressure transducers, by the product model of DKD-R 6-1. docs/transmitters.md has the formulas.

They are recalled, and have not been held against the guideline's text.
"""

import math
from dataclasses import replace

from calrun.analysis.comparison import Evaluated
from calrun.analysis.schemes import dkd_r_6_1
from calrun.analysis.sensors import terms_of_all
from calrun.jobs.conversions import Scale
from calrun.results.point import Transmission
from calrun.results.table import ResultTable
from calrun.uncertainty import Budget

_SUM_MODEL = dkd_r_6_1.SCHEME


def _conclude(evaluated: Evaluated, table: ResultTable) -> ResultTable:
    """The sum model's terms as shares: the item's of its signal, the rest of the pressure."""
    table, first = _SUM_MODEL.conclude(evaluated, table), evaluated.points[0]
    scale = first.sensor.conversion
    if not isinstance(scale, Scale):
        raise first.job.file.error(
            first.uuc.place,
            "the product model is for an item with a signal. Give its nominal line, like scale = "
            '{ from = ["0 mV/V", "2 mV/V"], to = ["0 bar", "200 bar"] }',
        )
    of_item = {term.input.name for term in terms_of_all(first, _SUM_MODEL.terms) if term.of_uuc}
    of_item |= {name for name, stated in first.stated.items() if stated.of_item}
    nominal = scale.signal_at(1.0, table.unit).value - scale.signal_at(0.0, table.unit).value
    pressures = [row.indication + row.correction for row in table.points]
    loaded = [
        i for i, row in enumerate(table.points) if row.point and pressures[i] and row.indication
    ]
    if not loaded:
        return table
    whole = nominal * sum(pressures[i] * table.points[i].indication for i in loaded)
    whole /= sum(pressures[i] ** 2 for i in loaded)
    rows = list(table.points)
    for i in loaded:
        row, p = rows[i], pressures[i]
        S = nominal * row.indication / p
        W = max(_relative(evaluated.budgets[i], of_item, p, row.indication), row.U_floor / abs(p))
        widths = {
            name: None if width is None else width / abs(row.indication)
            for name, width in (
                ("zero_deviation", table.zero_deviation),
                ("repeatability", row.repeatability),
                ("reproducibility", row.reproducibility),
                ("hysteresis", row.hysteresis),
            )
        }
        found = Transmission(
            S=S, delta_S=S - whole, W=W, U=W * abs(S), error_span=W * abs(S) + abs(S - whole),
            **widths,
        )  # fmt: skip
        rows[i] = row.but(transmission=found)
    return table.but(points=tuple(rows), transmission=whole)


def _relative(budget: Budget, of_item: set[str], pressure: float, indication: float) -> float:
    own = math.fsum(row.contribution**2 for row in budget.rows if row.input.name in of_item)
    return budget.k * math.sqrt(own / indication**2 + max(budget.u**2 - own, 0.0) / pressure**2)


SCHEME = replace(
    _SUM_MODEL,
    method="Comparison with a pressure standard, after the product model of DKD-R 6-1",
    conclude=_conclude,
)
