"""The budgets that five guides publish, worked out again."""

import json
import math
from functools import partial
from pathlib import Path

from calrun.uncertainty import read_budget
from calrun.validation.lines import Line, Section, attempted

EXAMPLES = Path(__file__).with_name("examples")
_AGREEMENT = 1e-9


def _example(path: Path) -> list[Line]:
    stated = json.loads(path.with_suffix(".json").read_text("utf-8"))
    found = read_budget(path).evaluate().to_json()
    differing = [
        f"{key} is {found[key]!r}, and should be {exact!r}."
        for key, exact in stated["exact"].items()
        if not _agrees(found[key], exact)
    ]
    names = {"value": "y", "u": "u", "U": "U"}
    printed = {key: value for key in names if (value := stated["printed"].get(key)) is not None}
    digits = {"value": ".10g", "u": ".4g", "U": ".4g"}
    return [
        Line(
            f"{stated['source']}: {path.stem}",
            "\n".join(f"{names[key]} = {value}" for key, value in printed.items()),
            "\n".join(f"{names[key]} = {found[key]:{digits[key]}}" for key in printed or names),
            not differing,
            " ".join(differing) or stated.get("note", ""),
        )
    ]


def _agrees(found: float | None, exact: float | None) -> bool:
    if found is None or exact is None:
        return found is exact
    return math.isclose(found, exact, rel_tol=_AGREEMENT)


def worked_examples() -> Section:
    paths = sorted(EXAMPLES.glob("*/*.toml"))
    lines = [line for path in paths for line in attempted(path.stem, partial(_example, path))]
    return Section(
        "examples",
        "Published worked examples",
        "Each budget is evaluated from its published inputs. The guides round as they go, and some "
        "have misprints, so a line passes if its figures agree to 1 part in 10⁹ with a "
        "recalculation by the independent library GTC, which is stored with calrun.",
        ("Example", "As printed", "Worked out now"),
        lines or [Line("Examples", "", "none are installed", False)],
    )
