"""The database: tables, migrations, the hash chain, and queries."""

import re

from calrun.errors import InputError


def is_url(where: object) -> bool:
    """Whether `--db` names the central database. It is here because `--help` loads it."""
    return isinstance(where, str) and bool(re.match(r"\s*[A-Za-z][A-Za-z0-9+]+://", where))


def only_sync_writes() -> InputError:
    return InputError(
        "this command works on a bench's own file, and --db (or CALRUN_DB) is a URL. "
        "Name the file instead; `calrun sync URL` then sends what it holds to the central database."
    )
