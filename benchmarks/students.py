"""Stand-ins for students' tabs. They ask of the server all that a tab does, and paint nothing.

Students bring their own machines. Twenty real tabs would take the server's cores from it, and measure the browser.
"""

import asyncio
import html
import json
import re
import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from threading import Event
from typing import NamedTuple

from tornado.httpclient import AsyncHTTPClient
from tornado.websocket import websocket_connect

_PATIENCE = 600
_READY = {
    "kind": "MessageSent",
    "msg_type": "bokeh_event",
    "msg_data": {"type": "event", "name": "document_ready", "values": {"type": "map"}},
}


class Visit(NamedTuple):
    """The seconds until all pages were there, those from then until this one's result, and its headline."""

    loaded: float
    answered: float
    headline: str


async def _visit(url: str, crowd: asyncio.Barrier, seated: Event, leave: Event) -> Visit | None:
    began, loaded = time.perf_counter(), 0.0
    page = await AsyncHTTPClient().fetch(url, request_timeout=_PATIENCE)
    token = re.search(r'"token":\s*"([^"]+)"', page.body.decode())[1]
    socket = await websocket_connect(
        url.split("?")[0].replace("http", "ws", 1) + "ws",
        subprotocols=["bokeh", token],
        max_message_size=10**8,
    )

    def send(kind: str, content: dict) -> None:
        for part in ({"msgid": kind, "msgtype": kind}, {}, content):
            socket.write_message(json.dumps(part))

    try:
        while not leave.is_set() and (message := await socket.read_message()) is not None:
            if isinstance(message, bytes):
                continue
            if message.startswith('{"msgid"') and '"ACK"' in message:
                send("PULL-DOC-REQ", {})
            elif message.startswith('{"doc"'):
                await crowd.wait()
                seated.set()
                loaded = time.perf_counter() - began
                send("PATCH-DOC", {"events": [_READY]})
            elif "onverged at" in message:
                (text,) = (
                    str(e.get("new")) for e in json.loads(message)["events"] if "onverged at" in str(e)
                )
                return Visit(
                    loaded, time.perf_counter() - began - loaded, re.sub("<.*?>", "", html.unescape(text))
                )
        return None
    finally:
        socket.close()


def arrive(urls: Sequence[str], seated: Event, leave: Event) -> Future[list[Visit | None]]:
    """Open all these pages at once. When all are there, set `seated` and let them start their runs together.

    Each is closed when it has its result, or at its next news after `leave`.
    """

    async def together() -> list[Visit | None]:
        AsyncHTTPClient.configure(None, max_clients=len(urls))
        crowd = asyncio.Barrier(len(urls))
        return await asyncio.gather(*(_visit(url, crowd, seated, leave) for url in urls))

    return ThreadPoolExecutor(1).submit(asyncio.run, together())
