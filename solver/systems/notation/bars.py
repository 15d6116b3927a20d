"""Vertical bars: |a| becomes abs(a), and NumPy's (a < b) | (c < d) becomes an `or`.

A bar does not show whether it opens or closes. So all pairings are weighed, and a tie is refused.
"""

from solver.limits import MAX_FORMULA_DEPTH
from solver.systems.notation.operations import COMPARISONS, Unreadable, ambiguous
from solver.systems.notation.spelling import Token, written

OR = "<or>"
"""Not a text that anyone can type as one token."""

Pairing = tuple[int, int]
"""How far-fetched it is, and a bit for each token that is an opening bar."""


def without_bars(tokens: list[Token]) -> list[Token]:
    """The same formula with no bar."""
    tokens = _with_or(tokens)
    chosen = [_pairings(tokens, bars) for bars in _bars_by_bracket(tokens)]
    opening = sum(best[0][1] for best in chosen)
    for (cost, bits), *others in chosen:
        if others and others[0][0] == cost:
            first, second = (_replaced(tokens, way) for way in (opening, opening - bits + others[0][1]))
            raise ambiguous("it", written(first), written(second))
    return _replaced(tokens, opening)


def _with_or(tokens: list[Token]) -> list[Token]:
    """A bar between two brackets that each hold a comparison joins them."""
    starts: list[int] = []
    first_of_condition, last_of_condition = set(), set()
    compared = -1
    for place, token in enumerate(tokens):
        if token.text == "(":
            starts.append(place)
        elif token.text in COMPARISONS:
            compared = place
        elif token.text == ")" and starts and (start := starts.pop()) < compared:
            first_of_condition.add(start)
            last_of_condition.add(place)
    joins = {place + 1 for place in last_of_condition if place + 2 in first_of_condition}
    return [Token(OR) if token.text == "|" and at in joins else token for at, token in enumerate(tokens)]


def _bars_by_bracket(tokens: list[Token]) -> list[list[int]]:
    """The places of the bars, grouped by the innermost bracket around them. Only those can pair."""
    groups: list[list[int]] = [[]]
    current = groups[:]
    for place, token in enumerate(tokens):
        if token.text == "(":
            groups.append([])
            current.append(groups[-1])
        elif token.text == ")" and len(current) > 1:
            current.pop()
        elif token.text == "|":
            current[-1].append(place)
    return [group for group in groups if group]


def _pairings(tokens: list[Token], bars: list[int]) -> list[Pairing]:
    """The best one or two. They are kept for each depth, and for whether the latest bar opened."""
    ways: dict[tuple[int, bool], list[Pairing]] = {(0, False): [(0, 0)]}
    for place in bars:
        before = tokens[place - 1] if place else Token("")
        signed = place + 1 < len(tokens) and tokens[place + 1].text in ("+", "-")
        later: dict[tuple[int, bool], list[Pairing]] = {}
        for (depth, opened), found in ways.items():
            after_value = before.is_number or before.is_name or before.text == ")"
            after_value |= before.text == "|" and not opened
            if depth < MAX_FORMULA_DEPTH:
                strain = after_value and signed  # in |x| + 2|y|, nobody means x |+2|
                opens = [(cost + strain, bits | 1 << place) for cost, bits in found]
                later.setdefault((depth + 1, True), []).extend(opens)
            if depth and after_value:
                later.setdefault((depth - 1, False), []).extend(found)
        ways = {state: sorted(found)[:2] for state, found in later.items()}
    if (0, False) not in ways:
        raise Unreadable("its bars | do not pair up. They stand for an absolute value, as in |x - 1|")
    return ways[0, False]


def _replaced(tokens: list[Token], opening: int) -> list[Token]:
    plain = []
    for place, token in enumerate(tokens):
        if token.text != "|":
            plain.append(token)
        elif opening >> place & 1:
            plain += [Token("abs", spaced=True, qualified=True), Token("(")]
        else:
            plain.append(Token(")"))
    return plain
