"""`exact` with leads, a pump or a loss, and with a drive."""

import json
import math
import pickle

import jump_truth
import numpy as np
import pytest
from truth import SIGMA

import symkin as sk
from symkin import limits
from symkin.master_equation import open_rates, rates
from symkin.master_equation.cutoff import Truncation, raised_cutoff
from symkin.master_equation.interacting import open_steady

DOTS = [[0.5, 0.4, 0], [0.4, 0, 0.4], [0, 0.4, -0.3]]
PAIR = [[0.5, 0.4], [0.4, 0]]
BATHS = {"hot": (0, 1.5, 0.3), "cold": (1, 0.4, 1.0)}


def model_of(hopping, statistics, *, baths, leads=None, drive=None, frequency=None):
    """Take what `jump_truth.solved` does."""
    reservoirs = [
        sk.Reservoir(f"{g}*omega/(1 - exp(-omega/{T}))", sites=[site + 1], name=name)
        for name, (site, T, g) in baths.items()
    ]
    leads = [
        sk.Lead(sites=[site + 1], rate=rate, T=T, mu=mu, name=name)
        for name, (site, rate, T, mu) in (leads or {}).items()
    ]
    return sk.Model(
        hopping=hopping,
        statistics=statistics,
        reservoirs=reservoirs,
        leads=leads or None,
        modulation=None if drive is None else sk.Modulation(drive, frequency=frequency),
        parameters={"chi": 1},
    )


def biased(mu=0.6, *, rate=0.01, T=0.2, last=2):
    return {"left": (0, 0.01, T, mu), "right": (last, rate, T, -mu)}


def assert_agrees(state, truth, *, rel, but=()):
    for name, value in vars(truth).items():
        if name not in but:
            assert (getattr(state, name) if np.any(value != {}) else {}) == pytest.approx(value, rel=rel), name


@pytest.mark.parametrize(
    ("baths", "current", "particles"),
    [({}, 1.793609575e-3, 1.272854643), ({"phonons": (0, 0.1, 2 * math.pi * 0.01)}, 2.315267995e-3, 1.283584223)],
)
def test_three_dots_agree_with_qmeq(baths, current, particles):
    state = sk.exact(model_of(DOTS, "fermi", baths=baths, leads=biased()))
    assert state.particle_currents == pytest.approx({"left": current, "right": -current}, rel=1e-9)
    assert state.particles == pytest.approx(particles, rel=1e-9)


@pytest.mark.parametrize("drive", [None, np.diag([0, 0.3, 1.1])])
@pytest.mark.parametrize("baths", [BATHS, {}])
def test_fermions_between_leads_agree_with_the_full_generator(drive, baths):
    parts = {"baths": baths, "leads": biased(rate=0.3), "drive": drive, "frequency": 1.7}
    state, truth = sk.exact(model_of(DOTS, "fermi", **parts)), jump_truth.solved(DOTS, -1, range(4), **parts)
    assert_agrees(state, truth, rel=1e-9)
    work = 0.6 * (state.particle_currents["left"] - state.particle_currents["right"]) + (state.drive_power or 0)
    assert sum(state.heat_currents.values()) == pytest.approx(-work, rel=1e-10)


@pytest.mark.parametrize(("statistics", "particles"), [("bose", 3), ("fermi", 2), ("fermi", 3), ("classical", 1)])
def test_a_drive_agrees_with_the_full_generator(statistics, particles):
    parts = {"baths": BATHS, "drive": np.diag([0, 0.3, 1.1]), "frequency": 1.7}
    state = sk.exact(model_of(DOTS, statistics, **parts), N=particles)
    truth = jump_truth.solved(DOTS, SIGMA[statistics], [particles], **parts)
    if particles == 3 and statistics == "fermi":  # the trace of an operator does not oscillate
        assert state.heat_currents == pytest.approx({"hot": 0, "cold": 0}, abs=1e-20)
        return
    assert_agrees(state, truth, rel=1e-9)
    assert state.drive_power == pytest.approx(-sum(truth.heat_currents.values()), rel=1e-9)
    assert state.method == "rates"
    assert "lindblad takes no drive" in " ".join(state.approximations)


def test_classical_particles_under_a_drive_have_their_heat_and_no_noise():
    parts = {"baths": BATHS, "drive": np.diag([0, 1.1]), "frequency": 1.7}
    state = sk.exact(model_of(PAIR, "classical", **parts), N=4)
    assert_agrees(state, jump_truth.solved(PAIR, 0, [4], **parts), rel=1e-9, but=["heat_noise"])
    assert state.heat_noise is None
    assert "collectively" in state.why_no_heat_noise


def test_one_driven_particle_agrees_with_qutip():
    chain = -np.eye(4, k=1) - np.eye(4, k=-1)
    model = model_of(chain, "bose", baths={"bath": (0, 1, 1)}, drive=np.diag([0, 0, 0, 2.3]), frequency=1.5)
    state = sk.exact(model, N=1)
    assert state.occupations == pytest.approx([0.12290232377, 0.37599449154, 0.12035914653, 0.38074403816], rel=1e-9)
    assert state.heat_currents["bath"] == pytest.approx(-0.14777840704, rel=1e-9)
    with pytest.warns(sk.AccuracyWarning, match="raise --events"):
        sample = sk.exact(model, N=1, method="sample", events=10_000, tolerance=1e-13)
    assert abs(sample.energy - state.energy) <= 4 * sample.energy_error + 1e-9
    assert sample.drive_power is None


@pytest.mark.parametrize("given", [{"N": 2}, {}])
def test_no_amplitude_gives_the_static_model_whatever_the_folding(given):
    parts, hopping = {"baths": BATHS, "leads": None if given else biased()}, DOTS + np.diag([0.4, 0, 0])
    static = sk.exact(model_of(hopping, "fermi", **parts), **given)
    driven = sk.exact(model_of(hopping, "fermi", drive=np.zeros((3, 3)), frequency=0.45, **parts), **given)
    assert driven.occupations[np.argsort(driven.mean_energies)] == pytest.approx(static.occupations, rel=1e-12)
    for name in ("energy", "site_occupations", "heat_currents", "heat_noise", "entropy_production"):
        assert getattr(driven, name) == pytest.approx(getattr(static, name), rel=1e-10)
    assert driven.drive_power == pytest.approx(0, abs=1e-16)


def exclusion_process(size, *, alpha, beta):
    first, last = np.eye(size)[[0, -1]]
    return sk.Model(rates=np.eye(size, k=-1), statistics="fermi", pump=list(alpha * first), loss=list(beta * last))


@pytest.mark.parametrize(("size", "is_iterated"), [(6, False), (7, True)])
def test_the_open_exclusion_process_is_the_matrix_product_state(size, is_iterated, monkeypatch):
    """Derrida, Evans, Hakim and Pasquier, J. Phys. A 26, 1493 (1993): DE = D + E, with E and D fixed at the ends."""
    if is_iterated:
        monkeypatch.setattr(rates, "ELIMINATED_STATES", 0)
        monkeypatch.setattr(rates, "LAST_RESORT_STATES", 0)
    alpha, beta = 0.3, 0.45
    a, b = 1 / alpha - 1, 1 / beta - 1
    d, e = np.eye(size + 1) + np.eye(size + 1, k=1), np.eye(size + 1) + np.eye(size + 1, k=-1)
    d[0, :2], e[0, 0] = (1 + b, 1 - a * b), 1 + a

    def weight(*filled, sites=size):
        return np.linalg.multi_dot([d if k in filled else d + e for k in range(sites)])[0, 0]

    state = sk.exact(exclusion_process(size, alpha=alpha, beta=beta))
    expected = np.array([[weight(k, j) / weight() for k in range(size)] for j in range(size)])
    assert state.correlations == pytest.approx(expected, rel=1e-10)
    assert beta * state.occupations[-1] == pytest.approx(weight(sites=size - 1) / weight(), rel=1e-10)
    assert state.entropy_production == math.inf


def test_bosons_between_leads_agree_with_the_full_generator():
    parts = {"baths": BATHS, "leads": {"left": (0, 0.2, 0.5, -1), "right": (1, 0.1, 0.3, -0.8)}}
    assert_agrees(sk.exact(model_of(PAIR, "bose", **parts)), jump_truth.solved(PAIR, 1, range(20), **parts), rel=1e-7)


def test_classical_particles_have_poisson_distributions():
    state = sk.exact(sk.Model(rates=[[0, 0], [2, 0]], statistics="classical", pump=[3e9, 0], loss=[0, 5]))
    assert state.covariances == pytest.approx(np.diag([1.5e9, 6e8]), rel=1e-12)
    assert state.occupations == pytest.approx(state.variances)


def test_coherences_take_the_master_equation_or_a_warning(monkeypatch):
    ring = np.ones((3, 3)) - np.eye(3)
    model = model_of(ring, "fermi", baths={}, leads=biased(last=1))
    kept, dropped = sk.exact(model), sk.exact(model, method="rates")
    assert (kept.method, dropped.method) == ("lindblad", "rates")
    assert kept.particle_currents["left"] != pytest.approx(dropped.particle_currents["left"], rel=0.01)
    monkeypatch.setattr(open_steady, "refusal", lambda _: "too large")
    with pytest.warns(sk.AccuracyWarning, match="too large, so this is the rate equation's result"):
        assert sk.exact(model).method == "rates"


@pytest.mark.parametrize("tolerance", [1e-3, 1e-8])
def test_the_error_of_the_cutoff_covers_a_thermal_tail(tolerance):
    model = model_of(PAIR, "bose", baths={"bath": (1, 0.7, 1)}, leads={"lead": (0, 0.2, 0.7, -0.7)})
    state = sk.exact(model, tolerance=tolerance)
    n = 1 / np.expm1((state.energies + 0.7) / 0.7)
    missed = np.abs(np.concatenate([state.occupations / n, state.variances / (n + n**2)]) - 1).max()
    assert state.cutoff_error / 100 < missed < state.cutoff_error <= state.error < tolerance
    assert (state.particle_currents, state.entropy_production) == ({"lead": 0}, 0)


def test_the_error_of_the_cutoff_covers_a_peak_far_from_zero():
    """Sixty modes of one level, each with the mean 1/2, hold a negative binomial number."""
    model = sk.Model(energies=[0] * 60 + [1], spectrum="1", pump=1, loss=3, parameters={"chi": 1})
    state = sk.exact(model, tolerance=1e-2)
    assert state.particles == pytest.approx(61 / 2, rel=state.cutoff_error)
    assert state.covariances.sum() == pytest.approx(61 * 3 / 4, rel=state.cutoff_error)


def test_a_second_stable_state_is_not_missed_silently(monkeypatch):
    monkeypatch.setattr(limits, "CUT_OFF_RATE_STATES", 200)
    model = sk.Model(rates=[[0, 0.3, 5], [0.3, 0, 0.05], [20, 0.02, 0]], pump=[0.02, 0.04, 0.2], loss=[4, 0.1, 0])
    with pytest.warns(sk.AccuracyWarning, match="second"), pytest.raises(sk.InputError, match="cut-off on N above 8"):
        sk.exact(model)


def test_the_cutoff_follows_a_shoulder_behind_a_steep_start():
    def solve(cutoff):
        numbers = np.arange(cutoff + 1)
        p = 0.1**numbers + 1e-8 * (numbers <= 40) * 0.99**numbers
        p /= p.sum()
        return Truncation(p @ numbers**2, by_number=p, measures=np.array([p @ numbers**2]))

    found = raised_cutoff(solve, largest=100, tolerance=1e-3)
    assert found.solution == pytest.approx(solve(100).solution, rel=max(found.error, 1e-12))


def test_bosons_without_a_steady_state_or_beyond_the_cutoff_are_refused(monkeypatch):
    with pytest.raises(sk.InputError, match="no steady state"):
        sk.exact(sk.Model(rates=[[0, 1], [0.1, 0]], pump=[1, 0], loss=[0.9, 5]))
    monkeypatch.setattr(open_rates, "solve_rates", None)
    with pytest.raises(sk.InputError, match="need a cut-off on N above"):
        sk.exact(sk.Model(pump=0.99, loss=1), L=6, Delta=-1, kappa=1, chi=1)


def test_small_currents_keep_their_digits_or_say_so():
    bath = {"bath": (0, 0.2, 1)}
    weak, weaker = (sk.exact(model_of(DOTS, "fermi", baths=bath, leads=biased(rate=g))) for g in (1e-14, 1e-24))
    assert weaker.particle_currents["left"] == pytest.approx(1e-10 * weak.particle_currents["left"], rel=1e-9, abs=0)
    with pytest.warns(sk.AccuracyWarning, match="some particle_currents have under six digits: left"):
        assert sk.exact(model_of(DOTS, "fermi", baths=bath, leads=biased(1e-13))).particle_currents


def test_a_cold_blockade_is_the_same_for_particles_and_holes():
    def current(sign):
        leads = {"left": (0, 0.01, 0.02, sign * 2), "right": (2, 0.03, 0.02, sign * 2.1)}
        model = model_of(sign * np.array(DOTS), "fermi", baths={"bath": (0, 0.1, 1)}, leads=leads)
        return sk.exact(model).particle_currents["left"]

    assert 0 < current(-1) < 1e-25
    assert current(1) == pytest.approx(-current(-1), rel=1e-10, abs=0)


def test_the_entropy_leaves_out_that_of_a_pump_and_a_loss():
    """Equal pumps and losses leave the modes independent, where the kinetic equation's sum is exact."""
    model = sk.Model(statistics="fermi", pump=1e6, loss=2e6, parameters={"L": 3, "Delta": -1, "kappa": 1, "chi": 1})
    assert sk.exact(model).entropy_production == pytest.approx(sk.steady_state(model).entropy_production, rel=1e-4)


def test_a_sample_refuses_a_free_number():
    with pytest.raises(sk.InputError, match="sample does not support"):
        sk.exact(exclusion_process(3, alpha=1, beta=1), method="sample")


def test_the_currents_are_stored(tmp_path):
    state = sk.exact(model_of(DOTS, "fermi", baths=BATHS, leads=biased(), drive=np.diag([0, 0, 1]), frequency=1.7))
    state.save(tmp_path / "state.json")
    for copy in (sk.load(tmp_path / "state.json"), pickle.loads(pickle.dumps(state))):
        assert repr(copy) == repr(state)
    assert "Power of the drive" in repr(state)
    assert json.loads((tmp_path / "state.json").read_text())["particle_currents"] == state.particle_currents
