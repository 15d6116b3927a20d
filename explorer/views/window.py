"""What only the browser knows of a served page: its address, its width, and whether the server is still there."""

from typing import Any

import panel.custom
import param


class Window(panel.custom.JSComponent):
    """Keeps the address in step with the page, both ways, and says so when the connection is lost."""

    address = param.Dict(
        {}, doc='The "query" to show. A new "entry" number makes a new entry in the history.'
    )
    visited = param.Dict({}, doc='The "query" to which Back or Forward has led.')

    _esm = "window.js"

    def _handle_msg(self, data: Any) -> None:
        self._send_msg("here")
