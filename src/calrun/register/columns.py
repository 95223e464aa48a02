"""A certificate's columns as corrections against indications. The sign is never guessed."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal

from calrun.errors import InputError
from calrun.register.tabulating import Row

Sign = Literal["error", "correction"]
ASK_FOR_SIGN = (
    "Say which with --sign error (indication − reference) "
    "or --sign correction (reference − indication)"
)
_Column = Sequence[float]


def corrections_of(columns: Mapping[str, _Column], sign: Sign | None) -> list[float]:
    """From a column of corrections, errors or deviations, held against the two readings."""
    stated = next((role for role in ("correction", "error", "deviation") if role in columns), None)
    worked = None
    if "reference" in columns and "indication" in columns:
        worked = [r - i for r, i in zip(columns["reference"], columns["indication"], strict=True)]
    if stated is None:
        if worked is None:
            raise InputError("it gives no corrections or errors, nor both reference and indication")
        return worked
    if stated != "deviation" and sign and sign not in columns:
        raise InputError(f"it lists {stated}s, but --sign says {sign}")
    kind = sign if stated == "deviation" else stated
    if kind is None and worked is None:
        raise InputError(f"it does not say whether it lists errors or corrections. {ASK_FOR_SIGN}")
    as_written = list(columns[stated])
    choices = {"correction": as_written, "error": [-x for x in as_written]}
    if stated == "correction" and "error" in columns:
        worked = worked or [-x for x in columns["error"]]
    if worked is None:
        return choices[str(kind)]
    misses = {name: math.dist(values, worked) for name, values in choices.items()}
    nearer = min(misses, key=lambda name: misses[name])
    slack = [max(columns["U"][i], _last_digit(columns)) for i in range(len(worked))]

    def fits(name: str) -> bool:
        return all(abs(a - b) <= s for a, b, s in zip(choices[name], worked, slack, strict=True))

    if kind is None:
        # Only an exact agreement tells the sign; the readings themselves need none.
        is_clear = misses[nearer] <= 0.25 * max(misses.values())
        if not fits(nearer):
            raise InputError("its deviations are not the differences of reference and indication")
        return choices[nearer] if is_clear else worked
    is_reversed = nearer != kind and misses[nearer] < 0.25 * misses[kind]
    if not fits(kind) or (is_reversed and misses[kind] > 2 * math.hypot(*slack) / 10):
        hint = ": they have the opposite sign" if is_reversed else ""
        raise InputError(f"its {kind}s do not agree with its references and indications{hint}")
    return choices[kind]


def _last_digit(columns: Mapping[str, _Column]) -> float:
    """How far the rounding of the two readings can move their difference."""
    steps = [0.0]
    for role in ("reference", "indication"):
        values = columns.get(role, (0.0,))
        places = (n for n in range(9) if all(abs(round(x, n) - x) < 1e-10 for x in values))
        steps.append(10.0 ** -next(places, 99) if role in columns else 0.0)
    return max(steps)


def rows_of(columns: Mapping[str, _Column], corrections: _Column) -> list[Row]:
    """A bare `point` is taken as a job takes it: as the indication."""
    if "indication" in columns:
        indications = columns["indication"]
    elif "reference" in columns:
        indications = [r - c for r, c in zip(columns["reference"], corrections, strict=True)]
    elif "point" in columns:
        indications = columns["point"]
    else:
        raise InputError("it gives no points, references or indications")
    points = columns.get("point") or columns.get("reference") or indications
    if min(columns["U"]) <= 0 or min(columns["k"]) <= 0:
        raise InputError("U and k must be above 0")
    dofs: Sequence[float | None] = columns.get("dof") or [None] * len(points)
    return [
        Row(*values)
        for values in zip(
            indications, corrections, columns["U"], columns["k"], points, dofs, strict=True
        )
    ]
