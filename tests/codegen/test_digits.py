import decimal

import mpmath as mp
import pytest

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
