"""The database: tables, migrations, the hash chain, and queries."""

import re

from calrun.errors import InputError

_OF_A_SERVER = r"(?i)[a-z][a-z0-9+]://|postgres(?:ql)?:|password\s*=|^\s*[^\s/\\:]{2,}:[^\\]*@"


def is_url(where: object) -> bool:
    """Whether `--db` names the central database. It is here because `--help` loads it.

    A mistyped URL counts too, since a file's name is shown, and it may hold a password.
    """
    return isinstance(where, str) and bool(re.search(_OF_A_SERVER, where))


def only_sync_writes() -> InputError:
    return InputError(
        "this command works on a bench's own file, and --db (or CALRUN_DB) is a URL. "
        "Name the file instead; `calrun sync URL` then sends what it holds to the central database."
    )
