"""What only the browser knows, and Panel does not pass on."""

import panel.custom
import param

from explorer.models.clock import in_a_notebook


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
    """Keeps views still until a notebook has rendered them. Changes that are sent before that are lost."""

    shown = param.Boolean()

    _esm = """
    export function render({model}) {
      model.on("after_render", () => setTimeout(() => { model.shown = true }, 500))
    }
    """

    def __init__(self, *views: param.Parameterized) -> None:
        super().__init__(width=0, height=0, margin=0)
        self._held = views if in_a_notebook() else ()
        self._pass_on()

    @param.depends("shown", watch=True)
    def _pass_on(self) -> None:
        for view in self._held:
            view.shown = self.shown
