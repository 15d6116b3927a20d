"""The controls of a `Sheet`, as HTML. They follow the page's Material theme."""

from collections.abc import Mapping
from html import escape

from solver.presets import Slider

CONTROL_CSS = """
:host { --accent: var(--mui-palette-primary-main, #14598a); --rim: #8888;
        --faint: var(--mui-palette-text-disabled, #999); --alarm: var(--mui-palette-error-main, #b3261e); }
button, input, select { font: inherit; color: inherit; background: none; border: 0; box-sizing: border-box; }
button { padding: 7px 9px; border: 1px solid color-mix(in srgb, var(--accent) 50%, transparent); border-radius: 4px;
         color: var(--accent); letter-spacing: 0.03em; white-space: nowrap; cursor: pointer; }
button:hover { background: #8882; }
button.main { background: var(--accent); color: var(--mui-palette-primary-contrastText, white); }
button.plain { border-color: transparent; }
button:disabled { color: var(--faint); background: none; cursor: default; }
button:disabled:not(.plain) { border-color: #8884; }
input[type=range] { width: 100%; margin: 2px 0; accent-color: var(--accent); cursor: pointer; }
.field { flex: 1 1 0; min-width: 0; margin-top: 4px; }
fieldset { display: flex; align-items: center; min-width: 0; height: 43px; margin: 0; padding: 0 8px 5px;
           box-sizing: border-box; border: 1px solid var(--rim); border-radius: 4px; }
fieldset:focus-within { border-color: var(--accent); }
fieldset:disabled, fieldset:disabled legend { color: var(--faint); }
legend { padding: 0 4px; line-height: 14px; white-space: nowrap; }
legend, .help { font-size: 12px; color: var(--mui-palette-text-secondary, #555); }
.help:empty { display: none; }
.help { margin: 2px 2px 0; line-height: 1.3; overflow-wrap: anywhere; }
.wrong fieldset { border-color: var(--alarm); }
.wrong legend, .wrong .help { color: var(--alarm); }
.scale { display: block; flex: 1 1 200px; margin: 4px 2px 0; }
fieldset input, fieldset select { flex: 1; width: 0; padding: 2px 4px; font-size: 16px; outline: 0;
                                  text-overflow: ellipsis; }
fieldset select { padding-left: 0; cursor: pointer; }
option { background: var(--mui-palette-background-paper, white); }
fieldset button { width: 28px; padding: 0; font-size: 20px; line-height: 24px; color: inherit; }
"""


def button(name: str, label: str, *, enabled: bool = True, look: str = "") -> str:
    """A button for the action `name`. Its `look` may be "main" or "plain"."""
    return f'<button name="{name}" class="{look}"{" disabled" * (not enabled)}>{escape(label)}</button>'


def text_box(name: str, value: str, *, stepped: bool = False) -> str:
    """A box to type in. A stepped one has buttons that count down and up."""
    box = f'<input {_attributes(name, value)} autocomplete="off" autocapitalize="off" spellcheck="false">'
    down, up = (
        f'<button class="plain" tabindex="-1" data-step="{step}" aria-label="{words}">{sign}</button>'
        for step, words, sign in ((-1, "Fewer", "−"), (1, "More", "+"))
    )
    return down + box + up if stepped else box


def menu(name: str, value: str, options: Mapping[str, str]) -> str:
    """A choice among `options`, which are the labels of its values."""
    items = "".join(
        f'<option value="{escape(key)}">{escape(label)}</option>' for key, label in options.items()
    )
    return f"<select {_attributes(name, value)}>{items}</select>"


def field(
    name: str, label: str, control: str, help: str = "", error: str = "", *, enabled: bool = True
) -> str:
    """A box or a menu in its frame, above its line of help, or in place of that whatever is wrong with it."""
    control = control.replace(" data-value=", f' aria-invalid="{str(bool(error)).lower()}" data-value=', 1)
    return (
        f'<div class="field field-{name}{" wrong" * bool(error)}"><fieldset{" disabled" * (not enabled)}>'
        f'<legend><label for="{name}">{escape(label)}</label></legend>{control}</fieldset>'
        f'<div class="help" id="{name}-help">{escape(error or help)}</div></div>'
    )


def slider(name: str, value: float, scale: Slider, *, enabled: bool = True) -> str:
    """A slider whose label only screen readers get."""
    return (
        f'<input type="range" name="{escape(name)}" min="{scale.start!r}" max="{scale.end!r}" step="{scale.step!r}" '
        f'data-value="{value!r}" aria-label="{escape(scale.label)}"{" disabled" * (not enabled)}>'
    )


def labelled_slider(name: str, value: float, scale: Slider, shown: str) -> str:
    """A slider below its label and `shown`, which is its value in words."""
    label = f'<span class="quiet">{escape(scale.label)}:</span> <b>{escape(shown)}</b>'
    return f'<label class="scale slider-{escape(name.rpartition(":")[2])}">{label}{slider(name, value, scale)}</label>'


def _attributes(name: str, value: str) -> str:
    return f'id="{name}" name="{name}" aria-describedby="{name}-help" data-value="{escape(value)}"'
