"""Saving the exchange of a `read` or `probe`, and playing it again."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from calrun.cli.options import replacing
from calrun.cli.output import print_json, warn
from calrun.errors import CalrunError, InputError
from calrun.text import printable

if TYPE_CHECKING:
    from calrun.bench.link import WireEvent

Save = Annotated[
    Path | None,
    typer.Option("--save", metavar="FILE", help="Keep every byte in a file, for `calrun replay`."),
]


def carry_out(save: Path | None, **asked: Any) -> Any:
    """What the `read` or `probe` gives. Its exchange is saved however it ends."""
    from calrun.runner.exchanges import Outcome, Request, exchange_text, is_exchange
    from calrun.schema import validate

    request = validate(Request, asked, name="")
    if save is None:
        return request.carry_out(warn)
    if save.is_dir() or (save.is_file() and save.stat().st_size and not is_exchange(save)):
        raise InputError(f"{save} is not a saved exchange, and is not overwritten.")
    events: list[WireEvent] = []
    ending: Any
    with replacing(save) as partial:
        partial.touch()  # a folder that is missing shows before the instrument is touched
        try:
            ending = request.carry_out(warn, events.append)
        except BaseException as error:
            if not events:
                raise
            ending = error
        partial.write_text(
            exchange_text(request.self_contained(), events, Outcome.of(ending)), "utf-8"
        )
    warn(f"The exchange is in {save}.")
    if isinstance(ending, BaseException):
        raise ending
    return ending


def replay_exchange_file(path: Path, as_json: bool) -> None:
    from calrun.runner.exchanges import read_exchange, replay_exchange

    replayed = replay_exchange(read_exchange(path))
    if as_json:
        print_json(
            replayed.now.model_dump(exclude={"is_right"})
            | {
                "recorded": replayed.then.model_dump(exclude={"is_right"}),
                "agrees": replayed.agrees,
                "difference": replayed.difference,
            }
        )
    else:
        print(printable(str(replayed.now)))
    if replayed.difference:
        warn(f"{replayed.difference}. So each command got the reply that it had then, or none.")
    if not replayed.agrees:
        raise CalrunError(
            f"the replay ends otherwise than the recording, which has: {replayed.then}"
        )
    warn("The replay agrees with the recording.")
