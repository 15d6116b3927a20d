"""The whole problem as a URL's query. Its keys are those of the problem file."""

from collections.abc import Mapping
from urllib.parse import urlencode

from explorer.models.fields import FIELDS
from explorer.models.form import DEFAULTS, ProblemForm, values_of
from solver.errors import InputError, one_of
from solver.presets import DEFAULT_PRESET, PRESETS

_MOST_COMPLAINTS = 5


def write(form: ProblemForm) -> str:
    """The query for the last valid problem. Empty for a file's integrals, which no URL could hold."""
    if form.setup.problem.system is None and form.preset is None:
        return ""
    preset = form.preset or DEFAULT_PRESET
    values, base = values_of(form.setup.problem), values_of(PRESETS[preset].problem)
    telling = {name: text for name, text in values.items() if text != DEFAULTS[name] or text != base[name]}
    return urlencode({"preset": preset} | telling, safe="*/:,")


def read(query: Mapping[str, str]) -> tuple[ProblemForm, list[str]]:
    """A form with every good value of the query, and a message for each bad one."""
    complaints, preset, values = [], DEFAULT_PRESET, {}
    for key, text in query.items():
        try:
            if key == "preset":
                preset = one_of(text, "preset", PRESETS)
            elif key != "theme" and not key.startswith("bokeh-"):  # those belong to Panel
                values[one_of(key, "a key", FIELDS)] = text
        except InputError as error:
            complaints.append(str(error))
    while (error_now := _fault(preset, values)) is not None:
        # The field at fault may not be in the query: K = 2 is reported as too many particles.
        suspects = sorted(values, key=lambda name: name != error_now.field)
        cures = (name for name in suspects if str(_fault(preset, _without(values, name))) != str(error_now))
        values = _without(values, next(cures, suspects[0]))
        complaints.append(str(error_now))
    messages = [f"Ignored in the URL: {complaint}" for complaint in dict.fromkeys(complaints)]
    return ProblemForm(preset, **values), messages[:_MOST_COMPLAINTS]


def _without(values: dict[str, str], name: str) -> dict[str, str]:
    return {key: text for key, text in values.items() if key != name}


def _fault(preset: str, values: dict[str, str]) -> InputError | None:
    try:
        ProblemForm(preset, **values)
    except InputError as error:
        return error
    return None
