"""A command's start is spent on imports, so what `calrun check` loads is held here."""

import json
import subprocess
import sys
from importlib.resources import files

HEAVY = {
    "alembic", "asyncio", "jinja2", "lxml", "matplotlib", "numpy", "openpyxl", "pint", "pyvisa",
    "scipy", "sqlalchemy", "textual", "typst",
    "calrun.certificates", "calrun.engine.engine", "calrun.importing", "calrun.store.database",
}  # fmt: skip
WITH_A_FITTED_CURVE = {"thermocouple", "thermometer"}
SCRIPT = """
import json, sys
from calrun.cli import main

loaded = {}
for path in sys.argv[1:]:
    try:
        main(["check", path])
    except SystemExit as end:
        assert not end.code, path
    loaded[path] = list(sys.modules)
print(json.dumps(loaded))
"""


def test_checking_a_template_loads_nothing_heavy(tmp_path):
    found = files("calrun_procedures.templates").iterdir()
    templates = {str(each): each.name[:-5] for each in found if each.name.endswith(".toml")}
    assert set(templates.values()) > WITH_A_FITTED_CURVE
    paths = sorted(templates, key=lambda path: templates[path] in WITH_A_FITTED_CURVE)
    output = subprocess.check_output([sys.executable, "-c", SCRIPT, *paths], cwd=tmp_path)
    loaded = json.loads(output.splitlines()[-1])
    for path in paths:
        allowed = {"numpy"} if templates[path] in WITH_A_FITTED_CURVE else set()
        assert HEAVY.intersection(loaded[path]) <= allowed, templates[path]
