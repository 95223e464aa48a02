"""One sync, from start to end."""

from collections.abc import Callable
from pathlib import Path

from calrun.errors import InputError
from calrun.register.records import Register, read_register
from calrun.store import is_url
from calrun.store.database import CENTRAL_PATIENCE, Database
from calrun.store.ledger import Unsound
from calrun.sync.benches import check_name, enrol
from calrun.sync.fetching import fetch
from calrun.sync.outcome import Outcome
from calrun.sync.sending import send


def sync(
    db: Path | str,
    url: str,
    *,
    bench: str = "",
    pattern: str | None = None,
    on_run: Callable[[int], None] = lambda number: None,
    wait: float = CENTRAL_PATIENCE,
    on_wait: Callable[[str], None] = lambda text: None,
) -> Outcome:
    """Send the bench's finished runs and ledger, and fetch the other benches' register.

    `pattern` is that of the bench's certificate numbers. `on_run` hears of each run as its
    sending begins. A file that is not there is made, so a new bench starts with the register.
    It gives up after `wait` seconds behind another sync, of which `on_wait` is told.
    """
    if not is_url(url):
        raise InputError("name the central database like postgresql://USER@HOST:PORT/DATABASE.")
    check_name(bench)
    central = Database(url, to_sync=True, patience=wait, say=on_wait)
    local = Database(db, create=True)
    outcome = Outcome(bench, central.name)
    enrol(local, central, pattern, outcome)
    send(local, central, outcome, on_run)
    fetch(local, central, outcome)
    try:
        _review(read_register(local), outcome)
    except Unsound as error:
        outcome.problem("altered", f"the register cannot be used: {error}")
    return outcome


def _review(register: Register, outcome: Outcome) -> None:
    for conflict in register.conflicts:
        outcome.problem("conflict", f"{conflict}. `calrun register conflicts` shows both sides.")
    for dispute in register.disputes:
        outcome.problem(dispute.kind, str(dispute))
    spelled: dict[str, str] = {}
    for standard in sorted(register.ids):
        if (other := spelled.setdefault(standard.casefold(), standard)) != standard:
            outcome.note(
                f"{other} and {standard} are two instruments in the register. If they are one, "
                "withdraw the certificates of one of them, so that no job uses it."
            )
