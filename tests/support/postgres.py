"""A PostgreSQL of the tests' own, on loopback. No other server is ever contacted or signalled."""

import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

import pytest


def _programs():
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    initdb = debian[-1] if debian else shutil.which("initdb")
    if not initdb:
        pytest.skip("PostgreSQL's server programs (initdb, postgres) are not installed")
    return Path(initdb).resolve().parent


class Server:
    def __init__(self, programs, folder, port, user):
        self.programs, self.data, self.port = programs, folder / "data", port
        self.as_user = user | {"cwd": folder}
        self.log, self.process = folder / "log", None
        self.secret = secrets.token_hex(8)
        self.password = f"{self.secret}@/:%"
        (folder / "password").write_text(self.password, encoding="ascii")
        (folder / "password").chmod(0o644)
        options = ["-U", "lab", "-A", "scram-sha-256", "--pwfile=password", "-E", "UTF8", "-N"]
        command = [programs / "initdb", "-D", self.data, "--no-locale", *options]
        subprocess.run(command, check=True, capture_output=True, **self.as_user)

    def start(self):
        settings = {
            "listen_addresses": "127.0.0.1", "port": self.port, "unix_socket_directories": "",
            "fsync": "off", "shared_buffers": "16MB", "autovacuum": "off", "jit": "off",
            "extra_float_digits": -3,  # a server that would round floats, if it were let
        }  # fmt: skip
        command = [self.programs / "postgres", "-D", self.data]
        command += [f"--{key}={value}" for key, value in settings.items()]
        with self.log.open("w") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, **self.as_user)
        deadline = time.monotonic() + 120
        while not self._is_ready():
            assert self.process.poll() is None, self.log.read_text()
            assert time.monotonic() < deadline, self.log.read_text()
            time.sleep(0.02)

    def _is_ready(self):
        try:
            return "\nready" in (self.data / "postmaster.pid").read_text()
        except OSError:
            return False

    def stop(self):
        """At once, with no checkpoint, as in a crash."""
        if self.process and self.process.poll() is None:
            self.process.send_signal(signal.SIGQUIT)
            self.process.wait(60)

    def url(self, database, password=True):
        secret = f":{quote(self.password, safe='')}" if password else ""
        return f"postgresql://lab{secret}@127.0.0.1:{self.port}/{database}"

    def create(self, options=""):
        name = f"lab_{secrets.token_hex(4)}"
        sql(self.url("postgres"), f"CREATE DATABASE {name} {options}")
        return self.url(name)


def sql(url, statement):
    import psycopg

    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else None


@contextmanager
def running_server():
    pytest.importorskip("psycopg", reason="psycopg, the extra `postgres`, is not installed")
    if os.name != "posix":
        pytest.skip("the tests start PostgreSQL on POSIX systems only")
    programs, user = _programs(), {}
    # Not under tmp_path, which only its owner may enter.
    with tempfile.TemporaryDirectory(prefix="calrun-pg-") as name, socket.socket() as held:
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root
            import pwd

            nobody = pwd.getpwnam("nobody")
            os.chown(name, nobody.pw_uid, nobody.pw_gid)
            user = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
        held.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        held.bind(("127.0.0.1", 0))
        port = held.getsockname()[1]
        if sys.platform != "linux":  # there it keeps the port ours while the server is stopped
            held.close()
        server = Server(programs, Path(name), port, user)
        try:
            server.start()
            yield server
        finally:
            server.stop()
