"""Closed forms of hopping matrices with symbols, against the direct solution with digits."""

import mpmath
import pytest
import sympy as sp

import symkin as sk


def chain(bonds, diagonal=None):
    size = len(bonds) + 1
    diagonal = diagonal or [0] * size
    return [
        [bonds[min(i, j)] if abs(i - j) == 1 else diagonal[i] * (i == j) or 0 for i in range(size)] for j in range(size)
    ]


@mpmath.workdps(50)
def assert_converges_to_direct(hopping, sites, fixed, values):
    """Stretching the spectrum tenfold must take the error of order 4 down by 10^6."""
    model = sk.Model(hopping=hopping, sites=sites)
    theory = sk.derive(model, order=4, **fixed)
    exponent, errors = theory.explicit(theory.exponent), []
    assert not exponent.has(sp.I, sp.Float)
    for scale in (10**4, 10**5):
        point = {"Delta": -scale, "kappa": scale, "nu": "1/2", **fixed, **values}
        state = sk.steady_state(model, digits=45, **point)
        at_point = exponent.subs({sp.Symbol(name): sp.sympify(x) for name, x in point.items()})
        numbers = sp.Matrix(hopping).subs({sp.Symbol(name): sp.sympify(x) for name, x in point.items()})
        energies = sorted(mpmath.eigh(mpmath.matrix(numbers.evalf(50)), eigvals_only=True))
        ends = [(sp.Float(energies[k], 45), sp.Float(state.precise_occupations[k], 45)) for k in (0, -1)]
        low, high = (at_point.subs("omega", energy).evalf(45) - sp.log(1 + 1 / n) for energy, n in ends)
        errors.append(abs(high - low))
    assert errors[1] < 1.1e-6 * errors[0]


@pytest.mark.parametrize(
    ("hopping", "sites", "fixed", "values"),
    [
        (chain("aba"), None, {}, {"a": 1, "b": "1/2"}),
        (chain("aba", ["e0"] * 4), [2], {"b": "1/3"}, {"a": 1, "e0": 50}),
        (chain("JJ", ["d", 0, 0]), [1], {}, {"J": 1, "d": "3/4"}),
        (chain([1, 0.5], [0.25, 0, 0]), [1], {}, {}),
    ],
)
def test_the_series_holds_to_its_order(hopping, sites, fixed, values):
    assert_converges_to_direct(hopping, sites, fixed, values)


def test_a_site_that_always_has_a_node_is_refused():
    with pytest.raises(sk.SolverError, match="not unique"):
        sk.derive(sk.Model(hopping=chain("ab"), sites=[2]), order=2)
    with pytest.raises(sk.SolverError, match="not unique"):
        sk.derive(sk.Model(hopping=chain(["a", 0, "a"]), sites=[1]), order=2)
    assert "special ones" in str(sk.derive(sk.Model(hopping=chain("ab"), sites=[1]), order=2))


def test_dark_superpositions_within_a_level_are_warned_of():
    ring = [["a" if (i - j) % 2 else 0 for i in range(4)] for j in range(4)]
    with pytest.warns(sk.AccuracyWarning, match="degenerate"):
        assert_converges_to_direct(ring, [1], {}, {"a": 1})


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (sk.Model(hopping=chain("aba"), sites=[1, 2]), "uniform coupling, or with one coupled site: give a=VALUE"),
        (sk.Model(reservoirs=[sk.Reservoir(operator=chain("gg"))]), "operator cannot stay symbols: give g=VALUE"),
        (sk.Model(hopping=chain("a" * 300)), "limit 100000"),
    ],
)
def test_symbols_without_a_closed_form_are_refused(model, message):
    with pytest.raises(sk.InputError, match=message):
        sk.derive(model, order=2)
