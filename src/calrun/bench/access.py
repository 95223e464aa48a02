"""What the engine needs of a bench, real, simulated or recorded; and the real one."""

import hashlib
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Protocol

from calrun.bench.address import OPERATOR, Address
from calrun.bench.clock import Clock, RealClock
from calrun.bench.transport import Transport
from calrun.errors import CalrunError
from calrun.machine import keep_from_forks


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
            try:
                locks.enter_context(_machine_lock(f"calrun-{name}"))
            except BlockingIOError:
                raise CalrunError(f"{address.at} is in use by another calrun process.") from None
            except OSError as error:
                raise CalrunError(f"{address.at} cannot be locked: {error}.") from error
        yield


if sys.platform == "win32":

    @contextmanager
    def _machine_lock(name: str) -> Iterator[None]:
        """A global mutex exists, for every user and session, for as long as a handle is open."""
        import ctypes
        from ctypes import wintypes

        kernel = ctypes.WinDLL("kernel32", use_last_error=True)
        kernel.CreateMutexW.restype = wintypes.HANDLE
        kernel.CloseHandle.argtypes = (wintypes.HANDLE,)
        ctypes.set_last_error(0)
        handle = kernel.CreateMutexW(None, False, f"Global\\{name}")
        try:
            if (error := ctypes.get_last_error()) in (5, 183):  # another user's, or our own user's
                raise BlockingIOError
            if not handle:
                raise ctypes.WinError(error)
            yield
        finally:
            if handle:
                kernel.CloseHandle(handle)

else:

    @contextmanager
    def _machine_lock(name: str) -> Iterator[None]:
        """In /tmp whatever TMPDIR says. Reading is enough to lock, so any user's file will do."""
        import fcntl

        path, flags = f"/tmp/{name}.lock", os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK
        try:
            file = os.open(path, flags | os.O_CREAT | os.O_EXCL, 0o666)
            os.fchmod(file, 0o666)
        except FileExistsError:  # Linux refuses O_CREAT on another user's file there
            file = os.open(path, flags)
        with os.fdopen(file, "rb") as lock:
            keep_from_forks(lock)
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            yield
