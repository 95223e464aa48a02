"""What `--db` names: a bench's file, or the URL of the central database. It imports little."""

import re

from calrun.errors import InputError


def is_url(where: object) -> bool:
    return isinstance(where, str) and bool(re.match(r"\s*[A-Za-z][A-Za-z0-9+]+://", where))


def only_sync_writes() -> InputError:
    return InputError(
        "this command works on a bench's own file, and --db (or CALRUN_DB) is a URL. "
        "Name the file instead; `calrun sync URL` then sends what it holds to the central database."
    )
