"""The generated closure stands alone, solves for its constants, and warns where they do not suffice."""

import ast
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from truth import chain, module_from, thermal

import symkin as sk

LINE = {"Delta": -3, "kappa": 2, "J": 1, "nu": 0.3}


def generated(model, order, **fixed):
    return module_from(sk.generate(sk.derive(model, order, scheme="closure", **fixed)))


def test_it_runs_with_numpy_alone(tmp_path):
    sk.generate(sk.derive(sk.Model(), 24, scheme="closure"), output=tmp_path / "narrow.py")
    script = (
        "import sys; sys.modules.update(symkin=None, scipy=None, sympy=None); import narrow\n"
        "print(*narrow.occupation([-2, 2], Delta=-3, kappa=1, J=1, nu=0.5))"
    )
    done = subprocess.run([sys.executable, "-W", "error", "-c", script], cwd=tmp_path, capture_output=True, check=True)
    assert list(map(float, done.stdout.split())) == pytest.approx([3.05577048, 0.00659566098], rel=1e-7)


def test_the_copied_runtimes_share_no_name():
    statements = ast.parse(sk.generate(sk.derive(sk.Model("ohmic"), scheme="closure"))).body
    names = [x.name for x in statements if hasattr(x, "name")]
    names += [ast.unparse(x.targets[0]) for x in statements if isinstance(x, ast.Assign)]
    assert Counter(names).most_common(1)[0][1] == 1


@pytest.mark.parametrize(
    ("model", "size", "values"),
    [
        (sk.Model("thermal-cavity", sites=[2], statistics="fermi"), "inf", LINE | {"nth": 0.1, "J": -1}),
        (sk.Model(coupling="first-site", statistics="classical"), 30, LINE),
        (sk.Model(band="cubic", statistics="fermi"), "inf", LINE | {"J": 0.3}),
        (sk.Model(dispersion="2*J*cos(k) + np*cos(2*k)"), "inf", LINE | {"np": 0.3, "J": 0.5, "kappa": 4}),
        (sk.Model(dispersion="2*J*cos(kx) + Nodes*cos(ky)"), 7, LINE | {"Nodes": 0.3}),
        (sk.Model("erfc(-omega/math) + max(omega, 0) + sinc(omega - 1)^2"), 14, {"math": 2, "J": 1, "nu": 1}),
    ],
)
def test_it_gives_the_numbers_of_approximate(model, size, values):
    module = generated(model, 16, L=size)
    result = sk.approximate(model, scheme="closure", order=16, L=size, **values)
    assert module.occupation(result.energies, **values) == pytest.approx(result.occupations, rel=1e-9)
    assert module.constants(**values)[: result.order] == pytest.approx(result.constants, abs=1e-10)


def test_a_removable_singularity_keeps_its_digits():
    module = generated(sk.Model("(omega + omega^3)/(exp(omega) - exp(-omega))*exp(omega)"), 11, L=12)
    for nudge in (0, 3e-16, 1e-12):
        assert module.occupation(chain(12) + nudge, J=1, nu=0.5) == pytest.approx(thermal(chain(12), 2, 1, 6), rel=1e-9)


def test_parameters_broadcast_and_modes_can_be_given():
    n = sk.derive(sk.Model(band="generic"), 9, scheme="closure").evaluator()
    values = {"Delta": -3, "kappa": [[2], [3]], "nu": 0.5, "modes": chain(10)}
    expected = [sk.steady_state(sk.Model(), Delta=-3, kappa=kappa, L=10, N=5).occupations for kappa in (2, 3)]
    assert n(chain(10), **values) == pytest.approx(np.array(expected), rel=1e-11)
    assert n.constants(order=12, **values).shape == (12, 2, 1)
    for wrong, cause in [({"modes": None}, "give modes"), ({"kappa": 0}, "kappa must be"), ({"order": -1}, "order")]:
        with pytest.raises(sk.InputError, match=cause):
            n(0, **values | wrong)


@pytest.mark.parametrize(
    ("model", "order", "values", "cause"),
    [
        (sk.Model(), 2, LINE, "more constants change"),
        (sk.Model(), 4, LINE | {"Delta": -0.88, "kappa": 0.29}, "negative"),
        (sk.Model("exp(-omega^2 + omega/10)", energies=[0, 0.1, 0.2, 7, 7.1]), 4, {"nu": 0.4}, "rounding decides"),
    ],
)
def test_it_warns_where_it_has_not_converged(model, order, values, cause):
    with pytest.warns(RuntimeWarning, match=cause):
        generated(model, order).occupation(0.0, **values)


@pytest.mark.parametrize("formula", ["sqrt(omega + 1)", "(omega + 3)/(1 + omega^2)"])
def test_a_spectrum_that_is_no_rate_is_refused(formula):
    with pytest.raises(ValueError, match="negative or undefined"):
        generated(sk.Model(formula), 4).occupation(0.0, J=1, nu=0.5)


@pytest.mark.parametrize(
    ("spectrum", "fixed"),
    [
        ("g + exp(-(omega + Delta)^2/(2*kappa^2))", {"Delta": -1.25, "kappa": 1.37}),
        ("g + omega/(3 - 3*exp(-omega/T)) + (g*exp(omega/T) - g)^2", {"T": 3.713}),
    ],
)
def test_exponentials_of_decimals_become_code(spectrum, fixed):
    model, values = sk.Model(spectrum), {"g": 0.3, "J": 1, "nu": 0.4}
    state = sk.steady_state(model, L=6, **fixed, **values)
    found = generated(model, 5, L=6, **fixed).occupation(state.energies, **values)
    np.testing.assert_allclose(found, state.occupations, rtol=1e-10)


def test_a_product_of_three_lines_in_symbols_becomes_code():
    model = sk.Model("a/((omega - b)^2 + c^2)/(2*(omega - d)^2 + g^2)/((omega - f)^2 + h^2)")
    values = {"a": 1, "b": 1, "c": 3, "d": -2, "g": 5, "f": 3, "h": 4, "J": 0.5, "nu": 0.4}
    module, energies = generated(model, 12), np.linspace(-1, 1, 5)
    state = sk.steady_state(model, L="inf", **values)
    np.testing.assert_allclose(module.occupation(energies, **values), state.at(energies), rtol=1e-8)
