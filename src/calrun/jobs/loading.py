"""Reading a job file, and checking that its parts fit together."""

import datetime
import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import combinations, pairwise
from pathlib import Path
from typing import Any

from calrun.bench import UNITS
from calrun.errors import InputError, suggest
from calrun.files import parse_toml, read_text
from calrun.jobs.assembly import as_stored, assembled
from calrun.jobs.chain import read_chain
from calrun.jobs.conversions.measures import MaterialMeasure
from calrun.jobs.conversions.thermocouple import Thermocouple
from calrun.jobs.descriptions import KEY, SHIPPED, described, shipped
from calrun.jobs.fields import JobInput
from calrun.jobs.instrument_tables import ReferenceTable, RoomTable, SourceTable, UucTable
from calrun.jobs.instruments import Instrument, read_instrument, read_meter
from calrun.jobs.job import Job
from calrun.jobs.jobfile import JobFile
from calrun.jobs.measurands import Measurand
from calrun.jobs.pressure import pressure_of
from calrun.jobs.quantities import QuantityReader, with_quantities
from calrun.jobs.tables import PRESSURES, JobTable
from calrun.schema import Place
from calrun.units import compatible

STANDARD = "standard:"
"""A job's file of this name and an ID is the register's word on that standard, kept with the run.

It is JSON. Under `table` are keys for the instrument's table, which the job's own keys override.
"""


def today() -> datetime.date:
    return datetime.datetime.now(datetime.UTC).date()


def _no_files(name: str) -> bytes:
    if name.startswith(SHIPPED):
        return shipped(name)
    raise InputError(f"{name} is not at hand")


def read_job(
    path: Path, date: datetime.date | None = None, standards: Callable[[str], bytes] = _no_files
) -> Job:
    """The job in a file, with the files that it names. `standards` is as for `STANDARD`."""
    return job_in(assembled(read_text(path), path), date, files_beside(path, standards))


def files_beside(path: Path, standards: Callable[[str], bytes]) -> Callable[[str], bytes]:
    def fetch(name: str) -> bytes:
        if name.startswith(STANDARD):
            return standards(name.removeprefix(STANDARD))
        return shipped(name) if name.startswith(SHIPPED) else read_text(path.parent / name).encode()

    return fetch


def load_job(
    text: str,
    name: str = "job",
    date: datetime.date | None = None,
    fetch: Callable[[str], bytes] = _no_files,
) -> Job:
    """The job in `text` as it stands on `date`. `fetch` gives a file that the job names."""
    return job_in(as_stored(text, name, fetch), date, fetch)


def job_in(file: JobFile, date: datetime.date | None, fetch: Callable[[str], bytes]) -> Job:
    heading = file.validate(JobTable, parse_toml(file.text, file.name), ())
    unit = heading.unit or (heading.functions[0].unit if heading.functions else None)
    if unit is None:
        raise file.error(("unit",), 'this is required, and missing. Add a line like unit = "hPa"')
    file = replace(file, has_several_units=len({each.unit for each in heading.functions}) > 1)
    files: dict[str, bytes] = {}

    def kept(key: str) -> bytes:
        files[key] = fetch(key)
        return files[key]

    def in_full(data: Mapping[str, Any], *place: str | int) -> Mapping[str, Any]:
        with file.blame(*place, KEY):
            return described(data, kept)

    def completed(data: Mapping[str, Any], *place: str | int) -> Mapping[str, Any]:
        if "standard" not in data:
            return in_full(data, *place)
        with file.blame(*place, "standard"):
            if "certificates" in data:
                raise InputError("a standard's certificates come from the register, not the job")
            standard = json.loads(kept(f"{STANDARD}{data['standard']}"))
        return in_full({**standard["table"], **data}, *place)

    wiring = {name: completed(data, "meters", name) for name, data in heading.meters.items()}
    meters = {name: read_meter(file, name, data) for name, data in wiring.items()}
    written: dict[tuple[str | int, ...], Mapping[str, Any]] = (
        {("reference", index): data for index, data in enumerate(heading.reference)}
        if isinstance(heading.reference, tuple)
        else {("reference",): heading.reference}
    )
    of_references = {place: completed(data, *place) for place, data in written.items()}
    of_source, of_room = in_full(heading.source or {}, "source"), in_full(heading.room, "room")
    of_uucs = [in_full(data, "uuc", index) for index, data in enumerate(heading.uuc)]
    pressure = pressure_of(heading, unit, (of_source, *of_references.values(), *of_uucs))
    if heading.pressure and not pressure:
        raise file.error(("pressure",), f"this is for a job whose unit is a pressure, not {unit}")
    read = partial(
        read_instrument, file, meters=wiring, unit=unit, is_stated=bool(heading.pressure),
        quantity=PRESSURES["gauge"] if pressure == "gauge" else None,
    )  # fmt: skip
    source = room_sensor = None
    if heading.source is not None:
        source = read("source", SourceTable, of_source, ("source",), default_name="source")
    if "driver" in of_room or "meter" in of_room:
        room_sensor = read("room", RoomTable, of_room, ("room",), default_name="room")
    if heading.procedure.endswith(".py"):
        with file.blame("procedure"):
            kept(heading.procedure)
    reference, *further = (
        read(
            "reference", ReferenceTable, data, place,
            default_name=f"reference-{number}" if len(written) > 1 else "reference",
        )
        for number, (place, data) in enumerate(of_references.items(), start=1)
    )  # fmt: skip
    thermometers = tuple(
        read(
            "sensor", ReferenceTable, completed(data, "sensor", index), ("sensor", index),
            default_name=f"sensor-{index + 1}", unit="°C", quantity="temperature", is_stated=False,
        )
        for index, data in enumerate(heading.sensor)
    )  # fmt: skip
    job = Job(
        file=file,
        heading=heading,
        unit=unit,
        source=source,
        reference=reference,
        further_references=tuple(further),
        thermometers=thermometers,
        uucs=tuple(
            read("uuc", UucTable, data, ("uuc", index), default_name=f"uuc-{index + 1}")
            for index, data in enumerate(of_uucs)
        ),
        room=room_sensor.table
        if room_sensor
        else file.validate(RoomTable, heading.room, ("room",)),
        room_sensor=room_sensor,
        meters=meters,
        date=date or today(),
        files=files,
        pressure=pressure,
    )
    job = replace(job, chain=read_chain(file, _input_tables(job), kept))
    _check_measures(job)
    _check_instruments(job)
    _check_unread(job)
    reader = QuantityReader(job, wiring, completed)
    job = with_quantities(job, tuple(_checked(reader.read(q), kept) for q in heading.quantities))
    _check_wiring(job)
    for standard in (*job.references, *job.thermometers):
        _check_certificates(job, standard)
    _check_named_sensors(job)
    _check_heights(job)
    return job


def _checked(further: Job, kept: Callable[[str], bytes]) -> Job:
    further = replace(further, chain=read_chain(further.file, _input_tables(further), kept))
    _check_instruments(replace(further, source=None))
    _check_certificates(further, further.reference)
    if further.source and further.held:
        with further.file.blame("source", "limits"):
            low, high = further.limits()
        for point in further.held.points:
            if point is not None and not low <= point <= high:
                raise further.file.error(
                    ("quantities", further.held.name, "points"),
                    f"{point:g} {further.unit} is outside the source's limits, {low:g} to {high:g}",
                )
    return further


def _check_unread(job: Job) -> None:
    for each in (each for each in job.instruments if not each.is_read):
        place = (*each.place, "driver")
        if job.functions or each.role not in (("uuc", "reference") if each.is_logger else ("uuc",)):
            raise job.file.error(place, f"{each.driver_name} cannot stand here")
        if not each.is_logger and (not job.source or job.source.driver.needs_operator):
            raise job.file.error(place, 'the job has no source that is read. Use driver = "manual"')
    placed = [each for each in job.references if each.table.position]
    for each in job.references if placed else ():
        if each not in placed:
            raise job.file.error(each.place, "it has no position, as the other references have")


def _input_tables(job: Job) -> Iterator[tuple[Place, Mapping[str, JobInput]]]:
    yield (), job.heading.inputs
    yield from ((("functions", i), f.inputs) for i, f in enumerate(job.heading.functions))
    yield from ((uuc.place, uuc.table.inputs) for uuc in job.uucs)


def _check_instruments(job: Job) -> None:
    file = job.file
    if len(job.functions) < len(job.heading.functions):
        raise file.error(("functions",), "two functions have the same name")
    for instrument in job.instruments:
        with file.blame(*instrument.place):
            if instrument.role == "room":
                if instrument.quantity not in ("temperature", "humidity", "pressure"):
                    raise InputError(f"a room's sensor cannot be one for {instrument.quantity}")
            elif instrument.role == "sensor":
                instrument.conversion.check(instrument.driver, instrument.options, "°C")
            elif not job.functions:
                instrument.conversion.check(instrument.driver, instrument.options, job.unit)
            elif instrument.driver.needs_operator:
                continue
            elif lacking := {f.quantity for f in job.functions.values()} - {
                *instrument.driver.quantities
            }:
                raise InputError(f"{instrument.driver_name} has no {min(lacking)}")
    for instrument in job.compared:
        raw = instrument.driver.main_unit(instrument.options)
        for key in ("resolution", "full_scale"):
            size = getattr(instrument.table, key)
            if size and not (compatible(size.unit, job.unit) or compatible(size.unit, raw)):
                raise file.error((*instrument.place, key), f"{size.unit} does not fit {job.unit}")
    for measurand in job.measurands:
        with file.blame(*measurand.item.place, "tolerance"):
            measurand.error_limits(0.0)
        if measurand.item.conversion.signal_unit == "mV/V":
            _refuse_ratios(job, measurand)
    for function in _functions(job) if job.source else ():
        with file.blame("source", "limits"):
            job.limits(function)


def _refuse_ratios(job: Job, measurand: Measurand) -> None:
    """Only the item's own inputs are in its signal. Elsewhere mV/V is a share of the point."""
    if getattr(measurand.item.table.tolerance, "ratios", ()):
        raise job.file.error(
            (*measurand.item.place, "tolerance"), f"give this in {job.unit} or in % of span"
        )
    for name, stated in measurand.inputs.items():
        if not stated.of_item and any(size.ratios for size in stated.spec.sizes()):
            raise job.file.error(
                stated.place, f"if this is in the item's signal, call it uuc_{name}"
            )


def _check_measures(job: Job) -> None:
    """Material measures are all of one kind, and are read on one comparator."""
    pieces = (job.reference, *job.uucs)
    kinds = (each.conversion for each in pieces if isinstance(each.conversion, MaterialMeasure))
    if (kind := next(kinds, None)) is None:
        for name, meter in job.meters.items():
            for key in sorted(meter.model_fields_set & {"resolution", "pooled_s"}):
                raise job.file.error(("meters", name, key), "only a comparator has this key")
        return
    if job.further_references:
        raise job.file.error(("reference",), "a material measure is compared with one standard")
    for each in pieces:
        if type(each.conversion) is not type(kind):
            raise job.file.error(each.place, f"add {kind.key} = {{ … }}, as the others have")
        if not each.table.meter or each.table.meter != job.reference.table.meter:
            cause = 'name the one comparator of standard and items, like meter = "comparator"'
            raise job.file.error(each.place, cause)
        if each.table.resolution:
            cause = f"this belongs under [meters.{each.table.meter}]"
            raise job.file.error((*each.place, "resolution"), cause)
        if each.role == "uuc" and getattr(each.conversion, "nominal", None):
            raise job.file.error((*each.place, kind.key), "an item's nominal value is the point")
        if job.meters[each.table.meter].inputs or job.meters[each.table.meter].channel_inputs:
            cause = "a comparator's terms belong under the job's own [inputs]"
            raise job.file.error(("meters", each.table.meter), cause)
    if job.heading.scheme == "gum":
        cause = f'a material measure needs scheme = "{kind.key.replace("_", "-")}"'
        raise job.file.error(("scheme",), cause)


def _functions(job: Job) -> list[str | None]:
    return [*job.functions] or [None]


def _check_wiring(job: Job) -> None:
    for first, second in combinations(job.instruments, 2):
        if first.name == second.name:
            raise job.file.error(
                (*second.place, "name"), f"two instruments are called {first.name}"
            )
        if first.address.name != second.address.name or first.driver.needs_operator:
            continue
        on_bus = [i.written_options.get("address") for i in (first, second)]
        is_twin = first.driver is second.driver
        is_bus = None not in on_bus and not (is_twin and on_bus[0] == on_bus[1])
        if is_twin and len({getattr(i.options, "framing", None) for i in (first, second)}) > 1:
            raise job.file.error(second.place, f"its framing differs from that of {first}")
        if first.address.line != second.address.line and (is_twin or is_bus):
            raise job.file.error(second.place, f"its line settings differ from those of {first}")
        is_one_input = is_twin and _input_of(first.options) == _input_of(second.options)
        is_one_input &= not job.is_of_measures  # they take turns on it
        if not (is_twin or is_bus) or (is_one_input and not _may_be_one(first, second)):
            raise job.file.error(
                (*second.place, "at"),
                f"{first.name} is at this address too. Instruments that share one need "
                "different channels or bus addresses",
            )


def _may_be_one(first: Instrument[Any], second: Instrument[Any]) -> bool:
    """One input can serve as source and reference, or give the room's conditions too."""
    if first.role == second.role == "reference":
        return first.quantity != second.quantity
    return second.role == "room" or (first.role, second.role) == ("source", "reference")


def _input_of(options: object) -> tuple[object, ...]:
    keys = ("channel", "address", "read", "device", "function", "command", "position")
    return tuple(getattr(options, key, None) for key in keys)


def _check_named_sensors(job: Job) -> None:
    known = [each.name for each in (*job.thermometers, job.room_sensor) if each]
    for each in job.instruments:
        name = each.conversion.thermometer
        if name and (name not in known or each.role == "sensor"):
            raise job.file.error(
                each.place,
                f'{name!r} is no temperature, like "22 °C", and not the name of a [[sensor]] that '
                f"measures one by itself. {suggest(name, known)}",
            )
        if each.conversion.driver and (each.role != "reference" or job.further_references):
            raise job.file.error(each.place, "this can only be the job's one reference")
    with job.file.blame("references_within"):
        if stated := job.heading.references_within:
            stated.to(job.unit, difference=True)
            if not job.further_references:
                raise InputError("this needs two references, each under [[reference]]")


def _check_certificates(job: Job, reference: Instrument[ReferenceTable]) -> None:
    at, own = (*reference.place, "certificates"), "°C" if reference.role == "sensor" else None
    raw = reference.driver.main_unit(reference.options)
    for index, certificate in enumerate(reference.table.certificates):
        with job.file.blame(*at, index):
            function = certificate.function
            if function is not None and function not in job.functions:
                raise InputError(
                    f"there is no function {function!r}. {suggest(function, job.functions)}"
                )
            if job.functions and certificate.points and function is None:
                raise InputError("say which function this table is for")
            units = (job.unit_of(function),) if job.functions else (own or job.unit, raw)
            if certificate.unit and not any(compatible(certificate.unit, u) for u in units):
                raise InputError(f"its unit {certificate.unit} does not fit {units[0]}")
            if isinstance(certificate.curve(reference.conversion), Thermocouple) and (
                certificate.is_of_reading("°C")
            ):
                raise InputError('the points and U of a thermocouple are temperatures: unit = "°C"')
            if certificate.probe and not compatible(raw, UNITS["resistance"]):
                raise InputError("a probe's coefficients need the reference to be read in ohms")
    for function in _functions(job):
        history = job.standards(function)[reference.name].certificates
        if reference.table.certificates and not history:
            raise job.file.error(at, f"none is in force on {job.date}")
        for older, newer in pairwise(history):
            if older.date == newer.date and not reference.table.standard:  # a register keeps order
                raise job.file.error(at, f"two are dated {older.date}")


def _check_heights(job: Job) -> None:
    if job.heading.head and not compatible(job.unit, "Pa"):
        raise job.file.error(("head",), "only a pressure has a head")
    stated, medium = job.heading.head, job.heading.medium.casefold()
    if stated and medium and not stated.density and stated.gas not in medium:
        raise job.file.error(
            ("head",),
            f"the medium is {job.heading.medium}, but the head would be that of {stated.gas}. "
            'Give the gas, or a liquid\'s density, like density = "860 kg/m³"',
        )
    for key, value in job.reference.conversion.site.items():
        if stated and key in stated.model_fields_set and getattr(stated, key) != value:
            raise job.file.error(("head", key), "the reference states another. Leave this one out")
    for each in job.further_references:
        if each.table.height != job.reference.table.height:
            raise job.file.error((*each.place, "height"), "the references must be at one height")
    for uuc in job.uucs:
        if uuc.table.height != job.reference.table.height and not job.heading.head:
            raise job.file.error(
                (*uuc.place, "height"), "a difference in height needs a [head] table"
            )
