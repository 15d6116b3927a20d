"""A worker process. It is a plain subprocess because `multiprocessing` would import Panel again."""

import os

from explorer.compute import tasks  # noqa: F401  (imported now, so that no job waits for the solver's imports)
from explorer.compute.link import Link


def main() -> None:
    """Serve the pool that started this process."""
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # On Windows, loading a library can wait for ever while another thread waits for the standard input.
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)  # a stray print must not end up among the messages
    if hasattr(os, "nice"):
        os.nice(5)  # pages must stay responsive while every core solves
    Link(incoming, outgoing).serve()
