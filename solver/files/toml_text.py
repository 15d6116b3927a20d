"""TOML as people type it."""

import re
import tomllib
from typing import Any

from solver.errors import InputError, shown
from solver.files.text import spelled_number

_STRING = r'''"""[\s\S]*?(?:"""|\Z)|\'\'\'[\s\S]*?(?:\'\'\'|\Z)|"(?:[^"\\\n]|\\.)*"?|'[^'\n]*'?|#.*'''
_WORD = re.compile(rf"{_STRING}|(?P<word>[-+.\w]+)")
_FENCE = re.compile(r"^```\w*[ \t]*$", re.MULTILINE)  # comes along with an example copied from Markdown
_CURLY_QUOTES = str.maketrans({"“": '"', "”": '"', "„": '"', "‘": "'", "’": "'"})


def parse_toml(text: str) -> dict[str, Any]:
    """The tables of a TOML text. Curly quotes and numbers such as .5 or 1D-7, which TOML forbids, pass."""
    text = _WORD.sub(_standard_number, _FENCE.sub("", text).translate(_CURLY_QUOTES))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explained(error, text)) from None
    except (RecursionError, ValueError):
        raise InputError("The problem file nests too deeply, or has a number with too many digits.") from None


def _standard_number(match: re.Match[str]) -> str:
    number = spelled_number(match["word"]) if match["word"] else None
    return match[0] if number is None else repr(number)


def _explained(error: tomllib.TOMLDecodeError, text: str) -> str:
    lines = text.rstrip().split("\n")
    place = re.search(r" \(at line (\d+), column \d+\)", str(error))
    number = min(int(place[1]), len(lines)) if place else len(lines)
    line = lines[number - 1].strip()
    cause = str(error).split(" (at ")[0][:200]
    if "\ufffd" in line.split("#")[0]:
        cause = "it has a character in an unknown encoding. Save the file as UTF-8"
    elif re.search(r"=\s*[-+]?[0-9]+,[0-9]", line):
        cause = "it seems to have a decimal comma. Write a decimal point, as in 0.5"
    elif "\\" in line:
        cause += ". Write a path with forward slashes"
    elif re.fullmatch(r"\w+\s*=\s*[^\s\"'\[{][^\"']*", line):
        cause += '. A formula or a name needs quotes, as in potential = "x**2"'
    elif place is None:
        cause += ". The file may be cut off"
    return f"The problem file is not valid TOML at line {number}, {shown(line)}: {cause}."
