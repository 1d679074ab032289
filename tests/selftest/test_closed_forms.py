"""Every printed coefficient against the direct solutions. SYMKIN_SEEDS=20 draws twenty sets of cases."""

from dataclasses import replace

import mpmath
import pytest
import sympy as sp
from seeding import seeds
from selftest import claims
from selftest.formulas import OMEGA
from selftest.matrix import AXES, Case, covering

COUNTS = {"consistent": 14, "many-body": 6, "transient": 3, "gradient": 3, "closure": 2}
CASES = [case for seed in seeds(1) for scheme, count in COUNTS.items() for case in covering(scheme, count, seed)]
PLAIN = Case(
    scheme="consistent",
    seed=0,
    statistics="bose",
    spectrum="2 + tanh((omega - w0)/g)",
    band="chain",
    coupling="uniform",
    reservoirs=1,
    pumped=False,
    size="number",
    fixed="none",
    scale=0,
    scale_of="band",
)


def failures(case, *functions, **options):
    with mpmath.workdps(claims.digits_for(case)):
        made = [claim for function in functions for claim in function(case, **options)]
        assert made
        return {claim.name: mpmath.nstr(claim.error, 3) for claim in made if not claim.holds}


@pytest.mark.filterwarnings("ignore:some superpositions of degenerate modes")
@pytest.mark.parametrize("case", CASES, ids=str)
def test_the_formulas_hold_in_every_coefficient(case):
    assert failures(case, *claims.CLAIMS[case.scheme]) == {}, repr(case)


@pytest.mark.parametrize("axis", AXES)
def test_the_cases_of_the_consistent_scheme_take_every_value_of_an_axis(axis):
    assert {getattr(case, axis) for case in CASES if case.scheme == "consistent"} == set(AXES[axis])


@pytest.mark.parametrize(
    "changes",
    [
        {"coupling": "every-site", "size": "symbol", "reservoirs": 2, "spectrum": "ohmic", "statistics": "fermi"},
        {"band": "generic"},
    ],
    ids=["every site", "generic band"],
)
def test_the_formulas_of_fast_collisions_hold_in_every_coefficient(changes):
    assert failures(replace(PLAIN, collisions="inf", **changes), claims.exponent, claims.observables) == {}


def test_the_elementary_closure_of_the_infinite_chain_holds():
    case = replace(PLAIN, scheme="closure", spectrum="lorentzian", size="inf")
    assert failures(case, claims.closure) == {}


def with_one_wrong(power):
    """Return a change of the last term, whose coefficient of this power of ω it makes wrong by 1e-6."""

    def change(terms):
        coefficient = terms[-1].diff(OMEGA, power).subs(OMEGA, 0) / sp.factorial(power)
        return [*terms[:-1], terms[-1] + coefficient * OMEGA**power / 10**6]

    return change


@pytest.mark.parametrize(
    ("scheme", "function", "band", "power", "names"),
    [
        ("consistent", claims.exponent, "chain", 1, {"printed exponent"}),
        ("consistent", claims.exponent, "chain", 5, {"printed exponent"}),
        ("consistent", claims.exponent, "density", 2, {"printed exponent, power 5"}),
        ("many-body", claims.moments, "flat", 3, {"printed occupations", "printed variances"}),
        ("transient", claims.in_time, "flat", 1, {"printed series in time"}),
    ],
)
def test_a_last_coefficient_that_is_wrong_by_a_millionth_fails(scheme, function, band, power, names):
    case = replace(PLAIN, scheme=scheme, band=band)
    assert set(failures(case, function, change=with_one_wrong(power))) == names


@pytest.mark.parametrize("name", ["energy", "entropy_production", "heat_noise_reservoir1"])
def test_a_last_term_of_an_observable_that_is_wrong_by_a_millionth_fails(name):
    def change(terms):
        last = max(place for place, term in enumerate(terms) if term != 0)
        return [term * (1 + sp.Rational(int(place == last), 10**6)) for place, term in enumerate(terms)]

    assert set(failures(replace(PLAIN, reservoirs=2), claims.observables, change=change, only=[name])) == {name}
