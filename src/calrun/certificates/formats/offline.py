"""Taking the network away from Typst, which fetches any package that a template asks for.

A template can work a package's name out as it runs, so no reading of its text is a guard. Typst has
no switch for downloads, but sends them all through the proxy of its environment. It is built
without SOCKS, so with this proxy a download fails before any name is looked up or socket opened.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_NO_WAY_OUT = "socks5://127.0.0.1:0"
_SETTINGS = {"https_proxy": _NO_WAY_OUT, "no_proxy": "none.invalid"}
_one_at_a_time = threading.Lock()


@contextmanager
def no_downloads() -> Iterator[None]:
    """Typst looks at the names in small letters first."""
    with _one_at_a_time:
        before = {name: os.environ.get(name) for name in _SETTINGS}
        os.environ.update(_SETTINGS)
        try:
            yield
        finally:
            for name, value in before.items():
                if value is None:
                    del os.environ[name]
                else:
                    os.environ[name] = value


def usual_environment() -> dict[str, str]:
    """For a process that is started meanwhile, whose notifications must still find their way."""
    with _one_at_a_time:
        return dict(os.environ)
