"""Draws a lattice, with the particles on its sites and bonds."""

import numpy as np
from bokeh import models

from explorer.charts.lattice import Sites
from explorer.charts.shapes import GREY, colour
from explorer.views.figures.card import Card
from solver.arrays import Array

_FULL_RADIUS = 0.28
_THICKEST_BOND = 24


class LatticePlot(Card):
    """The area of a site is its occupation, and the thickness of a bond is its order."""

    def __init__(self) -> None:
        super().__init__("lattice", match_aspect=True)
        plot = self.plot
        plot.axis.visible = plot.grid.visible = False
        self._bonds = self.source("bonds", "x0", "y0", "x1", "y1", "order", "width")
        self._sites = self.source("sites", "x", "y", "site", "occupation", "radius")
        lines = self.glyphs(models.Segment, self._bonds, color=colour(1), line_width="width")
        rims = self.glyphs(
            models.Circle, self._sites, x="x", y="y", radius=_FULL_RADIUS, fill_alpha=0.15, color=GREY
        )
        self.glyphs(models.Circle, self._sites, x="x", y="y", radius="radius", color=colour(0))
        self.hover(rims, [("site", "@site"), ("occupation", "@occupation{0.000000}")])
        self.hover(lines, [("bond order", "@order{0.000000}")])
        self.explain()

    def draw(self, sites: Sites, matrix: Array, full: int, prefix: str = "") -> None:
        """Show a one-particle density matrix. `full` is the occupation of a filled site."""
        x, y, first, second = sites.x, sites.y, sites.first, sites.second
        self.set(self.plot.title, text=f"{prefix}{sites.shape.capitalize()} of {len(x)} sites")
        occupations, orders = np.diag(matrix).clip(0, full), matrix[first, second]
        radii = _FULL_RADIUS * np.sqrt(occupations / full)
        self.fill(self._sites, x=x, y=y, site=np.arange(1, len(x) + 1), occupation=occupations, radius=radii)
        widths = 0.5 + _THICKEST_BOND * min(1, (16 / len(x)) ** 0.5) * np.abs(orders) / full
        self.fill(
            self._bonds, x0=x[first], y0=y[first], x1=x[second], y1=y[second], order=orders, width=widths
        )
