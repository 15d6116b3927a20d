"""How the server starts, whom it lets in, and which process its watchdog watches."""

import http.client
import os
import subprocess
import sys
import threading
from urllib.parse import urlsplit

import psutil
import pytest
from bokeh.server.util import check_allowlist, create_hosts_allowlist

from explorer import cli, server
from explorer.compute.link import Limits
from explorer.compute.pool import Pool
from tests.explorer.browsing import PATIENCE, ROOT, serving


@pytest.mark.parametrize(
    ("origin", "allowed", "refused"),
    [
        ("Class.Example.test:8080", "class.example.test:8080", "class.example.test"),
        ("https://Class.example.test/pinvit/?a=1", "class.example.test", "class.example.test:5006"),
        ("http://class.example.test:8080/", "class.example.test:8080", "example.test:8080"),
        ("class.example.test:443", "class.example.test", "class.example.test:8080"),
        (" class.example.test ", "class.example.test:5006", "other.example.test"),
        ("hörsaal.test", "xn--hrsaal-wxa.test", "horsaal.test"),
        ("*.example.test", "a.example.test", "example.test"),
    ],
)
def test_an_origin_lets_in_what_a_browser_sends_for_it(origin, allowed, refused):
    allowlist = create_hosts_allowlist(server._allowed_origins([origin], 5006), 5006)
    assert check_allowlist(allowed, allowlist)
    assert not check_allowlist(refused, allowlist)


@pytest.mark.parametrize(
    "origin", ["", ":80", "a:b", "a:99999", "a b", "a,b", "[::1]:80", "ftp://a", "a..b", "http://"]
)
def test_a_bad_origin_gets_a_message(origin, capsys):
    assert cli.main(["serve", "--port", "0", "--origin", origin]) == 2
    assert "--origin must be" in capsys.readouterr().err


def handshake(url, origin):
    """The status with which our own server on loopback answers a browser's request for a session."""
    connection = http.client.HTTPConnection("127.0.0.1", urlsplit(url).port, timeout=PATIENCE)
    headers = {"Connection": "Upgrade", "Upgrade": "websocket", "Origin": origin}
    headers |= {"Sec-WebSocket-Version": "13", "Sec-WebSocket-Key": "A" * 22 + "=="}
    connection.request("GET", "/ws", headers=headers)
    with connection.getresponse() as response:
        return response.status


def test_the_app_file_serves_as_a_script_and_behind_an_https_proxy():
    with serving("explorer.app", "--workers", "1", "--origin", "Class.Example.test:443") as running:
        assert handshake(running.url, "https://class.example.test") == 101
        assert handshake(running.url, "https://other.example.test") == 403


def test_the_app_file_can_be_imported_and_explains_a_missing_install():
    import explorer.app

    assert "panel serve" in explorer.app.__doc__
    bare = subprocess.run(
        [sys.executable, "-I", "-S", ROOT / "explorer/app.py"], capture_output=True, text=True
    )
    assert bare.stderr.startswith("This Python lacks explorer. Run `python start.py`")


def hog(link):
    link.report(os.getpid())
    held = b"x" * 400_000_000
    threading.Event().wait(PATIENCE)
    return len(held)


@pytest.mark.skipif(os.name != "posix", reason="the launcher is a shell script")
def test_the_watchdog_watches_the_interpreter_behind_a_launcher(tmp_path, monkeypatch):
    """On Windows, the python.exe of a virtual environment starts the real one as its child."""
    launcher = tmp_path / "python"
    launcher.write_text(f'#!/bin/sh\n"{sys.executable}" "$@"\nexit $?\n')
    launcher.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(launcher))
    pool, news = Pool(1, Limits(memory=300e6)), threading.Semaphore(0)
    try:
        job = pool.job(hog, notify=news.release)
        job.start()
        while job.state != "ended":
            assert news.acquire(timeout=PATIENCE)
    finally:
        pool.close()
    (_, pid), (kind, error) = job.events
    assert (kind, "memory budget" in str(error)) == ("failed", True)
    assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
