"""Closed forms of hopping matrices whose entries hold phases, roots and quotients."""

import numpy as np
import pytest
import sympy as sp
from expansion.test_traces import assert_converges_to_direct, chain

import symkin as sk
from symkin.testing import assert_converges


def ring(size, forward="J*exp(I*phi)", backward="J*(cos(phi) - I*sin(phi))"):
    return [[{1: forward, size - 1: backward}.get((j - i) % size, 0) for j in range(size)] for i in range(size)]


TWO_LOOPS = [
    [0, "J*exp(I*p)", "I*J", "J"],
    ["J*exp(-I*p)", 0, "J", 0],
    ["-I*J", "J", 0, "J*exp(2*I*r)"],
    ["J", 0, "J*exp(-2*I*r)", "J"],
]


@pytest.mark.parametrize(
    ("hopping", "sites", "fixed", "values"),
    [
        (ring(3, backward="J*exp(-I*phi)"), None, {"phi": "pi/7"}, {"J": 1}),
        (TWO_LOOPS, [2], {}, {"J": 1, "p": "1/3", "r": "1/5"}),
        (chain(["sqrt(2)*J", "J^2/U"], ["e0", "e0 + J*cos(p)", "e0"]), None, {}, {"J": 1, "U": 3, "e0": 5, "p": 1}),
    ],
)
def test_the_series_holds_to_its_order(hopping, sites, fixed, values):
    assert_converges_to_direct(hopping, sites, fixed, values)


def test_a_ring_feels_only_its_whole_flux():
    theory = sk.derive(sk.Model(hopping=ring(4)), order=4)
    assert theory.exponent.atoms(sp.cos, sp.sin) == {sp.cos(4 * sp.Symbol("phi"))}
    assert "is right through order 4" in str(sk.verify(theory, theory.exponent))


def test_a_check_takes_a_name_on_every_site():
    values = {f"e{site}": site**2 / 100 for site in range(12)}
    model = sk.Model(hopping=chain("J" * 11, list(values)))
    assert "The series converges" in str(sk.check(model, order=8, N=2, **values))


def test_narrowing_the_band_leaves_the_flux_alone():
    model = sk.Model(hopping=ring(3, backward="J*exp(-I*phi)"))
    theory = sk.derive(model, order=3)
    arguments, exponent = sp.symbols("omega J phi Delta kappa nu"), theory.explicit(theory.exponent)
    assert_converges(model, sp.lambdify(arguments, exponent), order=3, phi=0.3, nu=0.5)
    with pytest.warns(sk.AccuracyWarning, match="right at the 3 energies"):
        assert_converges(model, sp.lambdify(arguments, exponent, "mpmath"), order=3, phi=0.3, nu=0.5, digits=30)
    with pytest.raises(AssertionError, match="falls as"):
        assert_converges(model, sp.lambdify(arguments, exponent.subs("phi", 0)), order=3, phi=0.3, nu=0.5)


@pytest.mark.filterwarnings("ignore::symkin.AccuracyWarning")
def test_the_series_in_a_sweep_follows_the_flux():
    swept = sk.sweep(sk.Model(hopping=ring(3)), phi=[0.1, 0.9], N=2, order=3)
    z = np.exp(0.9j)
    alone = sk.sweep(sk.Model(hopping=ring(3, z, z.conjugate())), N=[2], order=3)
    assert swept["kl_consistent"][1] == pytest.approx(alone["kl_consistent"][0], rel=1e-5)


@pytest.mark.parametrize("scheme", ["consistent", "many-body"])
def test_generated_code_imports_what_erf_in_an_entry_needs(scheme):
    source = sk.generate(sk.derive(sk.Model(hopping=[["erf(a)", "J"], ["J", 0]]), order=2, scheme=scheme), "numpy")
    module = {}
    exec(source, module)
    assert "(_math.erf" in source and module["_math"].erf(0) == 0
