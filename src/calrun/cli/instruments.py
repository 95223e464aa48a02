"""Commands on single instruments: drivers, probe, read, simulate and conform."""

from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from calrun.cli.exchanges import Save, carry_out
from calrun.cli.options import (
    DEFAULT_DB,
    Db,
    Faults,
    Seed,
    Settings,
    Speed,
    before_the_bench,
    job_at,
    names_of,
    parse_settings,
)
from calrun.cli.output import JsonFlag, console, print_json, warn
from calrun.errors import InputError
from calrun.text import printable

app = typer.Typer()
_DRIVERS = names_of("driver")
_NO_HARDWARE = "None of calrun's own drivers has been run on hardware yet."


@app.command()
def drivers(
    name: Annotated[
        str | None, typer.Argument(help="Show this one only.", autocompletion=_DRIVERS)
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """List the drivers, with their options and the evidence for each."""
    from calrun import plugins
    from calrun.bench import Source

    listed = []
    for each in [name] if name else plugins.names("driver"):
        driver = plugins.load("driver", each)
        roles = ["source"] * issubclass(driver, Source) + ["reference", "uuc"]
        roles += ["room"] * (
            driver.quantities[0] in ("temperature", "humidity", "any")
            and ("source" not in roles or driver.quantities == ("any",))
        )
        listed.append(
            {
                "name": each,
                "roles": roles,
                "description": driver.description,
                "quantities": list(driver.quantities),
                "serial_line": str(driver.line),
                "options": driver.options_table.known_keys(),
                "evidence": driver.evidence,
                "run_on_hardware": driver.run_on_hardware,
            }
        )
    if as_json:
        print_json(listed)
        return
    screen = console()
    for entry in listed:
        screen.print(f"{entry['name']}: {entry['description']}", style="bold")
        screen.print(f"  {', '.join(entry['roles'])}; {', '.join(entry['quantities'])}")
        screen.print(
            f"  Serial line: {entry['serial_line']}\n"
            f"  Options: {', '.join(entry['options'])}\n"
            f"  Evidence: {entry['evidence']}"
        )
    if not name:
        described = ", ".join(plugins.names("description"))
        screen.print(f"\nDescriptions, for the key described_by: {described}")
    screen.print(f"\n{_NO_HARDWARE}")


@app.command()
def probe(
    address: Annotated[str, typer.Argument(help="A serial port, host:port or VISA resource.")],
    driver: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Try this instrument's known line settings.",
            autocompletion=_DRIVERS,
        ),
    ] = None,
    settings: Settings = None,
    save: Save = None,
    as_json: JsonFlag = False,
) -> None:
    """Find out who is at one address, and print the lines for a job or the likeliest cause."""
    before_the_bench()
    findings = carry_out(
        save, command="probe", at=address, driver=driver, settings=parse_settings(settings)
    )
    if as_json:
        print_json(findings.to_json())
    else:
        print(printable("\n".join(findings.lines())))
    if not findings.found:
        raise typer.Exit(1)


@app.command()
def read(
    driver: Annotated[str, typer.Argument(help="From `calrun drivers`.", autocompletion=_DRIVERS)],
    resource: Annotated[str, typer.Argument(help="A serial port, host:port or VISA resource.")],
    settings: Settings = None,
    as_json: JsonFlag = False,
    save: Save = None,
) -> None:
    """Take one reading. --set takes the keys of an instrument's table, like baud=4800."""
    import signal

    before_the_bench()
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)  # so settings are put back
    try:
        reading = carry_out(
            save, command="read", at=resource, driver=driver, settings=parse_settings(settings)
        )
    finally:
        signal.signal(signal.SIGTERM, previous)
    if as_json:
        print_json(reading)
        return
    for each in (reading, *reading["others"]):
        print(f"{each['value']:.10g} {each['unit']}  {each['quantity']}")
    print(printable("from " + " ".join(filter(None, reading["identity"].values()))))
    for remark in reading["remarks"]:
        print(printable(remark["message"]))


@app.command()
def simulate(
    what: Annotated[
        str | None,
        typer.Argument(
            metavar="DRIVER", help="A driver's name, a job file for its whole bench, or a pack."
        ),
    ] = None,
    run_id: Annotated[
        int | None, typer.Option("--run", metavar="N", help="Serve the recording of this run.")
    ] = None,
    db: Db = DEFAULT_DB,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="The loopback port; by default any free one."),
    ] = None,
    pty: Annotated[bool, typer.Option("--pty", help="Serve on a pseudo-terminal.")] = False,
    settings: Settings = None,
    faults: Faults = None,
    seed: Seed = 1,
    speed: Speed = None,
) -> None:
    """Serve a simulated instrument until stopped. The first line printed is the resource to open.

    --set chooses a variant, like echo=off, or a true value, like pressure=950.
    """
    import signal

    from calrun import plugins

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        served, recording = _to_serve(what, run_id, db, stack)
        plugins.load("bench", "served")(
            served, recording=recording, port=port, pty=pty, settings=parse_settings(settings),
            faults=faults or (), seed=seed, speed=speed,
            announce=lambda line: print(printable(line), flush=True),
        )  # fmt: skip


@app.command()
def conform(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[DRIVER]...", help="By default all of them.")
    ] = None,
    settings: Settings = None,
    exhaustive: Annotated[
        bool, typer.Option("--exhaustive", help="Cross every found state with every fault.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Put drivers through dirt, faults and stops against their simulators. No port is opened."""
    from dataclasses import asdict

    from calrun import plugins

    if settings and len(names or ()) != 1:
        raise InputError("--set gives the options of one driver. Name it.")
    if not names:
        wired = [n for n in plugins.names("driver") if not plugins.load("driver", n).needs_operator]
        names = [name for name in wired if name in plugins.names("simulator")]
        for name in sorted(set(wired) - set(names)):
            warn(f"{name} has no simulator, and is not tried.")
    check, reports = plugins.load("bench", "conformance"), []
    for name in names:
        reports.append(report := check(name, parse_settings(settings), exhaustive=exhaustive))
        if not as_json:
            print(printable("\n".join(report.lines())), flush=True)
    if as_json:
        print_json([asdict(report) | {"cases": report.cases} for report in reports])
    if any(report.failures for report in reports):
        raise typer.Exit(1)


def _to_serve(what: str | None, run_id: int | None, db: str, stack: ExitStack) -> tuple[Any, Any]:
    """A simulator's name or a job, and the recording of that job if one is to be served."""
    from calrun import plugins

    if what is not None and run_id is None:
        is_file = what.endswith(".toml") or Path(what).is_file()
        if what in plugins.names("simulator") or not is_file:
            return what, None

    from calrun.runner import job_of
    from calrun.store.database import Database
    from calrun.store.pack import is_pack, open_pack
    from calrun.store.runs import StoredRun

    if what is None and run_id is not None:
        run = StoredRun(Database(db), run_id)
        return job_of(run), run
    if what is None or run_id is not None:
        raise InputError("name one thing to serve: a driver, a job file, a pack, or --run N.")
    if not is_pack(Path(what)):
        return job_at(Path(what), db), None
    pack = stack.enter_context(open_pack(Path(what)))
    return job_of(pack), pack
