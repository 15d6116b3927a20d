"""Bokeh figures that redraw in place, fast enough to stream. They draw what `explorer.charts` computes."""
