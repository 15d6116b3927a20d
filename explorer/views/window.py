"""What only the browser knows, and Panel does not pass on."""

import panel.custom
import param


class Window(panel.custom.JSComponent):
    """Keeps the address in step with the page, both ways, and says so when the connection is lost.

    Panel's `Location` makes an entry in the history for every change, and does not hear of Back.
    """

    address = param.Dict(
        {}, doc='The "query" to show. A new "entry" number makes a new entry in the history.'
    )
    visited = param.Dict({}, doc='The "query" to which Back or Forward has led.')
    screen = param.Dict({}, doc='Its "width" when the page opened, and whether it is worked by "touch".')
    asked = param.Integer(0, doc="How often the browser has asked whether the server is still there.")
    answered = param.Integer(0)

    _esm = "window.js"

    @param.depends("asked", watch=True)
    def _answer(self) -> None:
        self.answered = self.asked


class Arrival(panel.custom.JSComponent):
    """Tells when a notebook has rendered the output, so that a run is seen from its start."""

    shown = param.Boolean()

    _esm = """
    export function render({model}) {
      model.on("after_render", () => setTimeout(() => { model.shown = true }, 500))
    }
    """
