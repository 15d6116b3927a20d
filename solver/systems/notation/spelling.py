"""The tokens of a formula, whether it was typed, or pasted from Python, MATLAB, LaTeX or a typeset page."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from solver.systems.notation.operations import Unreadable

_MODULE = r"(?:(?:np|numpy|math|scipy|special|sp|sympy|jnp|torch)\.)+"
_GREEK = "α-ωΑ-Ω"
_TOKEN = re.compile(
    rf"(?P<space>\s*)(?:(?P<module>{_MODULE})(?=[A-Za-z]))?(?P<text>"
    r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?"
    rf"|[{_GREEK}]_?[0-9]*|[^\W\d{_GREEK}][^\W{_GREEK}]*'?|\*\*|\.[*/^]|[<>=!]=|\S)"
)
_SYMBOLS = str.maketrans(
    dict.fromkeys("−–‐", "-")
    | dict.fromkeys("×·⋅∗", "*")
    | dict.fromkeys("′’", "'")
    | {"÷": "/", "√": " sqrt", "∣": "|", "≤": "<=", "≥": ">=", "≠": "!=", "½": "(1/2)", "¼": "(1/4)"}
    | dict(zip("₀₁₂₃₄₅₆₇₈₉ᵢⱼ", "0123456789ij"))
)
_SUPERSCRIPT = re.compile("[⁻⁰¹²³⁴-⁹]+")
_LATEX = (
    (re.compile(r"\$|\\(?:left|right)\b|\\[,;! ]"), " "),
    (re.compile(r"\\(?:cdot|times)(?![a-z])"), "*"),
    (re.compile(r"\\[lr]?vert\b"), "|"),
    (re.compile(r"_\{(\w+)\}"), r"_\1"),
    (re.compile(r"\\(?![dt]?frac)(?=[A-Za-z])"), " "),
)
_SAME = {"**": "^", ".^": "^", ".*": "*", "./": "/", "{": "(", "}": ")"}
_FRACTIONS = ("frac", "dfrac", "tfrac")


class Token(NamedTuple):
    """A number, a name or a symbol."""

    text: str
    spaced: bool = False
    """Whether white space comes before it."""
    qualified: bool = False
    """Whether it had a module's name in front, as in np.e. It is then never one of the user's constants."""

    @property
    def is_number(self) -> bool:
        return re.match(r"\.?[0-9]", self.text) is not None

    @property
    def is_name(self) -> bool:
        return self.text.removesuffix("'").isidentifier()


def tokens_of(text: str) -> list[Token]:
    """The tokens in their plain spelling."""
    if re.search(r"[0-9]\s*[½¼]", text):
        raise Unreadable("a number before a fraction can mean their sum or their product. Write decimals")
    text = _SUPERSCRIPT.sub(lambda power: f"^({unicodedata.normalize('NFKC', power[0])})", text)
    text = text.translate(_SYMBOLS).rstrip().removesuffix(";")
    for pattern, plain in _LATEX:
        text = pattern.sub(plain, text)
    found = _TOKEN.finditer(text.strip())
    tokens = [Token(_latin(match["text"]), bool(match["space"]), bool(match["module"])) for match in found]
    return [token._replace(text=_SAME.get(token.text, token.text)) for token in _without_fractions(tokens)]


def written(tokens: Iterable[Token]) -> str:
    """Tokens as text, for a message."""
    return "".join(" " * token.spaced + token.text for token in tokens).strip()


def _latin(word: str) -> str:
    """A Greek letter stands for the constant of its name."""
    name = unicodedata.name(word[0], "").replace("LAMDA", "LAMBDA").split()
    if not re.match(f"[{_GREEK}]", word) or not name:
        return word
    return (name[-1].lower() if "SMALL" in name else name[-1].title()) + word[1:]


def _without_fractions(tokens: list[Token]) -> list[Token]:
    r"""\frac{a}{b} as ((a)/(b))."""
    plain: list[Token] = []
    after_closing: list[str] = []  # for each open brace, what follows its partner
    role = ""
    rest = tokens[::-1]
    while rest:
        token = rest.pop()
        if role and token.text != "{":
            break
        if token.text == "\\" and rest and rest[-1].text in _FRACTIONS:
            rest.pop()
            plain.append(Token("(", spaced=True))
            role = "/"
            continue
        plain.append(token)
        if token.text == "{":
            after_closing.append(role)
            role = ""
        elif token.text == "}" and after_closing and (symbol := after_closing.pop()):
            plain.append(Token(symbol))
            role = ")" if symbol == "/" else ""
    if role:
        raise Unreadable(r"\frac needs both its parts in braces, as in \frac{1}{2}")
    return plain


def without_heading(tokens: list[Token], names: Mapping[str, float | str]) -> list[Token]:
    """What follows `V(x) =`, `V =` or `lambda x:`. In `names`, the variables are those that are not numbers."""
    words = [token.text for token in tokens]
    end = max((place for place, word in enumerate(words) if word in ("=", ":")), default=0)
    heading = " ".join(words[: end + 1])
    match = re.fullmatch(r"(?:(\w+) (?:\( (.*) \) )?= )?lambda (.*) :|(\w+) (?:\( (.*) \) )?=", heading)
    if match is None or not end:
        return tokens
    listed = match[3] or match[5]
    if listed is None:
        return tokens if match[4] in names else tokens[end + 1 :]  # `x = 1` is a slip for a comparison
    variables = [name for name, value in names.items() if isinstance(value, str)]
    for word in re.findall(r"\w+'?", listed):
        if word not in variables and word.lower() not in variables:
            raise Unreadable(f"it must be a function of {variables[0]}, not of {word[:60]}")
    return tokens[end + 1 :]
