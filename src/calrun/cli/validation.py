"""The command that validates this installation."""

from pathlib import Path
from typing import Annotated

import typer

from calrun.cli.options import replacing
from calrun.cli.output import JsonFlag, print_json, warn
from calrun.errors import CalrunError, InputError
from calrun.text import printable

app = typer.Typer()


@app.command()
def validate(
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE.pdf", help="The full report.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Check this installation against published figures, and write the report."""
    if output and output.suffix.lower() != ".pdf":
        raise InputError(f"{output}: the name of the report ends in .pdf.")
    if output and not output.absolute().parent.is_dir():
        raise InputError(f"{output} cannot be written: there is no folder {output.parent}.")
    from calrun import validation

    report = validation.validate()
    if as_json:
        print_json(report.to_json())
    else:
        for section in report.sections:
            checks = [line.passed for line in section.lines if line.passed is not None]
            outcome = f"{sum(checks)} of {len(checks)} pass" if checks else "nothing to check"
            print(f"{section.heading}: {outcome}")
        print(f"Digest of the code: {report.digest}\n{report.outcome}")
    if output:
        with replacing(output) as partial:
            partial.write_bytes(report.to_pdf())
        warn(f"Wrote {output}")
    if report.failures:
        listed = (" ".join(f"{f.what}: {f.found}. {f.note}".split()) for f in report.failures[:10])
        raise CalrunError(
            printable("\n  ".join(["this installation fails its validation.", *listed]))
        )
