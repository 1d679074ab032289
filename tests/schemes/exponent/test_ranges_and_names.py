"""Generated code in any unit, far from ω = 0, and with any names."""

import pickle
import re
import warnings

import numpy as np
import pytest
from compiled import compiled, needs_compiler
from truth import chain, module_from

import symkin as sk

STEPS = np.arange(-2.0, 3)


def with_plain_doubles(source):
    """The source as a platform reads it whose long double is a double."""
    source = source.replace("long double", "double").replace("LDBL_EPSILON", "DBL_EPSILON")
    return re.sub(r"(?<=[0-9])L\b", "", source).replace("np.longdouble", "np.float64")


def test_mpmath_on_an_offset():
    modes = 5e9 + 1e6 * STEPS
    code = module_from(sk.generate(sk.derive(sk.Model(energies=modes), order=6), "mpmath"))
    found = [float(code.occupation(w, Delta=-2e7, kappa=8e6, nu=0.4, modes=modes)) for w in modes]
    np.testing.assert_allclose(found, [0.6498, 0.4804, 0.3652, 0.2828, 0.2218], atol=5e-5)


@needs_compiler
def test_the_exponent_on_an_offset():
    hopping = 5000 * np.eye(6) + np.eye(6, k=1) + np.eye(6, k=-1)
    theory, values = sk.derive(sk.Model(hopping=hopping), order=8), {"Delta": -20, "kappa": 8, "nu": 0.4}
    edges = 5000 + chain(6)[[0, -1]]
    n = sk.steady_state(theory.model, **values).occupations[[0, -1]]
    expected = np.ptp(np.log1p(1 / n))
    scalars = module_from(sk.generate(theory, "mpmath"))
    for found in (
        theory.evaluator().exponent(edges, **values),
        [float(scalars.exponent(w, **values)) for w in edges],
        compiled(sk.generate(theory, "c"))("exponent", edges, values.values()),
    ):
        assert np.ptp(found) == pytest.approx(expected, rel=1e-7) == pytest.approx(0.697, abs=5e-4)


def test_mu_and_the_constants_on_an_offset():
    modes, values = 5000 + STEPS, {"Delta": -20, "kappa": 8, "nu": 0.4}
    code = sk.derive(sk.Model(energies=modes), order=4).evaluator()
    constants, beta0 = code.constants(**values), 80 / 416
    thermal = 1 / np.expm1(beta0 * modes - constants[0])
    np.testing.assert_allclose(code.n0(modes, **values), thermal, rtol=1e-11)
    np.testing.assert_allclose(code.n3(modes, constants=constants, **values), code.n3(modes, **values), rtol=1e-8)
    exponent = code.exponent(modes, **values) + beta0 * 10
    np.testing.assert_allclose(code(modes, mu=4990, **values), 1 / np.expm1(exponent), rtol=1e-12)


@needs_compiler
def test_a_constant_that_swamps_the_exponent_is_reported():
    """The centre grows with the width, so the formulas cannot know that it lies far from 0."""
    theory = sk.derive(sk.Model(dispersion="w + 2*J*cos(k) + w*cos(2*k)/10^6"), order=4)
    values = {"Delta": -20, "kappa": 8, "J": 1, "w": 1e5, "nu": 0.4}
    edges = 1e5 + STEPS
    with pytest.warns(sk.AccuracyWarning, match="measure the energies from the band's centre"):
        theory.evaluator().exponent(edges, **values)
    with pytest.warns(RuntimeWarning, match="swamps"):
        module_from(sk.generate(theory, "mpmath")).exponent(edges[0], **values)
    assert compiled(sk.generate(theory, "c"))("exponent", edges, values.values()) is None


@needs_compiler
@pytest.mark.parametrize(("order", "built_in"), [(30, ["nu"]), (12, ["J"]), (12, ["Delta", "kappa"])])
def test_high_orders_where_long_double_is_a_double(order, built_in):
    unit = 6e9 if order == 30 else 6.1e27
    modes, plain = chain(7), {"Delta": -10.3, "kappa": 4.1, "J": 1, "nu": 0.5}
    values = {name: x if name == "nu" else unit * x for name, x in plain.items()}
    theory = sk.derive(sk.Model(), order=order, L=7, **{name: values[name] for name in built_in})
    expected = sk.approximate(sk.Model(), order=order, resum=False, L=7, **plain).occupations
    call = compiled(with_plain_doubles(sk.generate(theory, "c")))
    free = [x for name, x in values.items() if name not in built_in or name == "nu"]
    np.testing.assert_allclose(call("occupation", unit * modes, free), expected, rtol=1e-12)
    code = module_from(with_plain_doubles(sk.generate(theory)))
    np.testing.assert_allclose(code.occupation(unit * modes, **values | {"nu": [0.5]}), expected, rtol=1e-12)
    beta_eff = np.log(((0.5 + 10.3) ** 2 + 4.1**2 / 4) / ((0.5 - 10.3) ** 2 + 4.1**2 / 4)) / 0.5 / unit
    assert code.beta_eff(unit / 2, **values) == pytest.approx(beta_eff, rel=1e-12, abs=0)
    assert call("beta_eff", [unit / 2], free)[0] == pytest.approx(beta_eff, rel=1e-12, abs=0)


NAMES = sorted(
    [
        "np",
        "np_",
        "mpmath",
        "self",
        "int",
        "int_",
        "math_errhandling",
        "lambda",
        "None",
        "unit",
        "J_u",
        "beta0_u",
        "typeof",
        "M_PIl",
        "keywords",
        "float",
        "ORDER",
        "E",
        "p_E",
        "linux",
        "p",
        "index",
        "distribution",
    ]
)


@needs_compiler
def test_no_name_clashes():
    weights = np.linspace(0.01, 0.02, len(NAMES))
    total = " + ".join(f"{place}*{name}" for place, name in enumerate(NAMES, 1))
    theory = sk.derive(sk.Model(f"2 + sin(({total})*omega/10)"), order=3)
    values = dict(zip(NAMES, weights, strict=True)) | {"J": 1, "nu": 0.5}
    spelt = {f"{name}_" if name in ("lambda", "None") else name: x for name, x in values.items()}
    plain = sk.derive(sk.Model("2 + sin(a*omega/10)"), order=3).evaluator()
    arguments = {"a": weights @ np.arange(1, len(NAMES) + 1), "J": 1, "nu": 0.5}
    evaluator = pickle.loads(pickle.dumps(theory.evaluator()))
    call, scalars = compiled(sk.generate(theory, "c")), module_from(sk.generate(theory, "mpmath"))
    for name in ("exponent", "beta", "beta_eff"):
        found = [
            getattr(evaluator, name)(0.7, **values),
            getattr(evaluator, name)(0.7, **spelt),
            float(getattr(scalars, name)(0.7, **spelt)),
            call(name, [0.7], values.values())[0],
        ]
        np.testing.assert_allclose(found, getattr(plain, name)(0.7, **arguments), rtol=1e-13)
    with warnings.catch_warnings(action="ignore"):
        assert evaluator(0.7, **values) == pytest.approx(plain(0.7, **arguments), rel=1e-13)
    assert {"p$E", "p$p$E"} <= set(re.findall(r"[\w$]+", sk.generate(theory, "mathematica")))


def test_an_evaluator_takes_a_module_name_with_an_underscore_too():
    evaluator = sk.derive(sk.Model("exp(np*omega)"), order=2).evaluator()
    assert evaluator.beta(1, np=0.5, J=1, nu=1) == evaluator.beta(1, np_=0.5, J=1, nu=1) == 1


@pytest.mark.parametrize("target", ["numpy", "mpmath"])
def test_a_module_takes_the_spellings_of_the_first_release(target):
    module = module_from(sk.generate(sk.derive(sk.Model("exp((np + mpmath)*omega)"), order=2), target))
    assert module.beta(1, np_=0.25, mpmath_=0.5, J=1, nu=1) == module.beta(1, np=0.25, mpmath=0.5, J=1, nu=1) == 1.5
    assert float(module.n0(0, np_=0.25, mpmath_=0.5, J=1, nu=1, modes=[0.0])) == pytest.approx(1)
    with pytest.raises(TypeError, match="np_"):
        module.beta(1, np=0.25, np_=0.5, mpmath=0.5, J=1, nu=1)


def test_the_header_of_several_reservoirs_names_a_model_file():
    model = sk.Model(reservoirs=[sk.Reservoir("ohmic"), sk.Reservoir("ohmic", bind={"T": "Th"})])
    assert "symkin generate --order 0 --target c --model FILE" in sk.generate(sk.derive(model, order=0), "c")
