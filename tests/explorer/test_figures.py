"""A browser that applies the changes which it is sent holds what the plot holds."""

import json

import numpy as np
from bokeh.core.serialization import Deserializer
from hypothesis import given, settings
from hypothesis import strategies as st

from explorer.charts.shapes import Lines
from explorer.views.live import LineChart
from explorer.views.plot import changes

ROWS = st.lists(
    st.tuples(st.sampled_from([0.0, 1.5, np.nan, np.inf]), st.sampled_from(["a", "<b>"])), max_size=3
)


def chart():
    return LineChart("errors", Lines("", "", ""))


def sent(plot, known):
    return json.loads(json.dumps(changes(plot.contents, known), allow_nan=False))


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.tuples(st.booleans(), ROWS), min_size=1, max_size=5))
def test_the_changes_add_up_to_the_contents(frames):
    plot, rows, held = chart(), [], {"x": [], "label": []}
    for grows, more in frames:
        known, rows = dict(plot.contents), rows * grows + more
        plot.fill_rows("cuts", ("x", "label"), rows)
        for how, _, column, value in sent(plot, known):
            held[column] = held[column] * (how == "more") + list(Deserializer().deserialize(value))
        np.testing.assert_array_equal(held["x"], [x for x, _ in rows])
        assert held["label"] == [label for _, label in rows]


def test_only_what_is_new_is_sent():
    plot = chart()
    plot.fill("cuts", x=[1, 2])
    known = dict(plot.contents)
    plot.fill("cuts", x=np.array([1.0, 2.0]))
    assert sent(plot, known) == []
    plot.fill("cuts", x=[1, 2, 3])
    ((how, _, _, value),) = sent(plot, known)
    assert (how, Deserializer().deserialize(value).tolist()) == ("more", [3])


def test_pages_share_a_blueprint_but_no_contents():
    first, second = chart(), chart()
    first.set("title", text="mine")
    assert (
        first.blueprint is second.blueprint and "mine" not in str(second.contents) + second.blueprint.document
    )
