"""The button that uploads a file."""

from collections.abc import Callable
from typing import Any

import panel.custom
import param

from explorer.models.clock import later


class UploadButton(panel.custom.JSComponent):
    """The libraries' own are silent about a file that is empty or too large, and show no progress."""

    progress = param.Dict(
        {}, doc='How many bytes of the "file" with this number were "received". None: refused.'
    )

    _esm = "upload.js"

    def __init__(self, accepts: Callable[[str, int], bool], take: Callable[[str, bytes], None]) -> None:
        super().__init__(margin=0)
        self._accepts, self._take = accepts, take
        self._content = bytearray()

    def _handle_msg(self, data: Any) -> None:
        if not later(0, lambda: self._receive(data)):
            self._receive(data)

    def _receive(self, piece: dict[str, Any]) -> None:
        """Each piece is answered, and only then does the browser send the next."""
        name, size = str(piece["name"])[:200], int(piece["size"])
        self._content[int(piece["offset"]) :] = bytes(piece["data"])
        accepted = self._accepts(name, max(size, len(self._content)))
        self.progress = {"file": piece["file"], "received": len(self._content) if accepted else None}
        if not accepted or len(self._content) >= size:
            content, self._content = bytes(self._content), bytearray()
            if accepted:
                self._take(name, content)
