"""`pinvit serve`. Panel is imported only when the server starts."""

import argparse
import errno
import gc
import ipaddress
import logging
import socket

import psutil

from explorer.compute.host import DEFAULT_SECONDS, classroom
from solver.errors import InputError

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
        metavar="HOST:PORT",
        help="another name that browsers use for this server",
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
    classroom(args.workers, args.max_seconds, args.max_memory).warm()

    import panel as pn

    from explorer.views.page import create_page

    gc.freeze()  # a full collection stalls every tab, and need not walk through the libraries
    logging.getLogger("asyncio").addFilter(_worth_logging)
    names = _own_names(args.address)
    server = pn.serve(
        {"/": create_page},
        address=args.address,
        port=port,
        websocket_origin=[f"{name}:{port}" for name in names] + args.origin,
        title="PINVIT explorer",
        check_unused_sessions_milliseconds=2000,
        unused_session_lifetime_milliseconds=15000,
        # A class that opens the page together may keep some browsers waiting.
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


def _own_names(address: str) -> list[str]:
    """The names by which browsers reach us. Pages from any other origin may not open a session."""
    if address == "0.0.0.0":
        cards = [card for cards in psutil.net_if_addrs().values() for card in cards]
        numbers = [card.address for card in cards if card.family == socket.AF_INET]
        numbers.sort(key=lambda number: ipaddress.ip_address(number).is_loopback)
        return [*numbers, socket.gethostname(), "localhost"]
    return list(dict.fromkeys([address, "localhost", "127.0.0.1"]))
