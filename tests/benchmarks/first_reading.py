"""How long `calrun read` takes on each Vaisala model, beside another installation of calrun.

    python tests/benchmarks/first_reading.py PATH/TO/OTHER/calrun [ROUNDS]

Both read a simulator that sends its bytes at the instrument's own baud rate. The whole command is
timed, and so is its connection alone, which leaves out Python's start on a busy machine.
"""

import select
import socket
import statistics
import subprocess
import sys
import time
from contextlib import suppress

CALRUN = [sys.executable, "-m", "calrun"]
MODELS = ("vaisala-ptb220", "vaisala-ptb330", "vaisala-hmp155", "vaisala-hmt330")


def relay(near, far):
    """Pass bytes both ways until calrun hangs up."""
    for end in (near, far):
        end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    while True:
        for end in select.select([near, far], [], [])[0]:
            if not (data := end.recv(4096)):
                return
            (far if end is near else near).sendall(data)


def timed(command, name, port):
    """The seconds of the whole command, and of its connection."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(60)
        arguments = [*command, "read", name, f"127.0.0.1:{listener.getsockname()[1]}"]
        start = time.perf_counter()
        with subprocess.Popen(arguments, stdout=subprocess.DEVNULL) as reading:
            with listener.accept()[0] as near, socket.create_connection(("127.0.0.1", port)) as far:
                connected = time.perf_counter()
                with suppress(ConnectionResetError):  # it may hang up on an unread prompt
                    relay(near, far)
                connection = time.perf_counter() - connected
            if reading.wait():
                sys.exit(f"{' '.join(arguments)} failed.")
    return time.perf_counter() - start, connection


def compare(name, other, rounds):
    with subprocess.Popen([*CALRUN, "simulate", name], stdout=subprocess.PIPE, text=True) as served:
        try:
            port = int(served.stdout.readline().split("::")[2])
            pairs = [(timed(CALRUN, name, port), timed([other], name, port)) for _ in range(rounds)]
        finally:
            served.terminate()
    for place, what in enumerate(("whole command", "connection")):
        ours, theirs = ([pair[side][place] for pair in pairs] for side in (0, 1))
        ratios = [now / then for now, then in zip(ours, theirs, strict=True)]
        print(
            f"{name}, {what}: {statistics.median(ours):.1f} s against "
            f"{statistics.median(theirs):.1f} s, ratio {statistics.median(ratios):.2f} "
            f"({min(ratios):.2f} to {max(ratios):.2f})",
            flush=True,
        )


if __name__ == "__main__":
    for model in MODELS:
        compare(model, sys.argv[1], int(sys.argv[2]) if sys.argv[2:] else 5)
