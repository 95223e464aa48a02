import email
import email.policy
import json
import logging
import socket
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import pytest
from aiosmtpd.controller import Controller

from calrun.jobs import load_job
from calrun.runner import Attendance, RunOptions, notifications, start_run
from calrun.store import mailbox
from calrun.store.database import Database
from support.overnight import scripted_job, tiny_job, wait_for, write_job
from support.runs import calrun, short_job

SECRET = "s3cr3tword"


@pytest.fixture(autouse=True)
def _only_our_servers(folder, monkeypatch):
    monkeypatch.delenv("CALRUN_NOTIFY", raising=False)
    monkeypatch.delenv("CALRUN_NOTIFY_FILE", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def web():
    """Takes messages at /ok, refuses them at /refuse, and never answers at /hang."""
    got, released = [], threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            if self.path.startswith("/hang"):
                released.wait()
            elif self.path.startswith("/ok"):
                got.append(body)
            self.send_response(200 if self.path.startswith("/ok") else 500)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        root = f"json://lab:{SECRET}@127.0.0.1:{server.server_port}"
        yield SimpleNamespace(url=lambda path: f"{root}/{path}/{SECRET}", got=got)
        released.set()
        server.shutdown()


@pytest.fixture
def mail():
    got = []

    class Handler:
        async def handle_DATA(self, server, session, envelope):
            got.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    server = Controller(Handler(), hostname="127.0.0.1", port=port, server_hostname="localhost")
    server.start()
    url = f"mailto://127.0.0.1:{port}?from=bench@example.org&to=lab@example.org"
    yield SimpleNamespace(url=url, got=got)
    server.stop()


def test_finished_and_failed_arrive_by_http_and_mail(web, mail, monkeypatch):
    monkeypatch.setenv("CALRUN_NOTIFY", web.url("ok"))
    Path("urls.txt").write_text(f"# the night shift\r\n\r\n {mail.url} \r\n", encoding="utf-16")
    calrun("queue", "add", write_job("a", title='"<b>bold</b> °C"'), "--simulate")
    fault = ("--fault", "silence:reference@20s+forever")
    calrun("queue", "run", "a", "--simulate", *fault, "--notify-file", "urls.txt")
    titles = ["calrun: run 1 finished", "calrun: run 2 failed", "calrun: the queue failed"]
    assert [message["title"] for message in web.got] == titles
    assert [message["Subject"] for message in mail.got] == titles
    assert "reference" in web.got[1]["message"]
    assert "<b>bold</b> °C" in web.got[0]["message"]
    page = mail.got[0].get_body(("html",))
    assert page is None or "<b>bold" not in page.get_content()


def test_bad_urls_harm_nothing_and_are_never_repeated(web, monkeypatch, caplog, folder):
    caplog.set_level(logging.INFO)
    monkeypatch.setattr(notifications, "LAST_WAIT", 0.2)
    urls = [web.url("hang"), web.url("refuse"), f"nonsense://{SECRET}", web.url("ok")]
    monkeypatch.setenv("CALRUN_NOTIFY", " ".join(urls))
    ran = calrun("queue", "run", write_job("a"), "--simulate", "--notify-file", web.url("ok"))
    assert ran.status == 0
    wait_for(lambda: len(web.got) == 2)
    assert "URL 1 of CALRUN_NOTIFY got no answer" in ran.err
    assert "URL 2 of CALRUN_NOTIFY" in ran.err
    assert "URL 3 of CALRUN_NOTIFY: apprise does not understand" in ran.err
    assert SECRET not in ran.out + ran.err + caplog.text + json.dumps(web.got)
    calrun("pack", 1, "run.pack")
    with zipfile.ZipFile("run.pack") as pack:
        pack.extractall(folder)
    assert not [path for path in folder.iterdir() if SECRET.encode() in path.read_bytes()]


def test_a_run_that_needs_a_person_says_so_and_waits(web, monkeypatch):
    monkeypatch.setenv("CALRUN_NOTIFY", web.url("ok"))

    def come_when_called():
        wait_for(lambda: web.got)
        db = Database("calrun.db")
        prompt = wait_for(lambda: mailbox.messages(db, 1))[0]
        mailbox.post(db, 1, "answer", {"prompt": prompt.id, "answer": "done"})

    threading.Thread(target=come_when_called, daemon=True).start()
    ran = calrun("queue", "run", scripted_job("a"), "--simulate", "--ask", "--patient")
    assert ran.status == 0
    assert [m["title"] for m in web.got[:2]] == [
        "calrun: run 1 needs you",
        "calrun: run 1 finished",
    ]
    assert "Open the valve." in web.got[0]["message"]


def test_a_single_run_notifies(web, monkeypatch):
    monkeypatch.setenv("CALRUN_NOTIFY", web.url("ok"))
    attendance, db = Attendance(), Database("calrun.db", create=True)
    with notifications.notifying(attendance, print):
        start_run(db, load_job(tiny_job()), RunOptions(simulate=True), attendance)
    assert [(m["title"], m["type"]) for m in web.got] == [("calrun: run 1 finished", "success")]


def test_notifications_can_be_tried_beforehand(web, monkeypatch):
    assert calrun("queue", "check", "--test-notifications").status == 1
    monkeypatch.setenv("CALRUN_NOTIFY", web.url("ok"))
    assert (calrun("queue", "check", "--test-notifications").status, len(web.got)) == (0, 1)
    monkeypatch.setenv("CALRUN_NOTIFY", web.url("refuse"))
    assert calrun("queue", "check", "--test-notifications").status == 1


def test_a_run_that_lost_an_item_is_no_plain_success(web, monkeypatch):
    monkeypatch.setenv("CALRUN_NOTIFY", web.url("ok"))
    text = short_job(points="[900, 1000]").replace("[reference]", '[reference]\nserial = "7"')
    fault = ("--fault", "silence:barometer-2@70s+forever")
    ran = calrun("queue", "run", write_job("a", text), "--simulate", *fault, "--operator", "root")
    assert ran.status == 0
    assert [m["title"] for m in web.got] == [
        "calrun: run 1 finished, and needs attention",
        "calrun: the queue finished, and needs attention",
    ]
    for message in web.got:
        assert (message["type"], "Dropped: barometer-2" in message["message"]) == ("warning", True)
    assert "barometer-1: pass" in web.got[0]["message"]
    assert "Warning: barometer-1" in web.got[0]["message"]


def test_a_warning_that_could_not_be_sent_is_tried_again(monkeypatch):
    monkeypatch.setattr(notifications, "RETRY_AFTER", (0.0,) * 5)
    answers, tried, said = [False, False, True], [], []
    service = SimpleNamespace(notify=lambda **sent: tried.append(sent["title"]) or answers.pop(0))
    notifier = notifications.Notifier({"URL 1": service}, said.append)
    notifier.send("warning", "come", "now")
    wait_for(lambda: not answers)
    notifier.close()
    assert (tried, len(said)) == (["calrun: come"] * 3, 1)


def test_a_slow_target_leaves_no_thread_that_python_would_wait_for(web, monkeypatch):
    monkeypatch.setattr(notifications, "LAST_WAIT", 0.3)
    monkeypatch.setenv("CALRUN_NOTIFY", web.url("hang"))
    before = set(threading.enumerate())
    with notifications.open_notifier(lambda text: None) as notifier:
        notifier.send("failure", "a test", "")
    assert all(thread.daemon for thread in set(threading.enumerate()) - before)
