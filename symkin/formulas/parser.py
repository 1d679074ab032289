"""A whitelisting parser for formulas. It builds a tree, and nothing that a user typed is ever executed."""

import keyword
import math
import re
import unicodedata
from fractions import Fraction
from functools import cache

from symkin import limits
from symkin.errors import InputError, unknown
from symkin.formulas import tree as f
from symkin.formulas.evaluate import evaluate
from symkin.formulas.functions import FUNCTIONS, PRIMITIVES, Shorthand, find_function
from symkin.formulas.tree import Node

# The only functions whose names cannot be parameters. Release 1.0.0 left all others free, so they stay free.
_RESERVED = (*PRIMITIVES, "sqrt", "tan", "coth", "sech", "expm1", "log1p")

_SIGNS = str.maketrans({"−": "-", "–": "-", "‐": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/", "∆": "Δ", "∞": "inf"})
_SUPERSCRIPT = re.compile("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*)|(?P<sign>\*\*|\S))"
)


def plain_text(text: str) -> str:
    """Undo typography: Unicode minus signs, superscripts and subscripts."""
    text = _SUPERSCRIPT.sub(lambda match: f"^({match[0]})", text)
    return unicodedata.normalize("NFKC", text).translate(_SIGNS)


def _spell(letter: str) -> str:
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER ([A-Z]+)", unicodedata.name(letter, ""))
    if not greek:
        return letter
    word = greek[2].lower().replace("lamda", "lambda")
    return word.capitalize() if greek[1] == "CAPITAL" else word


def plain_name(text: str) -> str:
    """Return the one spelling of a name: Δ is Delta, β₀ is beta0, and lambda_ is lambda.

    >>> plain_name("Ω₀")
    'Omega0'
    """
    spelt = text if text.isascii() else "".join(map(_spell, plain_text(text)))
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", spelt) or "__" in spelt:
        raise InputError(
            f"{text[:40]!r} is not allowed as a name: use up to 40 Latin or Greek letters, digits and single "
            "underscores, starting with a letter"
        )
    return spelt[:-1] if spelt.endswith("_") and keyword.iskeyword(spelt[:-1]) else spelt


class _Parser:
    """Recursive descent, with the precedence of Python; ^ is a power."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.matches = _TOKEN.finditer(text)
        self.kind, self.token, self.position, self.depth = "", "", 0, 0
        self.advance()

    def advance(self) -> str:
        taken, match = self.token, next(self.matches, None)
        if match is None:
            self.kind, self.token, self.position = "end", "", len(self.text)
        else:
            self.kind = str(match.lastgroup)
            self.token, self.position = match[self.kind], match.start(self.kind)
        return taken

    def refuse(self, expected: str) -> InputError:
        found = "its end" if self.kind == "end" else repr(self.token[:20])
        hint = "; write products with *" if self.kind in ("name", "number") or self.token == "(" else ""
        hint = "; write decimals with a point" if self.token == "," else hint
        return InputError(f"the formula has {found} at character {self.position + 1}, where {expected} belongs{hint}")

    def sum(self) -> Node:
        terms = [self.product()]
        while self.token in ("+", "-"):
            terms.append(self.product())
        return f.add(*terms)

    def product(self) -> Node:
        factors = [self.signed()]
        while self.token in ("*", "/"):
            factors.append(self.signed() if self.advance() == "*" else f.invert(self.signed()))
        return f.multiply(*factors)

    def signed(self) -> Node:
        self.depth += 1
        if self.depth > limits.FORMULA_NESTING:
            raise InputError(f"the formula is nested past the limit of {limits.FORMULA_NESTING} levels")
        negative = False
        while self.token in ("+", "-"):
            negative ^= self.advance() == "-"
        node = self.atom()
        if self.token in ("**", "^"):
            self.advance()
            node = _real(f.power(node, self.signed()))
        self.depth -= 1
        return f.negate(node) if negative else node

    def atom(self) -> Node:
        if self.kind == "number":
            text = self.advance()
            if len(text) > 1200 or len(text.lower().partition("e")[2].lstrip("+-0")) > 3:
                raise InputError(f"a number in the formula is past the limit of {limits.NUMBER_BITS} bits")
            return f.number(Fraction(text))
        if self.kind == "name":
            word = plain_name(self.advance())
            if self.token == "(":
                return self.call(word)
            if word in _RESERVED:
                raise InputError(f"{word} is a function: write {word}(...)")
            return f.PI if word == "pi" else f.name(word)
        if self.token != "(":
            raise self.refuse("a number, a name or '('")
        return self.bracketed(several=False)[0]

    def bracketed(self, *, several: bool) -> list[Node]:
        self.advance()
        args = [self.sum()]
        while several and self.token == ",":
            self.advance()
            args.append(self.sum())
        if self.token != ")":
            raise self.refuse("')'")
        self.advance()
        return args

    def call(self, spelling: str) -> Node:
        function = find_function(spelling)
        if function is None:
            raise unknown("function", spelling, FUNCTIONS)
        args = self.bracketed(several=function.arity > 1)
        if len(args) != function.arity:
            raise InputError(f"{function.name} takes two arguments")
        return _real(
            _filled(function.rewriting, *args) if isinstance(function, Shorthand) else f.call(function.name, *args)
        )


@cache
def _template(text: str) -> Node:
    return parse(text)


def _filled(template: str, *args: Node) -> Node:
    return f.substitute(_template(template), dict(zip("xy", args, strict=False)))


def derivative(function: str, x: Node) -> Node:
    """Return f'(x), for a smooth primitive f."""
    template = PRIMITIVES[function].derivative
    assert template is not None
    return _filled(template, x)


def _real(node: Node) -> Node:
    """Stop towers such as exp(exp(exp(9))) here, before anything tries to hold them exactly."""
    if not node.names and node.op != "number" and not math.isfinite(evaluate(node, {})):
        raise InputError("a constant in the formula is not a real number within the limit of double precision")
    return node


def parse(text: str) -> Node:
    """Read a formula.

    >>> parse("0.5*ω²") == parse("omega**2.0/2")
    True
    """
    if len(text) > limits.FORMULA_LENGTH:
        raise InputError(f"the formula is past the limit of {limits.FORMULA_LENGTH} characters")
    parser = _Parser(plain_text(text).strip())
    node = parser.sum()
    if parser.kind != "end":
        raise parser.refuse("an operator")
    return node


def parse_number(text: str, what: str) -> float:
    """Read a value such as −3, 1/10, 1e3, -sqrt(3) or inf."""
    if plain_text(text).strip().lower() in ("inf", "+inf", "infinity", "oo"):
        return math.inf
    try:
        node = parse(text)
    except InputError as error:
        raise InputError(f"{what} must be a number, and {text[:40]!r} is not: {error}") from None
    if node.names:
        raise InputError(f"{what} must be a number, not {text[:40]!r}")
    return float(evaluate(node, {}))


def formula_text(formula: object) -> str:
    """Return the text of a formula given as text, as a number or as a SymPy expression."""
    if isinstance(formula, str):
        return formula.strip()
    if isinstance(formula, int | float | Fraction):
        return str(formula)
    if not is_sympy(formula):
        raise InputError(f"expected a formula, as text or as a SymPy expression, not {type(formula).__name__}")
    from symkin.formulas.sympy_conversion import from_sympy

    return from_sympy(formula)


def is_sympy(value: object) -> bool:
    """Tell a SymPy object without the cost of importing SymPy."""
    return hasattr(value, "free_symbols")
