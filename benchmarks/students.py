"""Stand-ins for students' tabs. They ask of the server all that a tab with an empty cache does, and paint nothing.

Students bring their own machines. Twenty real tabs would take the server's cores from it, and measure the browser.
"""

import asyncio
import html
import json
import re
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple
from urllib.parse import SplitResult, urlsplit

from tornado.httpclient import AsyncHTTPClient, HTTPRequest
from tornado.websocket import websocket_connect

_PATIENCE = 600
# As many as a browser opens to one server.
_CONNECTIONS = 6
_BUFFER_BYTES = 2**22


class Visit(NamedTuple):
    """The seconds from opening the address until the page was there and until it had its result, and its headline."""

    loaded: float
    answered: float
    headline: str


def _event(name: str, **values: Any) -> dict:
    entries = [[key, value] for key, value in values.items()]
    data = {"type": "event", "name": name, "values": {"type": "map", "entries": entries}}
    return {"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": data}


def _headline(message: str) -> str:
    text = re.search(r'"&lt;div class=(?:[^"\\]|\\.)*?onverged at(?:[^"\\]|\\.)*"', message)[0]
    return html.unescape(re.sub("<.*?>", "", html.unescape(json.loads(text))))


async def _download(server: SplitResult, urls: Iterator[str]) -> None:
    """Over one connection, as a browser does. Tornado's client would open one for each file."""
    reader, writer = await asyncio.open_connection(server.hostname, server.port, limit=_BUFFER_BYTES)
    for url in urls:
        path = url.removeprefix(f"http://{server.netloc}")
        writer.write(f"GET {path} HTTP/1.1\r\nHost: {server.netloc}\r\n\r\n".encode())
        head = await reader.readuntil(b"\r\n\r\n")
        assert head.startswith(b"HTTP/1.1 200"), (url, head)
        await reader.readexactly(int(re.search(rb"Content-Length: (\d+)", head)[1]))
    writer.close()


async def _visit(url: str, files: Sequence[str]) -> Visit | None:
    began, loaded, drawn, words = time.perf_counter(), 0.0, False, ""
    page = await AsyncHTTPClient().fetch(url, request_timeout=_PATIENCE)
    wanted = iter(files)
    await asyncio.gather(*(_download(urlsplit(url), wanted) for _ in range(_CONNECTIONS)))
    token = re.search(r'"token":\s*"([^"]+)"', page.body.decode())[1]
    address = url.split("?")[0].replace("http", "ws", 1) + "ws"
    request = HTTPRequest(address, connect_timeout=_PATIENCE, request_timeout=_PATIENCE)
    socket = await websocket_connect(request, subprotocols=["bokeh", token], max_message_size=10**8)

    def send(kind: str, content: dict) -> None:
        for part in ({"msgid": kind, "msgtype": kind}, {}, content):
            socket.write_message(json.dumps(part))

    try:
        while (message := await socket.read_message()) is not None:
            if isinstance(message, bytes):
                continue
            if message.startswith('{"msgid"') and '"ACK"' in message:
                send("PULL-DOC-REQ", {})
            elif message.startswith('{"doc"'):
                loaded = time.perf_counter() - began
                send("PATCH-DOC", {"events": [_event("document_ready")]})
            if "onverged at" in message:
                words = _headline(message)
            drawn |= "ColumnDataChanged" in message and '"rank"' in message
            if drawn and words:
                return Visit(loaded, time.perf_counter() - began, words)
        return None
    finally:
        socket.close()


def arrive(urls: Sequence[str], files: Sequence[str]) -> Future[list[Visit | None]]:
    """Open all these pages at once. Each downloads the `files`, which are its scripts, styles and fonts.

    Each is closed when it has its result and its figures.
    """

    async def together() -> list[Visit | None]:
        AsyncHTTPClient.configure(None, max_clients=len(urls))
        return await asyncio.gather(*(_visit(url, files) for url in urls))

    return ThreadPoolExecutor(1).submit(asyncio.run, together())
