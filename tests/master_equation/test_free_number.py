"""The master equation between many-body eigenstates with leads, a pump and a loss."""

import warnings

import mpmath
import numpy as np
import open_fock
import pytest

import symkin as sk
from symkin import limits

BOND = np.eye(3, k=1) + np.eye(3, k=-1)
DOTS = np.diag([0.5, 0, -0.3]) + 0.4 * BOND
TRIANGLE = np.ones((3, 3)) - np.eye(3)
SQUARE = np.roll(np.eye(4), 1, axis=0) + np.roll(np.eye(4), -1, axis=0)
BIASED = [(1, 0.002, 0.4, 1.0), (2, 0.003, 0.3, -0.5)]


def fermions(hopping, interaction, leads, **more):
    leads = [sk.Lead(sites=sites, rate=rate, T=T, mu=mu) for sites, rate, T, mu in leads]
    return sk.Model(hopping=hopping, interaction=interaction, leads=leads, statistics="fermi", **more)


def anderson(level, repulsion, *, temperature, bias):
    leads = [([1, 2], 0.001, temperature, bias / 2), ([1, 2], 0.003, temperature, -bias / 2)]
    return fermions(level * np.eye(2), [[0, repulsion], [repulsion, 0]], leads)


def test_three_dots_have_the_current_of_qmeq():
    bath = sk.Reservoir("2*pi*0.01*omega/(1 - exp(-omega/0.1))", sites=[1])
    model = fermions(DOTS, BOND, [([1], 0.01, 0.2, 0.6), ([3], 0.01, 0.2, -0.6)], reservoirs=[bath])
    state = sk.exact(model, chi=1)
    assert (state.particle_currents["lead1"], state.particles) == pytest.approx((2.112803492e-3, 0.949177020), rel=1e-9)
    work = 0.6 * (state.particle_currents["lead1"] - state.particle_currents["lead2"])
    assert sum(state.heat_currents.values()) == pytest.approx(-work, rel=1e-12)


@pytest.mark.parametrize(
    ("hopping", "interaction", "parts"),
    [
        (TRIANGLE, 0.7 * TRIANGLE, {"leads": BIASED}),
        (SQUARE, 1.3 * SQUARE, {"leads": BIASED, "pump": 0.001, "loss": 0.002}),
        (SQUARE, 0 * SQUARE, {"leads": BIASED}),
        (1j * (np.triu(SQUARE) - np.tril(SQUARE)), 0.9 * SQUARE, {"leads": BIASED, "baths": [(3, 1.0)]}),
        (DOTS, BOND, {"pump": [0, 0.001, 0.004], "loss": [0.002, 0.001, 0], "baths": [(1, 0.5)]}),
    ],
    ids=["triangle", "pumped square", "free square", "flux", "lists"],
)
def test_fermions_follow_the_whole_liouvillian(hopping, interaction, parts):
    state = sk.exact(open_fock.model_of(hopping, interaction, sigma=-1, **parts))
    truth = open_fock.davies(hopping, interaction, sigma=-1, **parts)
    if np.diff(state.energies).min() < 1e-9:
        del truth["occupations"], truth["correlations"]
    for name, value in truth.items():
        found = getattr(state, name)
        assert (dict(found or {}) if isinstance(value, dict) else found) == pytest.approx(value, rel=1e-8), name


def test_one_anharmonic_mode_has_the_product_of_its_ratios():
    leads = [sk.Lead(rate=0.01, T=1, mu=0.2), sk.Lead(rate=0.02, T=0.3, mu=-0.1)]
    state = sk.exact(sk.Model(hopping=[[1.0]], interaction=0.1, leads=leads))
    energies = 1 + 0.1 * np.arange(100)
    entering = 0.01 / np.expm1(energies - 0.2) + 0.02 / np.expm1((energies + 0.1) / 0.3)
    weights = np.cumprod([1, *(entering / (entering + 0.03))])
    assert abs(state.particles / np.average(np.arange(101), weights=weights) - 1) < state.cutoff_error + 1e-14 < 1e-8


def test_equal_leads_give_the_grand_canonical_state_down_to_tiny_probabilities():
    state = sk.exact(fermions(DOTS, 2 * BOND, [([1], 0.01, 0.03, 0.2), ([3], 0.02, 0.03, 0.2)]))
    b, numbers = open_fock.annihilators(3, -1, 3)
    n = np.einsum("jab,jab->jb", b, b)
    energies, vectors = np.linalg.eigh(np.einsum("ij,iab,jac->bc", DOTS, b, b) + np.diag(2 * n[1] * (n[0] + n[2])))
    weights = np.exp(-(energies - 0.2 * numbers @ vectors**2) / 0.03)
    assert state.probabilities == pytest.approx(weights / weights.sum(), rel=1e-11, abs=0)
    assert state.probabilities.min() < 1e-50
    assert state.entropy_production == state.particle_currents["lead1"] == 0


@pytest.mark.parametrize(("temperature", "bias"), [(0.1, 1.5), (0.005, 0.2), (0.02, 1e-7)])
def test_the_current_of_a_coulomb_blockade_keeps_its_digits(temperature, bias):
    state = sk.exact(anderson(-0.5, 1.25, temperature=temperature, bias=bias))
    with mpmath.workdps(120):
        mus = mpmath.mpf(bias) / 2, -mpmath.mpf(bias) / 2
        left, right = ([1 / (1 + mpmath.exp((e - mu) / temperature)) for e in (-0.5, 0.75)] for mu in mus)
        f = [(a + 3 * b) / 4 for a, b in zip(left, right, strict=True)]
        p = [(1 - f[0]) / (2 * f[0]), 1, f[1] / (1 - f[1]) / 2]
        current = 2 * p[0] * left[0] - (1 - left[0]) + left[1] - 2 * p[2] * (1 - left[1])
        current = 0.001 * float(current / sum(p))
    assert state.particle_currents["lead1"] == pytest.approx(current, rel=1e-7, abs=0)
    assert state.entropy_production == pytest.approx(current * bias / temperature, rel=1e-7, abs=0)


def test_a_spin_whose_rates_underflow_is_still_mixed():
    assert sk.exact(anderson(-0.5, 1, temperature=1e-4, bias=0.1)).site_occupations == pytest.approx([0.5, 0.5])


def test_a_current_that_has_lost_its_digits_says_so():
    with pytest.warns(sk.AccuracyWarning, match="the current of lead1 .* may be off"):
        sk.exact(anderson(-0.1, 0.5, temperature=0.2, bias=1e-12))


def test_a_dark_state_blocks_the_current_unless_the_lamb_shift_turns_it():
    model = fermions(TRIANGLE, 50 * TRIANGLE, [([1], 0.001, 0, 10), ([2], 0.003, 0, 10), ([3], 0.001, 0, -10)])
    with pytest.warns(sk.AccuracyWarning, match="close to their rounding"):
        blocked = sk.exact(model, lamb_shift=False)
    assert blocked.site_occupations == pytest.approx([0.5, 0.5, 0], abs=1e-12)
    assert blocked.particle_currents["lead1"] == pytest.approx(0, abs=1e-18)
    assert sk.exact(model).particle_currents["lead1"] > 1e-6


@pytest.mark.parametrize(
    "model",
    [
        fermions(TRIANGLE, TRIANGLE, [([1], 0.01, 0.05, -2), ([1], 0.01, 0.05, -3)]),
        fermions(BOND, BOND, [([2], 0.01, 0.5, 1)]),
        anderson(-0.5, 2, temperature=0, bias=0.1),
    ],
    ids=["a cold mirror", "a node", "a frozen spin"],
)
def test_a_memory_of_the_start_is_refused(model):
    with pytest.raises(sk.SolverError, match="several steady states"):
        sk.exact(model)


@pytest.mark.parametrize(
    ("interaction", "mu", "cause"),
    [
        (-1e-3, -9, "attracting bosons"),
        ([[1, -1.1], [-1.1, 1]], -9, "attracting bosons"),
        (1, -0.5, "reaches the energy -1 of a transition from 0 to 1"),
    ],
)
def test_a_lead_of_bosons_must_stay_below_all_transitions(interaction, mu, cause):
    model = sk.Model(hopping=[[0, 1], [1, 0]], interaction=interaction, leads=[sk.Lead(rate=0.01, T=0.3, mu=mu)])
    with pytest.raises(sk.InputError, match=cause):
        sk.exact(model)


def test_a_lamb_shift_that_is_left_out_warns_where_it_would_act():
    model = fermions(TRIANGLE, TRIANGLE, [([1], "0.002/(1 + omega^2)", 0.4, 1), ([2], 0.003, 0.3, -0.5)])
    with pytest.warns(sk.AccuracyWarning, match="lacks the Lamb shift of lead1"):
        sk.exact(model)
    assert "Left out: the Lamb shift, as asked." in sk.exact(model, lamb_shift=False).approximations


@pytest.mark.parametrize("interaction", [0, 3])
def test_an_interaction_that_cannot_act_gives_the_free_result(interaction):
    leads = [([1], 0.01, 0.2, 0.6), ([3], 0.01, 0.2, -0.6)]
    state, free = (sk.exact(fermions(DOTS, given, leads)) for given in (interaction, None))
    assert state.occupations.tolist() == free.occupations.tolist()
    assert state.particle_currents["lead1"] == pytest.approx(1.793609575e-3, rel=1e-9)
    assert state.many_body_energies @ state.probabilities == pytest.approx(free.energy, rel=1e-12)


def test_free_bosons_have_their_many_body_levels_too():
    state = sk.exact(sk.Model(hopping=[[1.0]], interaction="U", leads=[sk.Lead(rate=0.01, T=0.5, mu=0)]), U=0)
    assert state.many_body_energies[:3] == pytest.approx([0, 1, 2])
    assert state.probabilities[:3] == pytest.approx(-np.expm1(-2) * np.exp([0, -2, -4]), rel=1e-10)


@pytest.mark.parametrize("interaction", [None, np.pad([[0, 0.7], [0.7, 0]], (0, 1))])
def test_a_lead_on_a_lone_dot_has_no_noise_and_leaves_the_others_theirs(interaction):
    leads, bath = [([1], 0.001, 0.3, 0.6), ([2], 0.002, 0.2, -0.6)], sk.Reservoir("0.01/(1 + omega^2)", sites=[1])
    hopping, more = np.array([[0.5, 0.4, 0], [0.4, 0, 0], [0, 0, 0.13]]), {"reservoirs": [bath]}
    pair = sk.exact(
        fermions(hopping[:2, :2], interaction if interaction is None else interaction[:2, :2], leads, **more), chi=1
    )
    state = sk.exact(fermions(hopping, interaction, [*leads, ([3], 0.001, 0.4, 0.3)], **more), chi=1)
    assert state.heat_noise == pytest.approx({**pair.heat_noise, "lead3": 0}, rel=1e-9, abs=0)


def test_transitions_below_a_lead_of_bosons_get_no_rate():
    def dimer(rate, other_mu):
        leads = [sk.Lead(sites=[1], rate=rate, T=0.6, mu=-1), sk.Lead(sites=[2], rate=rate, T=0.6, mu=other_mu)]
        return sk.exact(sk.Model(hopping=[[0, 0.45], [0.45, 0]], interaction=1, leads=leads))

    b, numbers = open_fock.annihilators(2, 1, 10)
    n = np.einsum("jab,jab->jb", b, b)
    grand = 0.45 * (b[0].T @ b[1] + b[1].T @ b[0]) + np.diag((n * (n - 1)).sum(axis=0) / 2 + numbers)
    energies, vectors = np.linalg.eigh(grand)
    gibbs = np.average(numbers @ vectors**2, weights=np.exp(-energies / 0.6))
    assert dimer(1e-4, -1).particles == pytest.approx(gibbs, rel=1e-9)
    with pytest.warns(sk.AccuracyWarning, match="lacks transitions below a lead's chemical potential"):
        assert dimer(1e-4, -1.5).particle_currents["lead1"] > 0


@pytest.mark.parametrize(("temperature", "mu", "current"), [(0.1, 5, 2.5e-4), (0, 5, 2.5e-4), (0.02, 1, 0)])
def test_a_ring_that_all_but_never_empties_has_one_steady_state(temperature, mu, current):
    """Each lead has a mode of the doublet to itself. The two other modes carry Γ/8 each, if they are in the window."""
    leads = [sk.Lead(sites=[site], rate=1e-3, T=temperature, mu=sign * mu) for site, sign in ((1, 1), (2, -1))]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the weakest links")
        state = sk.exact(sk.Model(band="ring", statistics="fermi", leads=leads), L=4)
    assert state.site_occupations == pytest.approx([0.75, 0.25, 0.75, 0.25], rel=1e-10)
    assert state.particle_currents["lead1"] == pytest.approx(current, rel=1e-10, abs=1e-18)


def test_bosons_keep_their_coherences_under_the_highest_cutoff_that_fits(monkeypatch):
    leads = [(1, 0.01, 0.5, -2.5), (2, 0.01, 0.3, -2.5)]
    monkeypatch.setattr(limits, "FREE_NUMBER_UNKNOWNS", 400)
    with pytest.warns(sk.AccuracyWarning, match="no higher cut-off on N than 6 fits"):
        state = sk.exact(open_fock.model_of(TRIANGLE, 0 * TRIANGLE, sigma=1, leads=leads))
    # Both leads have the weight 1/3 on the upper mode, and 2/3 on two modes of the doublet with the overlap 1/2.
    upper, doublet = (1 / np.expm1(excess / np.array([0.5, 0.3])) for excess in (4.5, 1.5))
    current = 0.01 * ((upper[0] - upper[1]) / 6 + (doublet[0] - doublet[1]) / 12)
    assert state.method == "lindblad"
    assert state.particle_currents["lead1"] == pytest.approx(current, rel=state.cutoff_error)


@pytest.mark.parametrize(
    ("hopping", "left", "right"),
    [([[0, 1e-6], [1e-6, 0]], [1], [2]), (np.kron(TRIANGLE + np.diag([0, 1e-6, 3e-6]), np.eye(2)), [1, 2], [3, 4])],
    ids=["a band narrower than the rates", "a split doublet with spin"],
)
def test_leads_that_are_faster_than_a_splitting_of_free_modes_warn(hopping, left, right):
    with pytest.warns(sk.AccuracyWarning, match="taken not to interfere"):
        sk.exact(fermions(hopping, None, [(left, 1e-3, 0.3, 1), (right, 1e-3, 0.3, -1)]))


def test_a_lamb_shift_that_diverges_at_a_cold_lead_warns():
    with pytest.warns(sk.AccuracyWarning, match="T = 0 diverges"):
        sk.exact(fermions(TRIANGLE, 0.7 * TRIANGLE, [([1], 1e-3, 0, 1), ([2], 1e-3, 0, -1)]))


def test_a_second_peak_to_which_the_interaction_leads_is_found():
    pump = "1e-6*(1e-4 + 1e6*exp(-(omega - 11)^2))"
    state = sk.exact(sk.Model(hopping=[[0]], interaction=1, reservoirs=[], loss=1e-6, pump=pump))
    weights = np.cumprod([1, *(1e-4 + 1e6 * np.exp(-((np.arange(200) - 11) ** 2)))])
    assert state.particles == pytest.approx(np.average(np.arange(201), weights=weights), rel=1e-8)
    assert weights.max() > 1 > 1e20 * weights[7]


def test_a_gain_that_wins_far_beyond_the_cutoff_is_not_missed():
    parts = {"interaction": 1, "reservoirs": [], "loss": 1e-6, "pump": "1e-6*(0.01 + (omega/60)^4)"}
    with pytest.raises(sk.InputError, match="no steady state"):
        sk.exact(sk.Model(hopping=[[0]], **parts))
    with pytest.warns(sk.AccuracyWarning, match="grow without end"):
        sk.exact(sk.Model(hopping=[[0, 0.3], [0.3, 0.2]], **parts))
