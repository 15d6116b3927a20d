"""Recursive descent, with Python's precedence: condition, comparison, sum, product, sign, power.

Factors side by side are a product. Where that has a second common reading, the formula is refused with both.
"""

import difflib
import math
from collections.abc import Mapping

from solver.errors import shown
from solver.limits import MAX_FORMULA_DEPTH, MAX_FORMULA_LENGTH
from solver.systems.notation.bars import OR
from solver.systems.notation.operations import COMPARISONS, FUNCTIONS, Program, Unreadable, ambiguous
from solver.systems.notation.spelling import Token, written

_NUMBERS = {"pi": math.pi, "e": math.e}
# Other libraries' names: the number of arguments, and what follows them. The user's constants go first.
_ALIASES: dict[str, tuple[int, Program]] = {
    "absolute": (1, ["abs"]),
    "fabs": (1, ["abs"]),
    "sgn": (1, ["sign"]),
    "square": (1, [2.0, "^"]),
    "pow": (2, ["^"]),
    "power": (2, ["^"]),
    "minimum": (2, ["min"]),
    "maximum": (2, ["max"]),
}
_DELTAS = ("delta", "dirac", "diracdelta")
_NO_CONTACT = (
    "a contact interaction is not offered. Spinless fermions never meet, so it would do nothing. With spin it "
    "puts a kink into the wave function, and the energy would converge too slowly in the number of orbitals to "
    "be trusted. Use a narrow bump of the same area, such as exp(-(r/0.2)^2)/(0.2*sqrt(pi))"
)
_END = Token("")


class Parser:
    """`names` has the value of each constant, and for each variable its place-holder in the program."""

    def __init__(self, tokens: list[Token], names: Mapping[str, float | str]) -> None:
        self.tokens, self.names = tokens, {**_NUMBERS, **names}
        self.at = self.depth = 0
        self.power: tuple[int, int, int] | None = None
        """Of the latest power that ends in an exponent without brackets: its start, its ^ and its end."""

    def parse(self) -> Program:
        if not self.tokens:
            raise Unreadable("it is empty. Write 0 for none")
        program = self._condition()
        self._expect("")
        return program

    def _peek(self, ahead: int = 0) -> Token:
        return self.tokens[self.at + ahead] if self.at + ahead < len(self.tokens) else _END

    def _take(self, *wanted: str) -> str:
        """The next token if it is one of those `wanted`, and else nothing."""
        if (text := self._peek().text) not in wanted:
            return ""
        self.at += 1
        return text

    def _condition(self) -> Program:
        program = self._comparison()
        pending: Program = []
        while symbol := self._take("&", OR):
            if symbol == OR:  # it binds less than &, so it waits for the end
                pending += ["+", 0.0, "!="]
            program += [0.0, "!=", *self._comparison(), 0.0, "!=", *["*"] * (symbol == "&")]
        return [*program, *pending]

    def _comparison(self) -> Program:
        left = self._sum()
        if self._peek().text not in COMPARISONS:
            return left
        program: Program = [1.0]
        while symbol := self._take(*COMPARISONS):  # a < x < b means (a < x) * (x < b)
            right = self._sum()
            program += [*left, *right, symbol, "*"]
            left = right
            if len(program) > 4 * MAX_FORMULA_LENGTH:  # nested chains double in length at every level
                raise Unreadable("it nests too many chained comparisons")
        return program

    def _sum(self) -> Program:
        program = self._product()
        while symbol := self._take("+", "-"):
            program += [*self._product(), symbol]
        return program

    def _product(self) -> Program:
        start, slash = self.at, None
        program = self._factor()
        while True:
            if symbol := self._take("*", "/"):
                slash = self.at - 1 if symbol == "/" else None
            elif self._factor_follows():
                self._check_side_by_side(start, slash)
            else:
                return program
            program += [*self._factor(), symbol or "*"]

    def _factor_follows(self) -> bool:
        """A number never does: `x 2` and `1 000` are slips, not products."""
        return self._peek().is_name or self._peek().text == "("

    def _check_side_by_side(self, start: int, slash: int | None) -> None:
        """Refuse a factor that could as well belong to the divisor, the exponent or the number before it."""
        gap, before, after = self.at, self.tokens[self.at - 1], self._peek()
        if before.is_number and after.text in ("e", "E") and not after.spaced and self._peek(1).text != "^":
            raise ambiguous(
                f"{before.text}{after.text}", f"{before.text}*e", f"a number such as {before.text}e-3"
            )
        power = self.power if self.power and self.power[2] == gap and self._may_join_exponent() else None
        if power is None and slash is None:
            return
        factors = []
        while self._factor_follows():
            first = self.at
            self._factor()
            factors.append(self._text(first, self.at))
        start, mark = power[:2] if power else (start, slash or 0)
        head, tail, rest = self._text(start, mark + 1), self._text(mark + 1, gap), "*".join(factors)
        raise ambiguous(self._text(start, self.at), f"({head}{tail})*{rest}", f"{head}({tail}*{rest})")

    def _may_join_exponent(self) -> bool:
        """True for e^-2x and x^2a. False for w^2 x, w^2x^2 and x^2(x + 1), which nobody reads otherwise."""
        assert self.power is not None
        base, following = self.tokens[self.power[0]], self._peek()
        if base.is_number or base.text in ("e", "E"):
            return True
        return following.is_name and not following.spaced and self._peek(1).text not in ("^", "(")

    def _text(self, start: int, stop: int) -> str:
        return written(self.tokens[start:stop])

    def _factor(self) -> Program:
        self.depth += 1
        if self.depth > MAX_FORMULA_DEPTH:
            raise Unreadable(f"it is nested more than {MAX_FORMULA_DEPTH} deep")
        start = self.at
        if sign := self._take("+", "-"):
            program = [*self._factor(), "negate"] if sign == "-" else self._factor()
        else:
            program = self._atom()
            if self._take("^"):
                mark, bracketed = self.at - 1, self._peek().text == "("
                program += [*self._factor(), "^"]
                self.power = None if bracketed else (start, mark, self.at)
        self.depth -= 1
        return program

    def _atom(self) -> Program:
        token = self._peek()
        self.at += 1
        if token.text == "(":
            program = self._condition()
            self._expect(")")
            return program
        if token.is_number:
            return [float(token.text.lower().replace("d", "e"))]
        if not token.is_name:
            found = f"found {shown(token.text)}" if token.text else "it ends"
            raise Unreadable(f"{found} where a number, a name or '(' should be")
        name = token.text.lower()
        if (name in FUNCTIONS or name in _ALIASES) and (token.qualified or token.text not in self.names):
            return self._call(name)
        if token.qualified and name in _NUMBERS:
            return [_NUMBERS[name]]
        if self._peek().text == "(":
            self._check_not_called(token.text)
        return [self._named(token.text, {} if token.qualified else self.names)]

    def _check_not_called(self, name: str) -> None:
        """a(x + 1) is a product. But delta(...), e(...) and a(x) are meant as functions."""
        if name.lower() in _DELTAS:
            in_interaction = isinstance(self.names.get("r"), str)
            cause = (
                _NO_CONTACT if in_interaction else "a delta goes into deltas, as a position and a strength"
            )
            raise Unreadable(cause + f". For a product, write {name}*(...)" * (name in self.names))
        lone_variable = isinstance(self.names.get(self._peek(1).text), str) and self._peek(2).text == ")"
        if isinstance(self.names.get(name), float | int) and (lone_variable or name == "e"):
            hint = ", or exp(...) for the exponential" if name == "e" else ""
            raise Unreadable(f"{name} is a constant, not a function. Write {name}*(...) for a product{hint}")

    def _call(self, name: str) -> Program:
        count, operations = _ALIASES[name] if name in _ALIASES else (FUNCTIONS[name][1], [name])
        power = self._power_of_function(name)
        if not self._take("("):
            raise Unreadable(f"{name} needs brackets, as in {name}(...)")
        arguments = [self._condition()]
        while self._take(","):
            arguments.append(self._condition())
        self._expect(")")
        if name == "heaviside" and len(arguments) == 2:  # NumPy's, with the value at 0
            count, operations = 2, ["step"]
        if len(arguments) != count:
            hint = ". Write a decimal point, not a comma" if len(arguments) > count else ""
            raise Unreadable(f"{name} takes {count} argument{'s' * (count > 1)}, not {len(arguments)}{hint}")
        return [*(item for argument in arguments for item in argument), *operations, *power]

    def _power_of_function(self, name: str) -> Program:
        """The 2 of sech^2(x)."""
        if not self._take("^"):
            return []
        bracketed, negative, exponent = self._take("("), self._take("-"), self._peek().text
        if negative and exponent == "1":
            raise ambiguous(f"{name}^-1(...)", f"1/{name}(...)", "the inverse function")
        if not (exponent.isascii() and exponent.isdigit()):
            raise Unreadable(f"{name} needs brackets, as in {name}(...)")
        self.at += 1
        if bracketed:
            self._expect(")")
        return [float(negative + exponent), "^"]

    def _named(self, word: str, names: Mapping[str, float | str]) -> float | str:
        if word in names:
            return names[word]
        other_case = [name for name in names if name.lower() == word.lower()]
        # r in a potential is a slip for x far more often than a way to write a constant R.
        if len(other_case) == 1 and word not in ("x", "r"):
            return names[other_case[0]]
        # Only suggested, never assumed: in a Morse potential, `re` is a missing constant and not r*e.
        products = [
            f"{name}*{word[len(name) :]}" for name in names if word in (name + other for other in names)
        ]
        nearest = products or difflib.get_close_matches(word[:60], [*self.names, *FUNCTIONS], 1)
        hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
        raise Unreadable(
            f"the name {shown(word)} is unknown.{hint} It may use {', '.join(self.names)} and functions"
        )

    def _expect(self, wanted: str) -> None:
        token = self._peek()
        self.at += 1
        if token.text == wanted:
            return
        if not token.text:
            raise Unreadable("a ')' is missing")
        if token.text == ",":
            raise Unreadable(
                "it has a comma outside a function's arguments. Write a decimal point, as in 0.5"
            )
        if token.is_number:
            raise Unreadable(f"an operator is missing before {shown(token.text)}. Write * or ^, as in x*2")
        raise Unreadable(f"{shown(token.text)} is not allowed there")
