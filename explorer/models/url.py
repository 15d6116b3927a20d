"""The whole problem as a URL's query. Its keys are those of the problem file."""

from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import urlencode

from explorer.models.form import ProblemForm, page_values
from explorer.models.keys import DEFAULTS, KEYS
from explorer.models.setup import texts_of
from explorer.models.texts import as_text
from solver.errors import InputError, one_of
from solver.presets import DEFAULT_PRESET, OPENING_PRESET, PRESETS

_MOST_COMPLAINTS = 5
# A problem file has no default for these.
_ALWAYS = ("half_width", "orbitals", "length", "particles")
_PAGE_KEYS = ("theme", "tab", "upload")
_WAS_A_FILE = (
    "This address was made for an uploaded file, which it cannot hold. Upload the file again under Files."
)


def write(form: ProblemForm, upload: str = "1") -> str:
    """The query for the last valid problem. No URL could hold a file's integrals, so those go by an `upload`'s name."""
    if form.kind == "molecule":
        return f"upload={upload}"
    preset = form.preset or DEFAULT_PRESET
    base = texts_of(PRESETS[preset].problem) | page_values(preset)
    telling = {
        key: text
        for key, text in texts_of(form.setup.problem).items()
        if form.uses(key) and (key in _ALWAYS or text != as_text(DEFAULTS[key]) or text != base[key])
    }
    return urlencode(({"preset": form.preset} if form.preset else {}) | telling, safe="*/:,")


def read_tab(query: Mapping[str, str], titles: Sequence[str]) -> tuple[str, list[str]]:
    """The tab that the query names, or else the first, and a message if it names none that there is."""
    try:
        return one_of(
            query.get("tab", titles[0]), "tab", [title.lower() for title in titles]
        ).capitalize(), []
    except InputError as error:
        return titles[0], [f"Ignored in the URL: {error}"]


def read(query: Mapping[str, str]) -> tuple[ProblemForm, list[str]]:
    """A form with every good value of the query, and a message for each bad one."""
    complaints = []
    values: dict[str, Any] = {}
    preset = DEFAULT_PRESET if any(key.lower() in KEYS for key in query) else OPENING_PRESET
    for key, text in query.items():
        try:
            if key == "preset":
                preset = one_of(text, "preset", PRESETS)
            elif key not in _PAGE_KEYS and not key.startswith("bokeh-"):  # those belong to Panel
                values[one_of(key, "a key", KEYS)] = text or None
        except InputError as error:
            complaints.append(str(error))
    if not any(map(values.get, ("irrep", "total_spin", "lattice"))):  # no bracket goes with these
        values = page_values(preset) | values
    while (error_now := _fault(preset, values)) is not None:
        # The field at fault may not be in the query: K = 2 is reported as too many particles.
        suspects = sorted(values, key=lambda name: name != error_now.field)
        cures = (name for name in suspects if str(_fault(preset, _without(values, name))) != str(error_now))
        values = _without(values, next(cures, suspects[0]))
        complaints.append(str(error_now))
    messages = [f"Ignored in the URL: {complaint}" for complaint in dict.fromkeys(complaints)]
    return ProblemForm(preset, **values), [_WAS_A_FILE] * ("upload" in query) + messages[:_MOST_COMPLAINTS]


def _without(values: dict[str, Any], name: str) -> dict[str, Any]:
    return {key: text for key, text in values.items() if key != name}


def _fault(preset: str, values: dict[str, Any]) -> InputError | None:
    try:
        ProblemForm(preset, **values)
    except InputError as error:
        return error
    return None
