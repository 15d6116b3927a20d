import csv
import io

import pandas as pd
import pytest

from solver.files.spreadsheet import csv_text


def cells(table):
    return list(csv.reader(io.StringIO(csv_text(pd.DataFrame(table)))))


@pytest.mark.parametrize("text", ["-x^2", "+x", "=1+1", "@A1", " -x", "\t=1", "＝1", '-max(x, "1")'])
def test_text_that_would_be_evaluated_is_marked(text):
    assert cells({text: [text], "energy": [-1.5]}) == [[f"'{text}", "energy"], [f"'{text}", "-1.5"]]


def test_numbers_and_harmless_text_are_left_alone():
    table = {"potential": ["x^2 - 1", -0.1 - 0.2, "-2", "x\r-1"], "rank": pd.array([1, None, 3, 4], "Int64")}
    assert cells(table)[1:] == [["x^2 - 1", "1"], [repr(-0.1 - 0.2), ""], ["-2", "3"], ["x -1", "4"]]
