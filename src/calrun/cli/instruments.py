"""Commands on single instruments: drivers, read and simulate."""

from typing import Annotated

import typer

from calrun.cli.options import Faults, Seed, Settings, Speed, parse_settings
from calrun.cli.output import JsonFlag, console, print_json
from calrun.text import printable

app = typer.Typer()
_NO_HARDWARE = "None of calrun's own drivers has been run on hardware yet."


@app.command()
def drivers(
    name: Annotated[str | None, typer.Argument(help="Show this one only.")] = None,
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
    screen.print(f"\n{_NO_HARDWARE}")


@app.command()
def read(
    driver: Annotated[str, typer.Argument(help="From `calrun drivers`.")],
    resource: Annotated[str, typer.Argument(help="A serial port, host:port or VISA resource.")],
    settings: Settings = None,
    as_json: JsonFlag = False,
) -> None:
    """Take one reading. --set takes the keys of an instrument's table, like baud=4800."""
    import signal

    from calrun.runner.reading import read_once

    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)  # so settings are put back
    try:
        reading = read_once(driver, resource, parse_settings(settings))
    finally:
        signal.signal(signal.SIGTERM, previous)
    if as_json:
        print_json(reading)
        return
    for each in (reading, *reading["others"]):
        print(f"{each['value']:.10g} {each['unit']}  {each['quantity']}")
    print(printable("from " + " ".join(filter(None, reading["identity"].values()))))


@app.command()
def simulate(
    what: Annotated[
        str,
        typer.Argument(
            metavar="DRIVER", help="A driver's name, or a job file for its whole bench."
        ),
    ],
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
    from contextlib import suppress

    from calrun import plugins

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        plugins.load("bench", "served")(
            what, port=port, pty=pty, settings=parse_settings(settings), faults=faults or (),
            seed=seed, speed=speed, announce=lambda line: print(printable(line), flush=True),
        )  # fmt: skip
