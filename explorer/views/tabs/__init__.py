"""The dashboard's tabs. Each takes a `Model`, and can also stand alone in a notebook or in another app."""

from explorer.views.tabs.base import Tab
from explorer.views.tabs.compare import Compare
from explorer.views.tabs.files import Files
from explorer.views.tabs.history import Convergence, Inside, Ranks
from explorer.views.tabs.result import Physics, Preconditioner
from explorer.views.tabs.solve import Solve
from explorer.views.tabs.sweep import Sweep

__all__ = [
    "Compare",
    "Convergence",
    "Files",
    "Inside",
    "Physics",
    "Preconditioner",
    "Ranks",
    "Solve",
    "Sweep",
]

TABS: dict[str, type[Tab]] = {
    kind.__name__: kind
    for kind in (Solve, Convergence, Ranks, Inside, Physics, Preconditioner, Compare, Sweep, Files)
}
