"""From a formula to its terms.

patsy's parser recurses once for each ``+`` and knows no ``.``, so the outermost sum is taken apart
here, and patsy reads the summands.
"""

import ast
import json
import keyword
import re
from collections.abc import Hashable, Iterable, Iterator, Sequence

import patsy

Term = tuple[str, ...]  # the code of each factor; the intercept has none

_STRING = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'"""
_TOKEN = re.compile(rf"{_STRING}|(?:\d+\.?\d*|\.\d+)[eE][-+]?\d+|\w+|\S")
_QUOTED = re.compile(rf"Q\(({_STRING}|\d+)\)")
_OPERATORS = ("", "+", "-", "*", "/", ":")
_LONG_SUM = 100


def sides(formula: str) -> tuple[str, str]:
    """Return the code of the response, and the text to the right of the tilde."""
    if not isinstance(formula, str):
        raise TypeError(f"The formula must be a string, not {type(formula).__name__}.")
    parts = [text for _, text in _split(formula, ("~",))]
    if len(parts) != 2 or not all(parts):
        raise ValueError(f"A formula has the form 'y ~ x1 + x2', unlike {formula!r}.")
    response = [term for term in _summand(parts[0], []) if term]
    if [len(term) for term in response] != [1]:
        raise ValueError(f"There must be one response, not {parts[0]!r}. Put arithmetic in I().")
    return response[0][0], parts[1]


def parse_terms(text: str, dot: Iterable[Hashable]) -> tuple[list[Term], list[Term]]:
    """Return the terms of a right-hand side, and those subtracted that were never in it.

    ``dot`` holds the columns that ``.`` stands for.
    """
    codes = [_quote(name, text) for name in dot] if "." in text else []
    terms: dict[frozenset[Hashable], Term] = {frozenset(): ()}
    idle = []
    for position, (sign, summand) in enumerate(_split(text, ("+", "-"))):
        if summand == "0":
            sign, summand = "+" if sign == "-" else "-", "1"
        if position == 0 and sign != "-":
            terms.clear()
            found = _summand(summand, codes)
        else:
            found = _summand(summand, codes, implied_intercept=False)
        for term in found:
            key = frozenset(column_of(code) for code in term)
            if sign != "-":
                terms.setdefault(key, term)
            elif terms.pop(key, None) is None:
                idle.append(term)
    return list(terms.values()), idle


def column_of(code: str) -> Hashable:
    """Return the name inside ``Q("...")``, or any other code as it is."""
    quoted = _QUOTED.fullmatch(code)
    return ast.literal_eval(quoted[1]) if quoted else code


def _quote(name: Hashable, text: str) -> str:
    """Write a column's name as a factor, with the quotes that ``text`` uses for it if any."""
    if not isinstance(name, str | int):
        raise ValueError(f"'.' needs columns named by strings, but one is named {name!r}.")
    if str(name).isidentifier() and not keyword.iskeyword(str(name)) and name != "Intercept":
        return str(name)
    return (
        f"Q({name!r})" if f"Q({name!r})" in text else f"Q({json.dumps(name, ensure_ascii=False)})"
    )


def _summand(text: str, dot: Sequence[str], *, implied_intercept: bool = True) -> list[Term]:
    intercept: list[Term] = [()] if implied_intercept else []
    if text.isidentifier():
        return [*intercept, (text,)]
    if text == ".":
        return [*intercept, *((code,) for code in dot)]
    if not text:
        raise ValueError("The formula has a '+' or '-' with no term after it.")
    try:
        start = "" if implied_intercept else "0 + "
        parsed = patsy.ModelDesc.from_formula(start + _expand(text, dot))
    except patsy.PatsyError as error:
        raise ValueError(f"Cannot read {text!r} in the formula: {error.message}.") from None
    return [tuple(factor.name() for factor in term.factors) for term in parsed.rhs_termlist]


def _outer_tokens(text: str) -> Iterator[tuple[str, str, int]]:
    """Yield each token with the one before and its position; a bracketed group is one token."""
    previous, start, depth = "", 0, 0
    for match in _TOKEN.finditer(text):
        if depth == 0:
            start = match.start()
        depth += (match[0] in "([{") - (match[0] in ")]}")
        if depth < 0:
            break
        if depth == 0:
            token = text[start : match.end()]
            yield previous, token, start
            previous = token
    if depth:
        raise ValueError(f"The formula has an unmatched bracket in {text[start:][:60]!r}.")


def _split(text: str, separators: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    """Yield the pieces between the outermost binary operators, each with the operator before it."""
    sign, begin = "", 0
    for previous, token, start in _outer_tokens(text):
        if token in separators and previous not in _OPERATORS:
            yield sign, text[begin:start].strip()
            sign, begin = token, start + 1
    yield sign, text[begin:].strip()


def _expand(text: str, dot: Sequence[str]) -> str:
    """Write out each ``.``, and regroup long sums in parentheses so that patsy can read them."""
    pieces, end = [], 0
    for previous, token, start in _outer_tokens(text):
        if previous not in _OPERATORS:
            continue
        if token == ".":
            replacement = _balanced(dot or ["0"])
        elif token.startswith("("):
            signs, summands = zip(*_split(_expand(token[1:-1], dot), ("+", "-")), strict=True)
            if len(signs) > _LONG_SUM and "-" not in signs:
                replacement = _balanced(summands)
            else:
                replacement = f"({''.join(a + b for a, b in zip(signs, summands, strict=True))})"
        else:
            continue
        pieces += [text[end:start], replacement]
        end = start + len(token)
    return "".join(pieces) + text[end:]


def _balanced(summands: Sequence[str]) -> str:
    half = len(summands) // 2
    if len(summands) <= _LONG_SUM:
        return f"({' + '.join(summands)})"
    return f"({_balanced(summands[:half])} + {_balanced(summands[half:])})"
