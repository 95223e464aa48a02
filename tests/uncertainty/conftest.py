import json
from dataclasses import dataclass

import pytest

from calrun.cli import main


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def calrun(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def write(tmp_path):
    def save(text, name="budget.toml", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(text.encode(encoding))
        return path

    return save


@pytest.fixture
def budget_path(write):
    """A budget file from its model and each input's keys, as the inside of an inline table."""

    def make(model, unit="", /, *, measurand="", more="", file="budget.toml", **inputs):
        tables = "".join(f"'{name}' = {{ {keys} }}\n" for name, keys in inputs.items())
        head = f"[measurand]\nname = 'y'\nunit = '{unit}'\nmodel = '{model}'\n{measurand}\n"
        return write(f"{head}[inputs]\n{tables}{more}", file)

    return make
