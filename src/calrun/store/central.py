"""Reaching the laboratory's central PostgreSQL. No message made here repeats its URL."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from sqlalchemy import Connection, Engine, create_engine
from sqlalchemy.exc import DBAPIError

from calrun.errors import CalrunError, InputError

try:
    import psycopg
    from psycopg.conninfo import conninfo_to_dict
except ImportError:
    raise InputError(
        'a central database needs psycopg. Install it with: pip install "calrun[postgres]"'
    ) from None

_FORM = "postgresql://USER@HOST:PORT/DATABASE"
_LOCK = int.from_bytes(b"calrun", "big")
_HOLDER = """
    SELECT concat_ws(' at ', usename, host(client_addr)) FROM pg_locks JOIN pg_stat_activity
    USING (pid) WHERE locktype = 'advisory' AND granted AND datname = current_database()
"""
# Either side gives the other up after two silent minutes, so a pulled cable holds no lock for good.
_PATIENCE = {"keepalives_idle": 60, "keepalives_interval": 10, "keepalives_count": 6}
_SESSION = "; ".join(
    ["SET extra_float_digits = 3"]  # every bit of a float, whatever the server's own setting
    + [f"SET tcp_{key} = {value}" for key, value in _PATIENCE.items()]
)


class Server:
    error = psycopg.Error

    def __init__(self, url: str, patience: float) -> None:
        self._patience = patience
        self._settings = given = _settings(url)
        user, port = given.get("user"), given.get("port")
        self.name = (
            f"postgresql://{f'{user}@' if user else ''}{given.get('host', '')}"
            f"{f':{port}' if port else ''}/{given.get('dbname', '')}"
        )
        self.engine: Engine = create_engine(
            "postgresql+psycopg://", creator=self._connect, use_native_hstore=False
        )

    def _connect(self) -> psycopg.Connection[Any]:
        usual: dict[str, Any] = {**_PATIENCE, "tcp_user_timeout": 120_000}
        if "PGCONNECT_TIMEOUT" not in os.environ:
            usual["connect_timeout"] = 10
        settings: dict[str, Any] = {**usual, **self._settings, "client_encoding": "UTF8"}
        try:
            connection = psycopg.connect(**settings)
        except UnicodeError:
            raise InputError(f"{self.name} does not name a host.") from None
        encoding = connection.info.parameter_status("server_encoding")
        if encoding not in ("UTF8", "SQL_ASCII"):
            connection.close()
            raise InputError(f"{self.name} has the encoding {encoding}. Create it with UTF8.")
        connection.execute(_SESSION)
        connection.execute(f"SET lock_timeout = {max(round(self._patience * 1000), 1)}")
        connection.commit()
        return connection


def _settings(url: str) -> dict[str, Any]:
    """libpq's own complaints quote the URL, so none is passed on."""
    found = re.fullmatch(r"(?is)postgres(?:ql)?(?:\+psycopg2?)?://(.*)", url.strip())
    if not found:
        raise InputError(f"the central database is a PostgreSQL, named like {_FORM}.")
    # With any other @, a piece of the password would be taken for the host, and be shown.
    if re.fullmatch(r"(?:[^@/?]*@)?[^@]*", found[1]):
        try:
            settings = conninfo_to_dict(f"postgresql://{found[1]}")
            shown = str([value for key, value in settings.items() if "password" not in key])
            is_port = re.fullmatch("[0-9,]*", str(settings.get("port", "")))
            if is_port and "password=" not in shown.lower():
                return settings
        except (psycopg.Error, UnicodeError):
            pass
    raise InputError(
        f"the URL cannot be read. Write it like {_FORM}. In a user's name or a password, "
        "write @ as %40, / as %2F, ? as %3F, & as %26, a space as %20 and % as %25."
    )


@contextmanager
def taking_turns(
    connection: Connection, patience: float, say: Callable[[str], None]
) -> Iterator[Connection]:
    """A transaction that no other bench's overlaps. Readers are not held up."""
    ask = connection.exec_driver_sql
    ask("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
    if not ask(f"SELECT pg_try_advisory_xact_lock({_LOCK})").scalar():
        holder = ask(_HOLDER).scalar()
        other = f"another sync ({holder})" if holder else "another sync"
        say(f"Waiting up to {patience:g} s for {other} to finish its turn.")
        with _giving_up(other, patience):
            ask(f"SELECT pg_advisory_xact_lock({_LOCK})")
    with _giving_up("another program, which has locked a table", patience):
        yield connection
    connection.commit()


@contextmanager
def _giving_up(awaited: str, patience: float) -> Iterator[None]:
    try:
        yield
    except (DBAPIError, psycopg.Error) as error:
        if not isinstance(getattr(error, "orig", error), psycopg.errors.LockNotAvailable):
            raise
        raise CalrunError(
            f"the sync gave up after waiting {patience:g} s for {awaited}. What was sent is kept. "
            "Try again later, or allow more with --wait."
        ) from error
