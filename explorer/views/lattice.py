"""Draws a lattice, with the particles on its sites and bonds."""

import numpy as np
from bokeh import models

from explorer.charts.lattice import Sites
from explorer.charts.shapes import GREY, colour
from explorer.views.layout import card
from explorer.views.live import blank_figure, pane, source
from solver.arrays import Array

_FULL_RADIUS = 0.28
_THICKEST_BOND = 24


class LatticePlot:
    """The area of a site is its occupation, and the thickness of a bond is its order."""

    def __init__(self) -> None:
        self.plot = plot = blank_figure("lattice", "Sites", "", "", match_aspect=True)
        plot.axis.visible = plot.grid.visible = False
        self._bonds = source("lattice-bonds", "x0", "y0", "x1", "y1", "order", "width")
        self._sites = source("lattice-sites", "x", "y", "site", "occupation", "radius")
        bonds = plot.segment(source=self._bonds, color=colour(1), line_width="width")
        rims = plot.circle("x", "y", _FULL_RADIUS, source=self._sites, fill_alpha=0.15, color=GREY)
        plot.circle("x", "y", "radius", source=self._sites, color=colour(0))
        for glyph, tips in (
            (rims, [("site", "@site"), ("occupation", "@occupation{0.000000}")]),
            (bonds, [("bond order", "@order{0.000000}")]),
        ):
            plot.add_tools(models.HoverTool(renderers=[glyph], tooltips=tips, visible=False, limit=1))
        self.card = card(pane(plot), "lattice")

    def draw(self, sites: Sites, matrix: Array, full: int, prefix: str = "") -> None:
        """Show a one-particle density matrix. `full` is the occupation of a filled site."""
        self.plot.title.text = f"{prefix}{sites.shape.capitalize()} of {len(sites.x)} sites"
        occupations, orders = np.diag(matrix).clip(0, full), matrix[sites.first, sites.second]
        self._sites.data = {
            "x": sites.x,
            "y": sites.y,
            "site": np.arange(1, len(sites.x) + 1),
            "occupation": occupations,
            "radius": _FULL_RADIUS * np.sqrt(occupations / full),
        }
        self._bonds.data = {
            "x0": sites.x[sites.first],
            "y0": sites.y[sites.first],
            "x1": sites.x[sites.second],
            "y1": sites.y[sites.second],
            "order": orders,
            "width": 0.5 + _THICKEST_BOND * np.abs(orders) / full * min(1, (16 / len(sites.x)) ** 0.5),
        }
