"""The one table of the functions of the formula language.

A `Primitive` stands in trees, so every back end must have it, and its row says how. A `Shorthand` is rewritten in
primitives as it is parsed, and no back end sees it: that is the cheap way to add a function. Derivatives and
rewritings are formulas in the arguments x and y, and templates of code have {0} and {1} in their place.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

Language = Literal["numpy", "decimal", "mpmath", "c", "mathematica"]


@dataclass(frozen=True, kw_only=True)
class Function:
    """`name` and the other `spellings` are matched whatever their case, so exp is also Exp and EXP."""

    name: str
    spellings: tuple[str, ...] = ()
    arity: int = 1


@dataclass(frozen=True, kw_only=True)
class Primitive(Function):
    """A function that SymPy has under the same name. Power series follow from its `derivative`; a kink has none."""

    derivative: str | None
    numpy: Callable[..., Any]
    ball: Callable[..., Any]  # of FLINT's real or complex balls
    code: dict[Language, str]  # the decimal functions are those of codegen/runtime/digits.py
    is_step: bool = False  # constant but for a jump at 0

    @property
    def is_smooth(self) -> bool:
        return self.derivative is not None


@dataclass(frozen=True, kw_only=True)
class Shorthand(Function):
    rewriting: str


def _from_scipy(name: str) -> Callable[[Any], Any]:
    def apply(x: Any) -> Any:
        import scipy.special

        return getattr(scipy.special, name)(x)

    return apply


def _smooth(name: str, derivative: str, numpy: Callable[..., Any], mathematica: str, *spellings: str) -> Primitive:
    """Return the row of a function that has one name in FLINT, mpmath, C and our decimal functions."""
    in_numpy = f"np.{numpy.__name__}" if isinstance(numpy, np.ufunc) else f"np.vectorize(_math.{name}, otypes='d')"
    return Primitive(
        name=name,
        spellings=spellings,
        derivative=derivative,
        numpy=numpy,
        ball=lambda x: getattr(x, name)(),
        code={
            "numpy": f"{in_numpy}({{0}})",
            "decimal": f"_{name}({{0}})",
            "mpmath": f"mpmath.{name}({{0}})",
            "c": f"{name}({{0}})",
            "mathematica": f"{mathematica}[{{0}}]",
        },
    )


def _larger_ball(x: Any, y: Any) -> Any:
    """Return the ball with the larger real part, or one that holds both where they overlap."""
    if x.real > y.real:
        return x
    return y if y.real >= x.real else x.union(y)


_PRIMITIVES = (
    _smooth("exp", "exp(x)", np.exp, "Exp"),
    _smooth("log", "1/x", np.log, "Log", "ln"),
    _smooth("sin", "cos(x)", np.sin, "Sin"),
    _smooth("cos", "-sin(x)", np.cos, "Cos"),
    _smooth("sinh", "cosh(x)", np.sinh, "Sinh"),
    _smooth("cosh", "sinh(x)", np.cosh, "Cosh"),
    _smooth("tanh", "1 - tanh(x)*tanh(x)", np.tanh, "Tanh"),  # a square would look ahead in the series of tanh
    _smooth("atan", "1/(1 + x^2)", np.arctan, "ArcTan", "arctan"),
    _smooth("erf", "2*pi^(-1/2)*exp(-x^2)", _from_scipy("erf"), "Erf"),
    _smooth("erfc", "-(2*pi^(-1/2)*exp(-x^2))", _from_scipy("erfc"), "Erfc"),
    Primitive(
        name="Abs",
        spellings=("fabs", "absolute"),
        derivative=None,
        numpy=np.abs,
        ball=lambda x: type(x)(abs(x)),
        code={
            "numpy": "np.abs({0})",
            "decimal": "_D({0}).copy_abs()",
            "mpmath": "mpmath.fabs({0})",
            "c": "fabs({0})",
            "mathematica": "Abs[{0}]",
        },
    ),
    Primitive(
        name="sign",
        spellings=("sgn",),
        derivative=None,
        is_step=True,
        numpy=np.sign,
        ball=lambda x: x.sgn(),
        code={
            "numpy": "np.sign({0})",
            "decimal": "_sign({0})",
            "mpmath": "mpmath.sign({0})",
            "c": "(1.0L*((({0}) > 0) - (({0}) < 0)))",
            "mathematica": "Sign[{0}]",
        },
    ),
    Primitive(
        name="Heaviside",
        derivative=None,
        is_step=True,
        numpy=lambda x: np.heaviside(x, 0.5),
        ball=lambda x: (x.sgn() + 1) / 2,
        code={
            "numpy": "np.heaviside({0}, 0.5)",
            "decimal": "((_sign({0}) + 1)/2)",
            "mpmath": "((mpmath.sign({0}) + 1)/2)",
            "c": "(0.5L*(1 + (({0}) > 0) - (({0}) < 0)))",
            "mathematica": "((Sign[{0}] + 1)/2)",  # HeavisideTheta has no value at 0
        },
        spellings=("HeavisideTheta",),
    ),
    Primitive(
        name="Max",
        spellings=("maximum", "fmax"),
        arity=2,
        derivative=None,
        numpy=np.maximum,
        ball=_larger_ball,
        code={
            "numpy": "np.maximum({0}, {1})",
            "decimal": "_D({0}).max({1})",
            "mpmath": "(({0}) if ({0}) > ({1}) else ({1}))",
            "c": "fmax({0}, {1})",
            "mathematica": "Max[{0}, {1}]",
        },
    ),
    Primitive(
        name="Min",
        spellings=("minimum", "fmin"),
        arity=2,
        derivative=None,
        numpy=np.minimum,
        ball=lambda x, y: -_larger_ball(-x, -y),
        code={
            "numpy": "np.minimum({0}, {1})",
            "decimal": "_D({0}).min({1})",
            "mpmath": "(({0}) if ({0}) < ({1}) else ({1}))",
            "c": "fmin({0}, {1})",
            "mathematica": "Min[{0}, {1}]",
        },
    ),
)

_SHORTHANDS = (
    Shorthand(name="sqrt", rewriting="x^(1/2)"),
    Shorthand(name="square", rewriting="x^2"),
    Shorthand(name="pow", spellings=("power",), arity=2, rewriting="x^y"),
    Shorthand(name="hypot", arity=2, rewriting="sqrt(x^2 + y^2)"),
    Shorthand(name="expm1", rewriting="exp(x) - 1"),
    Shorthand(name="exp2", rewriting="2^x"),
    Shorthand(name="log1p", rewriting="log(1 + x)"),
    Shorthand(name="log2", rewriting="log(x)/log(2)"),
    Shorthand(name="log10", rewriting="log(x)/log(10)"),
    Shorthand(name="tan", rewriting="sin(x)/cos(x)"),
    Shorthand(name="cot", rewriting="cos(x)/sin(x)"),
    Shorthand(name="sec", rewriting="1/cos(x)"),
    Shorthand(name="csc", spellings=("cosec",), rewriting="1/sin(x)"),
    Shorthand(name="sinc", rewriting="sin(x)/x"),
    Shorthand(name="coth", rewriting="1/tanh(x)"),
    Shorthand(name="sech", rewriting="1/cosh(x)"),
    Shorthand(name="csch", spellings=("cosech",), rewriting="1/sinh(x)"),
    Shorthand(name="asin", spellings=("arcsin",), rewriting="2*atan(x/(1 + sqrt(1 - x^2)))"),
    Shorthand(name="acos", spellings=("arccos",), rewriting="pi/2 - asin(x)"),
    Shorthand(name="asinh", spellings=("arcsinh", "arsinh"), rewriting="log(x + sqrt(x^2 + 1))"),
    Shorthand(name="acosh", spellings=("arccosh", "arcosh"), rewriting="log(x + sqrt(x^2 - 1))"),
    Shorthand(name="atanh", spellings=("arctanh", "artanh"), rewriting="(log(1 + x) - log(1 - x))/2"),
    Shorthand(name="expit", spellings=("LogisticSigmoid",), rewriting="1/(1 + exp(-x))"),
    Shorthand(name="UnitStep", rewriting="Min(sign(x) + 1, 1)"),
)

PRIMITIVES = {function.name: function for function in _PRIMITIVES}
FUNCTIONS: dict[str, Function] = {function.name: function for function in (*_PRIMITIVES, *_SHORTHANDS)}
_SPELLINGS = {
    spelling.lower(): function for function in FUNCTIONS.values() for spelling in (function.name, *function.spellings)
}


def find_function(spelling: str) -> Function | None:
    return _SPELLINGS.get(spelling.lower())


def is_kink(op: str) -> bool:
    """Tell whether the operation of a node is a function that is not smooth."""
    return op in PRIMITIVES and not PRIMITIVES[op].is_smooth
