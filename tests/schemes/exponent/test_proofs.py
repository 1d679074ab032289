"""Proofs by substitution, in plain SymPy. Nothing here shares code with the recursion."""

import math

import pytest
import sympy as sp
from sympy import QQ
from sympy.polys.ring_series import rs_exp, rs_mul, rs_series_inversion
from truth import SIGMA, Delta, J, beta0, n, nu, omega

import symkin as sk


def solves(theory, k):
    """Put the closed forms of n_2 to n_k into the ODE of order k, and eliminate n₀' with the ODE of order 0."""
    sigma, x = theory.model.sigma, sp.Dummy()
    terms = {n(j): theory.term(j).xreplace({n(0): x}) for j in range(1, k + 1)}
    slope = terms[n(k)].diff(omega) - terms[n(k)].diff(x) * beta0 * x * (1 + sigma * x)
    side = theory.ode(k).lhs.xreplace({n(k).diff(omega): slope, n(0): x, **terms})
    inverse = sp.Dummy()
    side = side.xreplace({Delta**-j: inverse**j for j in range(1, 10)})
    ring, *_ = sp.ring([Delta, inverse, *sorted(side.free_symbols - {Delta, inverse}, key=str)], QQ)
    return ring(side) % (ring.gens[0] * ring.gens[1] - 1) == 0


@pytest.mark.parametrize(("statistics", "order"), [("bose", 7), ("fermi", 5), ("classical", 5)])
def test_each_term_solves_its_ode(statistics, order):
    theory = sk.derive(sk.Model(statistics=statistics), order=order)
    assert sp.simplify(theory.ode(0).lhs.subs(n(0), theory.term(0)).doit()) == 0
    assert all(solves(theory, k) for k in range(1, order + 1))


def test_a_term_past_the_explicit_orders_solves_its_ode():
    theory = sk.derive(sk.Model("5 + omega"), order=13, J=1, nu=1)
    values = [n(k) for k in range(14)]
    slopes = {n(k).diff(omega): n(k).diff(omega) - theory.ode(k).lhs for k in range(14)}
    side = theory.ode(13).lhs.xreplace({n(13).diff(omega): theory.term(13).diff(omega).xreplace(slopes)})
    # The lower terms are tied to each other, so they take the values of their closed forms at a rational point.
    point = {omega: sp.Rational(1, 3), **{sp.Symbol(f"c{k}"): sp.Rational(1, k) for k in range(1, 14)}}
    known = {values[0]: sp.Rational(2, 7)}
    for k in range(2, 14):
        known[values[k]] = theory.term(k).xreplace(known).xreplace(point)
    assert side.xreplace(known).xreplace(point) == 0


def test_gradient_terms_solve_their_odes():
    theory = sk.derive(sk.Model(), order=4, scheme="gradient")
    assert solves(theory, 1) and solves(theory, 2)
    for k in (3, 4):
        (integral,) = theory.term(k).atoms(sp.Integral)
        unknown = sp.Function("F")(omega)
        term = theory.term(k).subs(integral, unknown)
        slope = term.diff(omega).xreplace(
            {unknown.diff(omega): integral.function, n(0).diff(omega): -beta0 * n(0) * (1 + n(0))}
        )
        side = theory.ode(k).lhs.xreplace({n(k).diff(omega): slope, n(k): term})
        assert sp.expand(sp.together(side).as_numer_denom()[0]) == 0


def residual_order(theory, order, spectrum, moment, weighted=None):
    """Return the lowest power of ε in the kinetic equation, for n = 1/(exp φ − σ) with φ truncated at `order`.

    The constant in φ is fixed order by order so that ⟨n⟩ = ν. `spectrum(u)` is a polynomial in u.
    """
    filling = sp.Rational(2, 7)
    sigma, depth, eps, y = theory.model.sigma, order + 4, *sp.symbols("eps y")
    phi = sp.expand(sum(eps ** (k + 1) * theory.psi(k) for k in range(order + 1)).subs(nu, filling)).xreplace(
        {Delta: 1 / Delta}
    )
    polynomial = spectrum(eps * (y - omega))
    others = sorted(
        (phi.free_symbols | polynomial.free_symbols | sp.S(moment(depth)).free_symbols | {J}) - {eps, y, omega}, key=str
    )
    ring, e, w, v, *_ = sp.ring([eps, omega, y, *others], QQ)

    def average(p, moments):
        return sum((p.coeff_wrt(v, j) * ring(moments(j)) for j in range(depth + 1)), ring(0))

    phi, x = ring(phi), QQ(filling.p, filling.q)
    for _ in range(depth):
        here = rs_series_inversion((1 / x + sigma) * rs_exp(phi, e, depth) - sigma, e, depth)
        there = here.compose(w, v)
        if not (excess := average(there, moment) - x):
            break
        phi += excess / (x * (1 + sigma * x))
    forward = ring(sp.expand(polynomial))
    gain = rs_mul(average(rs_mul(forward, there, e, depth), weighted or moment), 1 + sigma * here, e, depth)
    loss = rs_mul(
        average(rs_mul(forward.compose(e, -e), 1 + sigma * there, e, depth), weighted or moment), here, e, depth
    )
    return min(monomial[0] for monomial in (gain - loss).monoms())


def infinite_chain(j):
    return 0 if j % 2 else math.comb(j, j // 2) * J**j


def geometric(u, terms=11):
    """The Lorentzian of Eq. S2, with Delta standing for 1/Δ so that it is a polynomial."""
    _, x, b, d = sp.ring([sp.Dummy(), beta0, Delta], QQ)
    series = sum((b * x / 2 * (1 + x * d / 2)) ** k for k in range(terms))
    return sum(series.coeff_wrt(x, k).as_expr() * u**k for k in range(terms))


@pytest.mark.parametrize(
    ("statistics", "order"), [("bose", 2), ("bose", 3), ("bose", 6), ("fermi", 5), ("classical", 5)]
)
def test_the_truncated_solution_leaves_a_residual_of_the_stated_order(statistics, order):
    theory = sk.derive(sk.Model(statistics=statistics), order=order)
    assert residual_order(theory, order, lambda u: geometric(u, order + 4), infinite_chain) == order + 2


def test_residual_for_any_spectrum_and_any_band():
    def generic(letter):
        return lambda j: sp.Symbol(f"{letter}{j}") if j else 1

    def spectrum(u):
        return sum(generic("s")(j) * u**j for j in range(6))

    theory = sk.derive(sk.Model("generic", band="generic"), order=3)
    assert (
        residual_order(theory, 3, spectrum, lambda j: generic("m")(j) if j < 6 else sum(map(generic("m"), range(6))))
        == 5
    )


def test_residual_with_a_separable_coupling():
    theory = sk.derive(sk.Model(coupling="first-site"), order=4)
    assert (
        residual_order(
            theory, 4, lambda u: geometric(u, 8), infinite_chain, lambda j: infinite_chain(j) / sp.S(j // 2 + 1)
        )
        == 6
    )


def test_the_gradient_scheme_leaves_the_residual_of_the_thermal_distribution():
    theory = sk.derive(sk.Model(), order=2, scheme="gradient")
    assert [residual_order(theory, k, lambda u: geometric(u, 6), infinite_chain) for k in (0, 2)] == [3, 3]


@pytest.mark.parametrize("statistics", ["bose", "fermi"])
def test_gradient_odes_follow_from_the_papers_rule(statistics):
    """Expand the integrand of Eq. S1 with a marker for the order, and reduce it with the ODEs themselves."""
    theory, sigma, top = sk.derive(sk.Model(statistics=statistics), order=4, scheme="gradient"), SIGMA[statistics], 5
    x = {(r, times): sp.Symbol(f"x{r}_{times}") for r in (0, 2, 3, 4) for times in range(top + 1)}
    ring, t, u, *_ = sp.ring([*sp.symbols("t u"), beta0, Delta, *x.values()], QQ)
    here = sum(t**r * ring(x[r, 0]) for r in (0, 2, 3, 4))
    there = sum(t ** (r + k) * u**k * ring(symbol) / math.factorial(k) for (r, k), symbol in x.items() if r + k <= top)
    spectrum = ring(sp.expand(geometric(sp.Symbol("t") * sp.Symbol("u"), top + 1)))
    integrand = rs_mul(spectrum, there * (1 + sigma * here), t, top + 1) - rs_mul(
        spectrum.compose(u, -u), here * (1 + sigma * there), t, top + 1
    )
    slopes = {n(r).diff(omega): n(r).diff(omega) - theory.ode(r).lhs for r in (0, 2, 3, 4)}
    point = {omega: sp.Rational(3, 5), J: sp.Rational(7, 4), beta0: sp.Rational(2, 3), Delta: sp.Rational(-5, 2)}
    values = {n(r): sp.Rational(r + 2, 9) for r in (0, 2, 3, 4)}
    numbers = {beta0: point[beta0], Delta: 1 / point[Delta]}
    for r in (0, 2, 3, 4):
        derivative = n(r)
        for times in range(top + 1 - r):
            numbers[x[r, times]] = derivative.xreplace(values).xreplace(point)
            derivative = derivative.diff(omega).xreplace(slopes) if times < top - r else None
    jumps = [
        sum(math.comb(j, i) * infinite_chain(i) * (-omega) ** (j - i) for i in range(j + 1)) for j in range(top + 1)
    ]
    for order in range(1, top + 1):
        part = integrand.coeff_wrt(t, order)
        averaged = sum(
            part.coeff_wrt(u, j).as_expr().xreplace(numbers) * sp.S(jumps[j]).xreplace(point) for j in range(top + 1)
        )
        assert averaged == 0
