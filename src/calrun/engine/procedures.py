"""Finding a job's procedure and reading its plan."""

import inspect
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import ModuleType
from typing import Any, get_type_hints

from calrun import plugins
from calrun.engine.allowances import Allowance
from calrun.engine.steps import Outcome, Procedure, Step
from calrun.errors import CalrunError, InputError
from calrun.jobs import Job, Table
from calrun.store.chain import digest_of


@dataclass(frozen=True)
class Planned:
    """A procedure with its plan. Each `start` gives a fresh walk through its steps."""

    job: Job
    function: Callable[..., Procedure]
    plan: Table
    allowances: tuple[Allowance, ...] = ()
    """For a procedure that settles automatically. `check_job` works them out."""

    def start(self) -> Callable[[Outcome | None], Step | None]:
        """A function that takes the last step's outcome and gives the next step, or None."""
        takes_job = len(inspect.signature(self.function).parameters) > 1
        with _blaming(self.job):
            steps = self.function(self.plan, self.job) if takes_job else self.function(self.plan)

        def advance(outcome: Outcome | None) -> Step | None:
            with _blaming(self.job):
                try:
                    step = next(steps) if outcome is None else steps.send(outcome)
                except StopIteration:
                    return None
                if not isinstance(step, Step):
                    raise TypeError(f"it yielded {step!r}, which is not a step")
                return step

        return advance


def plan_job(job: Job) -> Planned:
    name = job.heading.procedure
    with job.file.blame("procedure"):
        function = _from_script(job, name) if name in job.files else plugins.load("procedure", name)
        if not inspect.isgeneratorfunction(function):
            raise InputError(f"{name} needs a function `procedure(plan)` that yields steps")
        with _blaming(job):
            first = next(iter(inspect.signature(function).parameters), None)
            table = get_type_hints(function).get(first or "")
        if not (isinstance(table, type) and issubclass(table, Table)):
            raise InputError(f"in {name}, annotate `plan` with the Table that describes [plan]")
    return Planned(job, function, job.file.validate(table, job.heading.plan, ("plan",), job.unit))


def _from_script(job: Job, name: str) -> Any:
    source = job.files[name]
    module = ModuleType(f"calrun_script_{digest_of(source).hex()[:12]}")
    sys.modules[module.__name__] = module  # dataclasses and pydantic look their module up
    with _blaming(job):
        exec(compile(source, name, "exec", dont_inherit=True), module.__dict__)
    return getattr(module, "procedure", None)


@contextmanager
def _blaming(job: Job) -> Iterator[None]:
    """Turn a slip in a procedure into a message that names its line."""
    try:
        yield
    except CalrunError:
        raise
    except (Exception, SystemExit) as error:
        name = job.heading.procedure
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == name]
        where = f" at line {lines[-1]}" if lines else ""
        raise InputError(f"{name} failed{where}: {type(error).__name__}: {error}") from error
