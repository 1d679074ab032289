"""A whitelisting parser, by recursive descent. It builds a tree, and nothing that a user typed is ever executed.

    sum      = product, {("+" | "-"), product}
    product  = signed, {("*" | "/"), signed}
    signed   = {"+" | "-"}, atom, ["^", signed]
    atom     = number | name | function, "(", compared, {",", compared}, ")" | "(", compared, ")"
    compared = sum, {("<" | "<=" | ">" | ">="), sum}

That is the precedence of Python. Brackets may be round, square or curly.
"""

import math
from fractions import Fraction
from functools import cache

from symkin import limits
from symkin.errors import InputError
from symkin.formulas import hints
from symkin.formulas import tree as f
from symkin.formulas.evaluate import evaluate
from symkin.formulas.functions import PRIMITIVES, Function, Shorthand, find_function
from symkin.formulas.notation import FRACTION, plain_name
from symkin.formulas.tokens import tokens
from symkin.formulas.tree import Node

# The only functions whose names cannot be parameters. Release 1.0.0 left all others free, so they stay free.
_RESERVED = (*PRIMITIVES, "sqrt", "tan", "coth", "sech", "expm1", "log1p")
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_COMPARISONS = {
    ">": "Max(sign(x - y), 0)",
    "<": "Max(sign(y - x), 0)",
    ">=": "UnitStep(x - y)",
    "<=": "UnitStep(y - x)",
}
_STEP_WITH_VALUE = "Max(sign(x), Min(sign(x) + 1, y))"  # y at x = 0
_NUMPY_SINC = Shorthand(name="sinc", rewriting="sinc(pi*x)")
_LONGEST_NUMBER = 1200  # characters: just under the 1233 digits of limits.NUMBER_BITS, checked before any arithmetic
_LONGEST_EXPONENT = 3  # digits: enough for every double, while 1e999999999 is refused before it is computed


@cache
def _template(text: str) -> Node:
    return Parser(text).formula()


def filled(template: str, *args: Node) -> Node:
    """Return one of our own formulas in x and y, at the given arguments."""
    return f.substitute(_template(template), dict(zip("xy", args, strict=False)))


def _real(node: Node) -> Node:
    """Stop towers such as exp(exp(exp(9))) here, before anything tries to hold them exactly."""
    if not node.names and node.op != "number" and not math.isfinite(evaluate(node, {})):
        raise InputError("a constant in the formula is not a real number within the limit of double precision")
    return node


def _number(text: str) -> Node:
    text = text.lower().replace("*^", "e")
    if len(text) > _LONGEST_NUMBER or len(text.partition("e")[2].lstrip("+-0")) > _LONGEST_EXPONENT:
        raise InputError(f"a number in the formula is past the limit of {limits.NUMBER_BITS} bits")
    return f.number(Fraction(text))


def _step(x: Node, at_zero: Node) -> Node:
    if at_zero.op != "number" or not 0 <= at_zero.value <= 1:
        raise InputError("the second argument of Heaviside is its value at 0, a number from 0 to 1")
    return f.call("Heaviside", x) if at_zero.value == Fraction(1, 2) else filled(_STEP_WITH_VALUE, x, at_zero)


def _of_many(function: str, args: list[Node]) -> Node:
    """Return Max or Min of any number of arguments, as a tree that stays shallow."""
    half = len(args) // 2
    return f.call(function, _of_many(function, args[:half]), _of_many(function, args[half:])) if half else args[0]


def _applied(function: Function, args: list[Node]) -> Node:
    if function.name == "Heaviside" and len(args) == 2:
        return _step(*args)
    if function.name in ("Max", "Min") and len(args) > 2:
        return _of_many(function.name, args)
    if function.name == "sinc" and args == [f.number(0)]:
        return f.number(1)
    if len(args) != function.arity:
        raise hints.wrong_arguments(function)
    return filled(function.rewriting, *args) if isinstance(function, Shorthand) else f.call(function.name, *args)


class Parser:
    """Each method reads the rule of its name."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = tokens(text)
        self.token = next(self.tokens)
        self.depth = 0

    def take(self) -> str:
        taken, self.token = self.token, next(self.tokens)
        return taken.text

    def refuse(self, expected: str) -> InputError:
        return hints.unexpected(self.text, self.token, expected)

    def formula(self) -> Node:
        node = self.sum()
        if self.token.kind != "end":
            raise self.refuse("an operator")
        return node

    def compared(self) -> Node:
        """A comparison is 1 where it holds, and 0 elsewhere."""
        left = self.sum()
        conditions = []
        while self.token.text in _COMPARISONS:
            template = _COMPARISONS[self.take()]
            right = self.sum()
            conditions.append(filled(template, left, right))
            left = right
        return f.multiply(*conditions) if conditions else left

    def sum(self) -> Node:
        terms = [self.product()]
        while self.token.text in ("+", "-"):
            terms.append(self.product())
        return f.add(*terms)

    def product(self) -> Node:
        factors = [self.signed()]
        while self.token.text in ("*", "/"):
            factors.append(self.signed() if self.take() == "*" else f.invert(self.signed()))
        return f.multiply(*factors)

    def signed(self) -> Node:
        self.depth += 1
        if self.depth > limits.FORMULA_NESTING:
            raise InputError(f"the formula is nested past the limit of {limits.FORMULA_NESTING} levels")
        negative = False
        while self.token.text in ("+", "-"):
            negative ^= self.take() == "-"
        node = self.atom()
        if self.token.text == "^":
            self.take()
            node = _real(f.power(node, self.signed()))
        self.depth -= 1
        return f.negate(node) if negative else node

    def atom(self) -> Node:
        if self.token.kind == "number":
            return _number(self.take())
        if self.token.kind == "name":
            return self.named()
        if self.token.text == FRACTION:
            self.take()
            numerator = self.group()
            return f.multiply(numerator, f.invert(self.group()))
        return self.group()

    def group(self) -> Node:
        if self.token.text not in _CLOSING:
            raise self.refuse("a number, a name or '('")
        return self.bracketed(several=False)[0]

    def bracketed(self, *, several: bool) -> list[Node]:
        closing = _CLOSING[self.take()]
        args = [self.compared()]
        while several and self.token.text == ",":
            self.take()
            args.append(self.compared())
        if self.token.text != closing:
            raise self.refuse(repr(closing))
        self.take()
        return args

    def named(self) -> Node:
        """Read a parameter, a constant or a call. A library's name may stand before the last two, as in np.pi."""
        library, _, word = self.take().rpartition(".")
        word = plain_name(word)
        function = find_function(word)
        if function is not None and self.token.text in _CLOSING:
            if function.name == "sinc" and library in ("np", "numpy", "jnp", "special", "scipy.special"):
                function = _NUMPY_SINC
            return _real(_applied(function, self.bracketed(several=True)))
        if word == "pi":
            return f.PI
        if self.token.text == "(" or (self.token.text == "[" and word[0].isupper()):
            raise hints.unknown_function(word, self.text)
        if word in _RESERVED:
            raise InputError(f"{word} is a function: write {word}(...)")
        if library and word not in ("e", "E"):
            raise InputError(f"{library}.{word} is not a constant that formulas have: they have pi and exp(1)")
        return f.call("exp", f.number(1)) if library else f.name(word)
