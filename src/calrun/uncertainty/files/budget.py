"""Reading a budget file, with the budgets that it includes, into a model."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from calrun.errors import InputError, suggest
from calrun.files import parse_toml
from calrun.schema import locate, validate
from calrun.uncertainty import formula
from calrun.uncertainty.budget import Budget, Doubt
from calrun.uncertainty.correlation import Correlation
from calrun.uncertainty.coverage import Coverage
from calrun.uncertainty.expression import Input, Operand, Uncertain, value_of, walk
from calrun.uncertainty.files.budget_schema import (
    MAX_INPUTS,
    BudgetTables,
    CoverageTable,
    ReportTable,
)
from calrun.uncertainty.files.chain import Folder, Source, correlations_of, follows, leader_of
from calrun.uncertainty.propagation import Trials, evaluate
from calrun.uncertainty.quantities import Calculator, Quantity, in_unit, quantity_of
from calrun.uncertainty.spec import InputSpec
from calrun.units import compatible, convert, parse_amount, scale_of

MAX_FILES = 30
MAX_MODEL_TEXT = 100_000


@dataclass(frozen=True)
class BudgetFile:
    """What a budget file says, ready to be evaluated."""

    path: Path
    title: str
    name: str
    unit: str
    model: str
    definitions: Mapping[str, str]
    expression: Operand
    inputs: tuple[Input, ...]
    correlations: tuple[Correlation, ...]
    coverage: Coverage
    order: int
    rounding: str
    digits: int
    warnings: tuple[str, ...]

    def evaluate(self, *, trials: Trials | None = None, seed: int = 0) -> Budget:
        try:
            budget = evaluate(
                self.expression,
                name=self.name,
                unit=self.unit,
                coverage=self.coverage,
                correlations=self.correlations,
                order=self.order,
                inputs=self.inputs,
                trials=trials,
                seed=seed,
            )
        except InputError as error:
            raise InputError(locate(str(self.path), "", (), str(error))) from error
        return replace(budget, warnings=(*self.warnings, *budget.warnings))


def read_budget(
    path: str | os.PathLike[str], values: Mapping[str, float | str] | None = None
) -> BudgetFile:
    """Read and check a file. `values` replace those of its inputs, to evaluate another point."""
    return _Reader(Path(path)).read(values or {}).file


@dataclass(frozen=True)
class _Read:
    file: BudgetFile
    result: Source
    sources: Mapping[str, Source]
    has_units: bool


@dataclass
class Includer:
    """Takes inputs from budget files, on behalf of the file at `path`."""

    path: Path
    folder: Folder = field(default_factory=Folder)
    prefix: str = ""
    including: tuple[str, ...] = ()
    # A file is read once, so an influence that two budgets owe to it stays one influence.
    done: dict[str, _Read] = field(default_factory=dict)
    includes_units: bool = False
    included: list[BudgetFile] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def include(self, key: str, other: str, part: str | None) -> Source:
        """The result of the file `other`, or its input `part`, for the input `key`."""
        path = self.path.parent / other.replace("\\", "/")
        chain = (*self.including, self.folder.identity(self.path))
        identity = self.folder.identity(path)
        if identity in chain:
            circle = " includes ".join(Path(step).name for step in (*chain, identity))
            raise InputError(f"the budgets include each other: {circle}")
        if identity not in self.done:
            if len(self.done) + len(chain) >= MAX_FILES:
                raise InputError(f"a budget is made of at most {MAX_FILES} files")
            if not self.folder.has(path):
                raise InputError(f"there is no file {path}")
            prefix = f"{self.prefix}{key}." if part is None else f"{path.stem}."
            self.done[identity] = _Reader(path, self.folder, prefix, chain, self.done).read({})
        read = self.done[identity]
        self.included.append(read.file)
        self.includes_units |= read.has_units
        self.warnings += read.file.warnings
        if part is None:
            return read.result
        if part not in read.sources:
            raise InputError(f"{other} has no input {part!r}. {suggest(part, read.sources)}")
        return read.sources[part]


@dataclass
class _Reader(Includer):
    text: str = ""

    @contextmanager
    def at(self, *place: str | int) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            cause = str(error).removeprefix(f"input {self.prefix}{place[-1]}: ")
            raise InputError(locate(str(self.path), self.text, place, cause)) from error

    def read(self, values: Mapping[str, float | str]) -> _Read:
        name = str(self.path)
        self.text = self.folder.text(self.path)
        tables = validate(BudgetTables, parse_toml(self.text, name), name=name, text=self.text)
        specs = self._with_values(tables.inputs, values)
        sources = self._sources(specs)
        checked = self.includes_units or any(spec.written_units() for spec in specs.values())
        result = self._result(tables, sources, checked=checked)
        own = {key: s.number for key, s in sources.items() if isinstance(s.number, Input)}
        used = set(walk(result.number))
        listed = [x for key, x in own.items() if not specs[key].budget]
        borrowed = [x for file in self.included for x in file.inputs if x in used]
        inputs = tuple(dict.fromkeys((*listed, *borrowed)))
        if len(inputs) > MAX_INPUTS:
            raise InputError(f"{name} has more than {MAX_INPUTS} inputs with those it includes.")
        self._review(tables, sources, used, inputs, checked=checked)
        report, measurand = tables.report or ReportTable(), tables.measurand
        inherited = (link for file in self.included for link in file.correlations)
        links = correlations_of(tables.correlations, own, tables.inputs, self.at)
        file = BudgetFile(
            path=self.path,
            title=tables.title,
            name=measurand.name,
            unit=measurand.unit,
            model=measurand.model,
            definitions=tables.define,
            expression=result.number,
            inputs=inputs,
            correlations=tuple(dict.fromkeys((*inherited, *links))),
            coverage=(tables.coverage or CoverageTable()).coverage(),
            order=max([measurand.order, *(file.order for file in self.included)]),
            rounding=report.rounding,
            digits=report.digits,
            warnings=tuple(dict.fromkeys(self.warnings)),
        )
        return _Read(file, result, sources, checked)

    def _with_values(
        self, specs: Mapping[str, InputSpec], values: Mapping[str, float | str]
    ) -> dict[str, InputSpec]:
        changed = dict(specs)
        for key, value in values.items():
            if key not in specs:
                raise InputError(f"{self.path} has no input {key!r}. {suggest(key, specs)}")
            with self.at("inputs", key):
                unit = unit_of(specs[key])
            if isinstance(value, str) and parse_amount(value).unit and not unit:
                raise InputError(f"{self.path}: {key} has no unit, so give it a bare number.")
            table = specs[key].model_dump(exclude_unset=True, warnings=False)
            table |= {"value": value} | ({"unit": unit} if unit else {})
            changed[key] = validate(InputSpec, table, name=str(self.path), at=("inputs", key))
        return changed

    def _sources(self, specs: Mapping[str, InputSpec]) -> dict[str, Source]:
        sources: dict[str, Source] = {}
        # An input whose limit follows another's reading comes after that one.
        for key in sorted(specs, key=lambda key: follows(specs[key]) is not None):
            spec = specs[key]
            with self.at("inputs", key):
                if spec.budget:
                    found = self.include(key, spec.budget, spec.input)
                    is_told = spec.difference is not None
                    sources[key] = replace(found, difference=spec.difference) if is_told else found
                    continue
                unit, reading, leader = unit_of(spec), None, leader_of(spec, specs)
                if leader is not None:
                    unit = unit or sources[leader].unit
                    shown = value_of(sources[leader].number)
                    reading = convert(shown, sources[leader].unit, unit, difference=True)
                    spec = spec.model_copy(update={"reading": None})
                number = spec.resolve(self.prefix + key, unit, reading=reading)
                difference = True if spec.abba else spec.difference
                sources[key] = Source(number, unit, bool(spec.estimates()), difference)
        return {key: sources[key] for key in specs}

    def _result(
        self, tables: BudgetTables, sources: Mapping[str, Source], *, checked: bool
    ) -> Source:
        measurand = tables.measurand
        if len(measurand.model) + sum(map(len, tables.define.values())) > MAX_MODEL_TEXT:
            raise InputError(
                f"{self.path}: the model and its definitions exceed {MAX_MODEL_TEXT} characters."
            )
        names: dict[str, Quantity] = {}
        for key, source in sources.items():
            with self.at("inputs", key):
                names[formula.canonical(key)] = quantity_of(
                    key,
                    source.number,
                    source.unit if checked else "",
                    stated=source.stated,
                    difference=source.difference,
                )
        calculator = Calculator(names, self.warnings)
        for key, text in tables.define.items():
            with self.at("define", key):
                names[formula.canonical(key)] = calculator.work_out(formula.parse(text))
        with self.at("measurand", "model"):
            result = calculator.work_out(formula.parse(measurand.model))
        number, difference = result.number, measurand.difference
        if checked:
            with self.at("measurand", "unit"):
                number, difference = in_unit(result, measurand.unit, difference, self.warnings)
        is_told = measurand.difference is not None or any(t.absolute for t in result.temperatures)
        if difference is False and not is_told:  # a product may want its number as it stands
            difference = None
        return Source(number, measurand.unit, difference=difference)

    def _review(
        self,
        tables: BudgetTables,
        sources: Mapping[str, Source],
        used: set[Uncertain],
        inputs: tuple[Input, ...],
        *,
        checked: bool,
    ) -> None:
        for key, source in sources.items():
            spec, name = tables.inputs[key], self.prefix + key
            if source.number not in used and spec.form and not spec.omitted:
                self.warnings.append(
                    Doubt(
                        f"{name} is not in the model, so its uncertainty is not counted. If that "
                        'is meant, give the reason: omitted = "...".'
                    )
                )
            bare = not (checked or value_of(source.number) or spec.reading is not None)
            if bare and any(size.is_share for size in spec.sizes()):
                self.warnings.append(
                    Doubt(
                        f"{name} has no value to take a share of, so the share is read as a bare "
                        "number. If it is a share of another input, name that with `reading`."
                    )
                )
            if not checked and source.unit not in ("", "1", tables.measurand.unit):
                self.warnings.append(
                    Doubt(
                        f"{name} is in {source.unit} and is not converted, because no input of "
                        f"{self.path.name} has a unit."
                    )
                )
        self.warnings += look_alikes(inputs)


def look_alikes(inputs: Iterable[Input]) -> Iterator[str]:
    alike: dict[tuple[str, float, float], Input] = {}
    for x in (x for x in inputs if x.u):
        if (twin := alike.setdefault((x.name.rpartition(".")[2], x.value, x.u), x)) is not x:
            yield (
                f"{twin.name} and {x.name} look alike but count as independent. If they are "
                "one influence, state it once and take it from there with `budget` and `input`."
            )


def unit_of(spec: InputSpec) -> str:
    """The unit of an input, which must leave no doubt about its value."""
    units = spec.written_units()
    if not units:
        return ""
    for amount in spec.estimates():
        if amount.value and not amount.unit and not spec.unit:
            raise InputError(
                f"{amount.value:.12g} has no unit, while another amount here is in {units[0]}. "
                'Add unit = "..." for the bare numbers'
            )
        other = amount.unit or units[0]
        shifted = other != units[0] and scale_of(other).zero != scale_of(units[0]).zero
        if shifted and compatible(other, units[0]) and spec.difference is None:
            raise InputError(
                f"the value is in {other} and the input in {units[0]}. Add difference = false "
                "if it is a temperature, or difference = true if it is a difference"
            )
    return units[0]
