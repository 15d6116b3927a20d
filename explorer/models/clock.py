"""Doing something later, in the place where the page or the notebook expects its changes."""

import asyncio
from collections.abc import Callable

import panel as pn


def served() -> bool:
    """Whether this code runs for one session of a server."""
    return pn.state.curdoc is not None and pn.state.curdoc.session_context is not None


def in_a_notebook() -> bool:
    """Whether an event loop runs that is no server's."""
    try:
        return not served() and asyncio.get_running_loop().is_running()
    except RuntimeError:
        return False


def later(seconds: float, action: Callable[[], object]) -> bool:
    """Call `action` under the session's lock, or on the running event loop. False in a script, which has neither."""
    if served():
        document = pn.state.curdoc

        def held() -> None:
            with pn.io.hold(document):  # all its changes reach the browser together
                action()

        pn.state.onload(lambda: document.add_timeout_callback(held, round(1000 * seconds)))
        return True
    if looping := in_a_notebook():
        asyncio.get_running_loop().call_later(seconds, action)
    return looping
