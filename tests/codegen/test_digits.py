import decimal

import mpmath as mp
import pytest
from truth import module_from

import symkin as sk
from symkin.codegen.runtime import digits


@pytest.mark.parametrize("name", ["sin", "cos", "sinh", "cosh", "tanh", "atan", "erf", "erfc", "exp"])
@pytest.mark.parametrize("x", [0, 1e-30, -0.3, 1, 7.5, -14.0, 25.0])
def test_decimal_functions_against_mpmath(name, x):
    (found,) = digits._settled(lambda value: [getattr(digits, f"_{name}")(value)], 1, x)
    with mp.workdps(40):
        assert found == pytest.approx(float(getattr(mp, name)(x)), rel=3e-16, abs=0)


def test_the_users_decimal_context_is_neither_used_nor_changed():
    with decimal.localcontext(prec=3):
        assert digits._settled(lambda x: [x / 3], 1, 1.0).tolist() == [1 / 3]
        assert decimal.getcontext().prec == 3


def test_a_saturated_function_is_not_lost_in_two_runs_alike():
    """S(0) = 3·exp(−200) and S'(0) = 0.4·exp(−200), so β₀ = 4/15."""
    theory = sk.derive(sk.Model("1 + tanh((omega - w)/W) + exp(-200)"), 0, w=1000)
    for module in (theory.evaluator(), module_from(sk.generate(theory, "mpmath"))):
        assert float(module.exponent(1.0, W=10, J=0.01, nu=0.5)) == pytest.approx(4 / 15)
