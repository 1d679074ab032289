import flint
import pytest
import sympy as sp

from symkin.algebra.coefficient_fields import SymbolicField
from symkin.algebra.named_sums import NamedSums, Sum
from symkin.algebra.zero_tests import Finding, decide
from symkin.formulas.parser import parse
from symkin.formulas.sympy_conversion import to_sympy


def finding(text):
    return decide(to_sympy(parse(text)), {}, {"p", "q"})


@pytest.mark.parametrize(
    "text",
    [
        "1 + tanh(1000/a) - 2/(1 + exp(-2000/a))",
        "cosh(a + b) - cosh(a)*cosh(b) - sinh(a)*sinh(b)",
        "exp((a + b)/(2*c + 2))^2 - exp(a/(c + 1))*exp(b/(c + 1))",
        "sin(3*a) - 3*sin(a) + 4*sin(a)^3",
        "tanh(1/3) - (exp(2/3) - 1)/(exp(2/3) + 1)",
        "(exp(1/2) + 1)*(exp(1/2) - 1) - exp(1) + 1",
        "erf(1e9*a) + erfc(1e9*a) - 1",
        "1/(sqrt(a^2 + 1) + a) - sqrt(a^2 + 1) + a",
        "(sqrt(1 + sqrt(p)) + 1)^2 - 2 - sqrt(p) - 2*sqrt(1 + sqrt(p))",
        "sqrt(a^2) - Abs(a) + sqrt(p^2) - p",
        "log(6*p/q^2) - log(2) - log(3) - log(p) + 2*log(q)",
        "(2^a + 1)*(2^a - 1) - 4^a + 1",
    ],
)
def test_identities_are_proved(text):
    assert finding(text) is Finding.ZERO


@pytest.mark.parametrize(
    "text",
    [
        "1 - tanh(1e10/p)",
        "1 - tanh(1e10)",
        "1 - erf(1e5)",
        "1 + erf(-1e9*p)",
        "sin(a)^2 + cos(a)^2 - 1 + exp(-1e8/p^2)",
        "sin(a)^2 + cos(a)^2 - 1 + 1e-300*a",
        "sqrt(a^2) - a",
        "Abs(a - 1e6) + a - 1e6",
        "Heaviside(a - 1e6)",
        "Max(a, b, 1e7) - 1e7",
        "atan(a) + atan(1/a) - pi/2",
    ],
)
def test_what_is_tiny_or_far_away_is_not_zero(text):
    assert finding(text) is Finding.NOT_ZERO


def test_numbers_support_an_identity_only_where_they_show_all_its_parts():
    halved = "atan(a) - 2*atan(a/(1 + sqrt(1 + a^2)))"
    assert finding(halved) is Finding.SUPPORTED
    assert finding(f"1e-200*({halved})*exp(-1000/p)") is Finding.SUPPORTED
    assert finding(f"{halved} + exp(-1000)") is Finding.NOT_ZERO
    assert finding(f"{halved} + exp(-1e6)") is Finding.UNDECIDED
    assert finding(f"{halved} + 1 - tanh(1e6)") is Finding.UNDECIDED
    assert finding("Heaviside(a - 10)*Heaviside(10.000001 - a)") is Finding.UNDECIDED


def test_a_proof_looks_into_named_pieces():
    a, first, second = sp.symbols("a t1 t2")
    definitions = {first: 2 * a, second: sp.sinh(first) / sp.cosh(a)}
    assert decide(second - 2 * sp.sinh(a), definitions, ()) is Finding.ZERO
    assert decide(second - 2 * sp.tanh(a), definitions, ()) is Finding.NOT_ZERO


def test_a_sum_that_vanishes_only_modulo_the_prime_keeps_its_name():
    field = SymbolicField(())
    sums = NamedSums(sp.symbols("a b"), sp.numbered_symbols("h"), field.define_last, field.is_proved_zero)
    a, b = (Sum({(0, (index,)): flint.fmpq(1)}) for index in (0, 1))
    assert sums.named((a + b) * (2**127 - 1)).terms
    assert not sums.named(sums.named(a + b) - a - b).terms
