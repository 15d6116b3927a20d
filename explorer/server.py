"""`pinvit serve`. Panel is imported only when the server starts."""

import argparse
import errno
import gc
import ipaddress
import logging
import os
import re
import socket
import warnings
from urllib.parse import urlsplit

import psutil

from explorer.compute.host import DEFAULT_SECONDS, classroom
from solver.errors import InputError, shown

DEFAULT_PORT = 5006


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `pinvit serve`."""
    add = parser.add_argument
    add("--port", type=int, default=DEFAULT_PORT, help="0 takes any free port (default: %(default)s)")
    add("--address", default="127.0.0.1", help="0.0.0.0 lets in other machines (default: %(default)s)")
    add(
        "--origin",
        action="append",
        default=[],
        metavar="URL",
        help="another address that browsers use for this server: a URL, HOST:PORT or HOST",
    )
    add("--workers", type=int, metavar="N", help="solves at once; the others queue (default: one per core)")
    add(
        "--max-seconds",
        type=float,
        default=DEFAULT_SECONDS,
        metavar="S",
        help="time budget of a solve (default: %(default)g)",
    )
    add(
        "--max-memory",
        type=float,
        metavar="GB",
        help="memory budget of a solve (default: 80%% of the memory, shared among the workers)",
    )
    add("--show", action="store_true", help="open the page in a browser")


def main(args: argparse.Namespace) -> int:
    """Serve the dashboard until Ctrl-C."""
    if not 0 <= args.port < 2**16:
        raise InputError(f"--port must be between 0 and 65535, not {args.port}.")
    port = _free_port(args.address, args.port)
    origins = _allowed_origins(args.origin, port)
    classroom(args.workers, args.max_seconds, args.max_memory).warm()

    import panel as pn

    from explorer.views.page import create_page

    pn.config.browser_info = False  # with `location`, two more components for each page that we do not need
    gc.freeze()  # a full collection stalls every tab, and need not walk through the libraries
    gc.set_threshold(
        50_000
    )  # a page makes far more objects than the 700 after which Python would look for garbage
    logging.getLogger("asyncio").addFilter(_worth_logging)
    # Bokeh's browser side describes a new part of the page again when it first speaks of it, which does no harm.
    warnings.filterwarnings("ignore", "reference already known")
    names = _own_names(args.address)
    server = pn.serve(
        {"/": create_page},
        title="PINVIT explorer",
        location=False,
        address=args.address,
        port=port,
        websocket_origin=[f"{name.lower()}:{port}" for name in names] + origins,
        check_unused_sessions_milliseconds=2000,
        # A class that opens the page together keeps some browsers waiting, whose pages must not be built twice.
        unused_session_lifetime_milliseconds=90_000,
        session_token_expiration=3600,
        show=args.show,
        start=False,
        verbose=False,
    )
    print(f"The explorer is at http://{names[0]}:{port}/ (Ctrl-C ends it)", flush=True)
    server.run_until_shutdown()
    return 0


def _worth_logging(record: logging.LogRecord) -> bool:
    """A tab that closes while a frame is on its way is no fault, but Panel leaves that error unhandled."""
    from tornado.websocket import WebSocketClosedError

    return not (record.exc_info and isinstance(record.exc_info[1], WebSocketClosedError))


def _free_port(address: str, port: int) -> int:
    try:
        with socket.create_server((address, port)) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise InputError(f"Port {port} is in use. Choose another with --port.") from None
        raise InputError(f"Cannot listen on {address}, port {port}: {error.strerror}.") from None


def _allowed_origins(texts: list[str], own_port: int) -> list[str]:
    """The values of --origin, spelled as Bokeh compares them with what a browser sends."""
    if texts and os.environ.get("BOKEH_ALLOW_WS_ORIGIN"):
        raise InputError("BOKEH_ALLOW_WS_ORIGIN is set, and would override --origin. Unset it.")
    allowed = []
    for text in map(str.strip, texts):
        allowed += ["*"] if text == "*" else _spellings(text, own_port)
    return allowed


def _spellings(origin: str, own_port: int) -> list[str]:
    try:
        url = urlsplit(origin if "://" in origin else f"//{origin}")
        host, port = (url.hostname or "").encode("idna").decode(), url.port
    except ValueError:
        host = ""
    if not re.fullmatch(r"[\w.*-]+", host) or url.scheme not in ("", "http", "https", "ws", "wss"):
        raise InputError(
            f"--origin must be a URL, or a host name or IPv4 address with an optional port, not {shown(origin)}."
        )
    # Browsers leave out the port 443 of HTTPS, and Bokeh takes any missing port for 80.
    if port in (None, 443):
        return [f"{host}:{number}" for number in (80, 443, *[own_port] * (port is None and not url.scheme))]
    return [f"{host}:{port}"]


def _own_names(address: str) -> list[str]:
    """The names by which browsers reach us. Pages from any other origin may not open a session."""
    if address == "0.0.0.0":
        cards = [card for cards in psutil.net_if_addrs().values() for card in cards]
        numbers = [card.address for card in cards if card.family == socket.AF_INET]
        numbers.sort(key=lambda number: ipaddress.ip_address(number).is_loopback)
        return [*numbers, socket.gethostname(), "localhost"]
    return list(dict.fromkeys([address, "localhost", "127.0.0.1"]))
