"""What release 0.1.0 stored and printed. tests/compatibility/freeze.py says how it was made."""

import gzip
import json
import math
from pathlib import Path

FROZEN = Path(__file__).parents[1] / "compatibility" / "0.1.0"
RUNS = json.loads((FROZEN / "runs.json").read_bytes())
"""The number of each run in the database, by what it stands for."""
PACKS = {path.stem: path for path in sorted(FROZEN.glob("packs/*.pack"))}
TEMPLATES = {path.stem: path for path in sorted(FROZEN.glob("templates/*.toml"))}


def frozen(name):
    return gzip.decompress((FROZEN / f"{name}.gz").read_bytes())


def printed(name):
    return json.loads(frozen(f"{name}.json"))


def database_in(folder):
    path = Path(folder, "calrun.db")
    path.write_bytes(frozen("calrun.sqlite"))
    return path


def lost(then, now, *, share=0.0, wording=True, path=""):
    """What `then` states and `now` does not. A key that was added since is no loss."""
    if isinstance(then, dict) and isinstance(now, dict):
        pairs = [(value, now.get(key, KeyError), f"{path}.{key}") for key, value in then.items()]
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        pairs = [(a, b, f"{path}[{i}]") for i, (a, b) in enumerate(zip(then, now, strict=True))]
    else:
        if isinstance(then, float) and isinstance(now, float | int):
            same = math.isclose(then, now, rel_tol=share, abs_tol=share * 1e-6)
        else:
            is_sentence = isinstance(then, str) and isinstance(now, str) and " " in then
            same = then == now or (is_sentence and not wording)
        return [] if same else [f"{path}: {then!r:.200} is now {now!r:.200}"]
    return [x for a, b, at in pairs for x in lost(a, b, share=share, wording=wording, path=at)]
