"""Assertions for the test suites of symkin's users. A failure is an AssertionError that explains itself."""

from collections.abc import Callable
from typing import Any

from symkin import limits
from symkin._types import Formula, Number, Parameters
from symkin.checks.verification import verify
from symkin.errors import choose
from symkin.model.model import Model, setup_of
from symkin.model.parameters import gathered
from symkin.results import summary
from symkin.testing.in_digits import assert_in_digits
from symkin.testing.in_doubles import assert_in_doubles
from symkin.testing.narrowing import check_can_shrink, check_has_series
from symkin.theory.theory import Theory

__all__ = ["assert_converges", "assert_matches"]


def assert_matches(theory: Theory, formula: Formula, /, *, quantity: str = "exponent") -> None:
    """Assert that a formula agrees with the theory through its order. The arguments are those of `symkin.verify`.

    >>> import symkin as sk
    >>> assert_matches(sk.derive(sk.Model(), order=2), "beta0*omega + b2*omega*(omega^2 + 6*J^2)")
    """
    __tracebackhide__ = True
    verdict = verify(theory, formula, quantity=quantity)
    if not verdict.passed:
        raise AssertionError("\n".join(summary(verdict).findings))


def assert_converges(
    model: Model,
    function: Callable[..., Any],
    /,
    *,
    order: int,
    quantity: str = "exponent",
    digits: "Number | None" = None,
    parameters: "Parameters | Number | None" = None,
    **keywords: Number,
) -> None:
    """Assert that the error of `function` against the direct solution falls as ε^(order + 2).

    The band is halved again and again, from the given parameters down to rounding level, and the last step that
    rounding does not spoil decides. A band too narrow to show a term of this order is widened first, or refused if
    the occupations are all but equal. An error far smaller than the next term, such as 1% of a term above order 4,
    sinks below rounding before it shows; with `digits` it does not.

    Parameters
    ----------
    model
        What is studied.
    function
        It is called as `function(omega, **parameters)`, with those of the parameters, `modes` and `weights` that it
        names.
    order
        The order through which it claims to be right.
    quantity
        What it returns: the "exponent" up to a constant, or the "occupation".
    digits
        Compare with a direct solution of so many digits, and extrapolate to ε = 0. The function then gets mpmath
        numbers, one energy at a time, and must keep their digits. An error of 1e-10 of a term of the given order
        shows, or the assertion fails and says how many digits to try. Start from 4·(order + 3).
    parameters, **keywords
        The values to start from. A formula for the infinite band needs `L="inf"`. A parameter that is named digits
        takes that keyword, unless it stands in the mapping.

    Examples
    --------
    >>> import symkin as sk
    >>> assert_converges(sk.Model(), sk.derive(sk.Model(), order=3).evaluator().exponent, order=3, L="inf", nu=0.5)
    """
    __tracebackhide__ = True
    quantity = choose("quantity", quantity, ("exponent", "occupation"))
    setup, given = setup_of(model), gathered(parameters, keywords)
    check_has_series(setup.dynamics)
    if digits is not None and "digits" in setup.names - given.keys():
        given["digits"], digits = digits, None
    if digits is None:
        order = limits.checked_order(order, limits.VERIFY_ORDER, "a test of convergence in double precision")
    else:
        order = limits.checked_order(order, limits.NUMERIC_ORDER, "a test of convergence")
    system = setup.system(given)
    check_can_shrink(system)
    if digits is None:
        assert_in_doubles(model, system, function, order=order, quantity=quantity)
    else:
        assert_in_digits(system, function, order=order, quantity=quantity, digits=limits.checked_digits(digits))
