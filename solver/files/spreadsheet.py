"""Tables as CSV in which text stays text when a spreadsheet opens it."""

import unicodedata
from typing import TYPE_CHECKING

from solver.files.text import spelled_number

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@")


def csv_text(table: "pd.DataFrame") -> str:
    """The table with every digit. Text that a spreadsheet would evaluate gets an apostrophe in front."""
    texts = table.select_dtypes(exclude="number").columns
    guarded = table.assign(**{name: table[name].astype(object).map(_inert) for name in texts})
    return str(guarded.rename(columns=_inert).to_csv(index=False, lineterminator="\n"))


def _inert(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    # One line, so that no part of the text can begin a row. Some locales also evaluate the full-width signs.
    line = " ".join(cell.splitlines())
    live = unicodedata.normalize("NFKC", line).lstrip().startswith(_FORMULA_STARTS)
    return f"'{line}" if live and spelled_number(line) is None else line
