"""Draws a lattice, with the particles on its sites and bonds."""

import numpy as np
from bokeh.plotting import figure

from explorer.charts.lattice import Sites
from explorer.charts.shapes import GREY, colour
from explorer.views.figures import add_hover, blank_figure, source
from explorer.views.plot import Plot
from solver.arrays import Array

_FULL_RADIUS = 0.28
_THICKEST_BOND = 24


def _lattice_figure(name: str) -> figure:
    plot = blank_figure(name, match_aspect=True)
    plot.axis.visible = plot.grid.visible = False
    bonds = source(plot, "bonds", "x0", "y0", "x1", "y1", "order", "width")
    sites = source(plot, "sites", "x", "y", "site", "occupation", "radius")
    lines = plot.segment(source=bonds, color=colour(1), line_width="width")
    rims = plot.circle("x", "y", _FULL_RADIUS, source=sites, fill_alpha=0.15, color=GREY)
    plot.circle("x", "y", "radius", source=sites, color=colour(0))
    add_hover(plot, rims, [("site", "@site"), ("occupation", "@occupation{0.000000}")])
    add_hover(plot, lines, [("bond order", "@order{0.000000}")])
    return plot


class LatticePlot(Plot):
    """The area of a site is its occupation, and the thickness of a bond is its order."""

    def __init__(self) -> None:
        super().__init__(_lattice_figure, "lattice")

    def draw(self, sites: Sites, matrix: Array, full: int, prefix: str = "") -> None:
        """Show a one-particle density matrix. `full` is the occupation of a filled site."""
        self.set("title", text=f"{prefix}{sites.shape.capitalize()} of {len(sites.x)} sites")
        occupations, orders = np.diag(matrix).clip(0, full), matrix[sites.first, sites.second]
        self.fill("sites", x=sites.x, y=sites.y, site=np.arange(1, len(sites.x) + 1))
        self.fill("sites", occupation=occupations, radius=_FULL_RADIUS * np.sqrt(occupations / full))
        self.fill("bonds", x0=sites.x[sites.first], y0=sites.y[sites.first])
        self.fill("bonds", x1=sites.x[sites.second], y1=sites.y[sites.second])
        thickest = _THICKEST_BOND * min(1, (16 / len(sites.x)) ** 0.5)
        self.fill("bonds", order=orders, width=0.5 + thickest * np.abs(orders) / full)
