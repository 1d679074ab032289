"""Assertions for the test suites of symkin's users. A failure is an AssertionError that explains itself."""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from symkin import limits
from symkin.checks.verification import verify
from symkin.codegen.names import python_name
from symkin.errors import InputError, choose
from symkin.model.model import Model, model_of, setup_of
from symkin.model.system import System
from symkin.numerics.steady import solve_system
from symkin.observables import max_error, occupations_from
from symkin.results import summary
from symkin.theory.theory import Theory

__all__ = ["assert_converges", "assert_matches"]

_HALVINGS = 16
_SLACK = 0.2  # in the observed power of ε


def assert_matches(theory: Theory, formula: Any, /, *, quantity: str = "exponent") -> None:
    """Assert that a formula agrees with the theory through its order. The arguments are those of `symkin.verify`.

    >>> import symkin as sk
    >>> assert_matches(sk.derive(sk.Model(), order=2), "beta0*omega + b2*omega*(omega^2 + 6*J^2)")
    """
    __tracebackhide__ = True
    verdict = verify(theory, formula, quantity=quantity)
    if not verdict.passed:
        raise AssertionError("\n".join(summary(verdict).findings))


def _narrowed(model: Model, system: System, epsilon: float) -> System:
    """Return the system with every energy of its band multiplied by ε."""
    if setup_of(model).band.names & setup_of(model).spectrum.names:
        raise InputError(
            "a parameter is in both the spectrum and the band, so the band cannot shrink alone: rename one"
        )
    for key in ("energies", "hopping"):
        if key in setup_of(model).entries:
            model = model_of(setup_of(model).replace(**{key: epsilon * setup_of(model).entries[key]}))
    return setup_of(model).system(
        {name: x * epsilon if name in setup_of(model).band.names else x for name, x in system.parameters.items()}
    )


def _call(function: Callable[..., Any], energies: Any, available: dict[str, Any]) -> Any:
    accepted = inspect.signature(function).parameters
    takes_all = any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values())
    keywords = {python_name(name): value for name, value in available.items()}
    chosen = {
        name: x for name, x in keywords.items() if name in accepted or (takes_all and name not in ("modes", "weights"))
    }
    return np.broadcast_to(np.asarray(function(energies, **chosen), dtype=float), energies.shape)


def assert_converges(
    model: Model, function: Callable[..., Any], /, *, order: int, quantity: str = "exponent", **parameters: Any
) -> None:
    """Assert that the error of `function` against the direct solution falls as ε^(order + 2).

    The band is halved again and again, from the given parameters down to rounding level, and the last step that
    rounding does not spoil decides. `function(omega, **parameters)` gets those of the parameters, `modes` and
    `weights` that it names, and returns the "exponent" up to a constant, or the "occupation", as `quantity` says.

    A formula for the infinite band needs `L="inf"`. An error far smaller than the next term, such as 1% of a term
    above order 4, sinks below rounding before it shows; `assert_matches` has no such limit.

    >>> import symkin as sk
    >>> assert_converges(sk.Model(), sk.derive(sk.Model(), order=3).evaluator().exponent, order=3, L="inf", nu=0.5)
    """
    __tracebackhide__ = True
    quantity = choose("quantity", quantity, ("exponent", "occupation"))
    power = limits.checked_order(order, limits.VERIFY_ORDER, "a test of convergence in double precision") + 2
    whole, errors, widths = setup_of(model).system(parameters), [], []
    for halvings in range(_HALVINGS):
        system = _narrowed(model, whole, 0.5**halvings)
        state = solve_system(model, system)
        levels, reference = state._by_level
        energies = levels.energies if system.is_continuum else state.energies
        weights = levels.counts if system.is_continuum else np.ones_like(energies)
        found = _call(function, energies.copy(), {**system.values, "modes": energies, "weights": weights})
        n = found if quantity == "occupation" else occupations_from(found, weights, system.values["nu"], model.sigma)
        errors.append(max_error(reference if system.is_continuum else state.occupations, n))
        widths.append(np.ptp(energies))
        if len(widths) > 1 and not math.isclose(widths[-2], 2 * widths[-1], rel_tol=0.01):
            raise InputError(
                "halving the band's parameters does not halve its energies: write it with one energy scale"
            )
        if errors[-1] < (noise := max(2e-14, 10 * state.error)):
            break
    clear = [error for error in errors if not error < noise]
    if not clear:
        return
    if len(clear) == 1 and clear[0] < noise * 2**power:
        raise AssertionError(
            f"the error, {clear[0]:.1e}, is too near rounding to show its order: start from a wider band"
        )
    last = clear[-2:] if len(clear) > 1 else [clear[0], noise]
    observed = math.log2(last[0] / last[1]) if np.isfinite(last).all() else math.nan
    if not observed >= power - _SLACK:
        table = "\n".join(f"  ε = 2^-{index:<2}  error {error:.3e}" for index, error in enumerate(errors))
        raise AssertionError(
            f"order {order} means an error that falls as ε^{power}, but it falls as ε^{observed:.1f}:\n{table}\n"
            "A finite system needs its own moments, and a coupling that is not separable leaves a floor."
        )
