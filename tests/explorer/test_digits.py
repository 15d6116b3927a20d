from hypothesis import given
from hypothesis import strategies as st

from explorer import digits


@given(st.floats(1e-15, 1e3))
def test_a_printed_width_still_holds(bound):
    assert bound <= float(digits.width_text(bound)) <= 2 * bound


def test_an_energy_ends_at_its_first_doubtful_digit():
    assert [digits.supported(-3.06342371, bound) for bound in (2e-3, 9e-7, 30)] == [
        "-3.063",
        "-3.0634237",
        "-3",
    ]
