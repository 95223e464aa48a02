"""What differs on Windows. The parts that can be tried anywhere are."""

import os
import socket
import sys
import threading

import pytest
import typer

from calrun import cli
from calrun.bench import LinkDown
from calrun.bench.transport import TcpTransport
from calrun.cli.paths import expand_paths
from calrun.engine.control import Control
from calrun.runner.signals import SESSION_END, stop_on_signals
from support.overnight import write_job
from support.runs import calrun, calrun_process

windows = pytest.mark.skipif(sys.platform != "win32", reason="needs Windows")


def parsed(*words):
    command = typer.main.get_command(cli._app_for(words[0]))
    expand_paths(command)
    while hasattr(command, "commands"):
        command, words = command.commands[words[0]], words[1:]
    return command.make_context("calrun", list(words)).params


def test_paths_are_expanded_and_text_is_not(folder, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(folder))
    for name in ("a.toml", "b.toml"):
        (folder / name).touch()
    given = parsed("queue", "add", "*.toml", "--db", "~/x.db", "--override", "~23 °C, *.toml")
    assert [str(path) for path in given["jobs"]] == ["a.toml", "b.toml"]
    assert os.path.normpath(given["db"]) == str(folder / "x.db")
    assert given["override"] == "~23 °C, *.toml"
    assert parsed("queue", "add", "a.toml", "--operator", "*.toml")["operator"] == "*.toml"


def test_redirected_output_is_utf8_whatever_the_code_page(folder):
    calrun("run", write_job("job.toml", title='"10 kΩ"', points="[1000]"), "--simulate")
    job = (folder / "job.toml").read_text("utf-8")
    western = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert calrun_process("show", 1, "--job", env=western).out == job
    assert calrun("show", 1, "--job", "-o", "again.toml").status == 0
    assert (folder / "again.toml").read_text("utf-8") == job


def test_a_refused_connection_is_named():
    with socket.socket() as closed, pytest.raises(LinkDown, match=r"(?i)refused"):
        closed.bind(("127.0.0.1", 0))
        TcpTransport(*closed.getsockname()).open()


@windows
def test_the_end_of_the_session_stops_the_run_and_waits_for_it():
    import ctypes

    user, control = ctypes.WinDLL("user32"), Control()
    with stop_on_signals(control):
        ours = next(each for each in threading.enumerate() if each.name == "session").native_id
        found, visitor = [], ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p)
        user.EnumThreadWindows(ours, visitor(lambda window, _: found.append(window) or 1), None)

        def tell(message, word):
            return [user.SendMessageW(ctypes.c_void_p(each), message, word, 0) for each in found]

        assert all(tell(0x11, 0))  # asked whether the session may end
        tell(0x16, 0)  # it was called off
        assert not control.pending()
        ending = threading.Thread(target=tell, args=(0x16, 1), daemon=True)
        ending.start()
        control.wait()
        assert (control.stop().who, ending.is_alive()) == (SESSION_END, True)
    ending.join()
