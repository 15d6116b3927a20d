"""The served page: a workbench for each browser tab, tied to the tab's URL and to its life."""

import panel as pn
import panel_material_ui as mui
from panel.util import edit_readonly

from explorer.compute.host import classroom
from explorer.models import url
from explorer.models.workbench import Workbench
from explorer.views.explorer import Screen
from explorer.views.frames import Frames
from explorer.views.layout import THEME

_SLIM_HEADER = {
    "& .MuiAppBar-root": {"background": "#14598a", "color": "white"},
    "& header svg": {"color": "white"},
    "& .MuiToolbar-root": {"minHeight": "48px"},
    "& .title": {"fontSize": "1.3rem"},
}


def create_page() -> mui.Page:
    """A new session's page. It starts its run as soon as the browser shows it."""
    query = {
        key: values[-1].decode(errors="replace") for key, values in pn.state.session_args.items() if values
    }
    form, complaints = url.read(query)
    bench = Workbench(form, classroom())
    screen = Screen(bench)
    context, location = pn.state.curdoc.session_context, pn.state.location

    def write_url(*_: object) -> None:
        # Each new widget reads the theme from the URL, so a stale one there would undo the toggle.
        query = "&".join(filter(None, [url.write(form), "theme=dark" * page.dark_theme]))
        location.search = f"?{query}" if query else ""

    def stop_if_abandoned() -> None:
        # Bokeh keeps a closed tab's session for many seconds, during which its solve would hold a core.
        if context.session is not None and context.session.connection_count == 0:
            bench.stop()

    def begin() -> None:
        screen.go_live()
        bench.start()
        bench.notice = " ".join(complaints)
        form.param.watch(write_url, "setup")
        page.param.watch(write_url, "dark_theme")
        bench.news.listeners.append(Frames(stop_if_abandoned).request)

    page = mui.Page(
        title="PINVIT explorer",
        sidebar=[screen.sidebar.layout],
        main=[screen.main],
        sidebar_width=330,
        theme_config=THEME,
        sx=_SLIM_HEADER,
        busy_indicator=None,
        site_url="",
    )
    # `busy` follows a flag that all sessions share, so every click would go out to every tab.
    with edit_readonly(page):
        page.busy = False
    pn.state.onload(begin)
    pn.state.on_session_destroyed(lambda _: bench.close())
    return page
