"""What the engine needs of a bench, real, simulated or recorded; and the real one."""

import hashlib
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Protocol

from filelock import FileLock, Timeout

from calrun.bench.address import OPERATOR, Address
from calrun.bench.clock import Clock, RealClock
from calrun.bench.transport import Transport
from calrun.errors import CalrunError


class Bench(Protocol):
    @property
    def clock(self) -> Clock: ...

    def transport(self, address: Address) -> Transport: ...


class RealBench:
    def __init__(self, operator: Transport) -> None:
        self.clock = RealClock()
        self._operator = operator

    def transport(self, address: Address) -> Transport:
        return self._operator if address.at == OPERATOR else address.transport()


@contextmanager
def claim(addresses: Iterable[Address]) -> Iterator[None]:
    """Keep every other calrun process on this machine away from these instruments."""
    devices = {address.device: address for address in addresses if address.at != OPERATOR}
    with ExitStack() as locks:
        for device, address in sorted(devices.items()):
            name = hashlib.sha256(device.encode(errors="replace")).hexdigest()[:16]
            lock = FileLock(Path(tempfile.gettempdir(), f"calrun-{name}.lock"), 0, mode=0o666)
            try:
                locks.enter_context(lock)
            except Timeout:
                raise CalrunError(f"{address.at} is in use by another calrun process.") from None
            except OSError as error:
                raise CalrunError(
                    f"{lock.lock_file} cannot be locked: {error.strerror}."
                ) from error
        yield
