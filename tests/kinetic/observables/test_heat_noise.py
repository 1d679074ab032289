"""The noise of the heat in the kinetic equation, against generating functions, 80 digits, and two theorems."""

import pickle
from dataclasses import dataclass

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nonlinear import PairHops, with_process
from truth import SIGMA

import symkin as sk
from symkin.kinetic.observables import heat_noise

BATHS = {"Th": 3, "Tc": 1, "g": 1, "chi": 1}


def two_baths(coupling="uniform", **more):
    hot = sk.Reservoir("ohmic", coupling=coupling, bind={"T": "Th"}, strength="g", name="hot")
    return sk.Model(reservoirs=[hot, sk.Reservoir("ohmic", coupling=coupling, bind={"T": "Tc"}, name="cold")], **more)


def by_definition(state, sigma, *, pump=0, loss=0, more=()):
    """List every jump as its rate, its change of n and its owner, and solve for the state and the noise in mpmath."""
    size, w = len(state.energies), mpmath.matrix(state.energies.tolist())
    unit, jumps = [mpmath.eye(size)[:, k] for k in range(size)], list(more)
    for name in state.heat_currents.keys() - {"pump", "loss", "hops"}:
        for (a, b), rate in np.ndenumerate(state.rates(name)):
            jumps.append((lambda n, a=a, b=b, rate=rate: n[b] * (1 + sigma * n[a]) * rate, unit[a] - unit[b], name))
    for k in range(size if loss else 0):
        jumps.append((lambda n, k=k: (1 + sigma * n[k]) * pump, unit[k], "pump"))
        jumps.append((lambda n, k=k: n[k] * loss, -unit[k], "loss"))

    def flow(*n):
        change = sum((rate(n) * step for rate, step, _ in jumps), mpmath.zeros(size, 1))
        return list(change) if loss else [*list(change)[1:], sum(n) - state.parameters["N"]]

    with mpmath.workdps(80):
        n = mpmath.findroot(flow, state.occupations.tolist(), tol=1e-80)
        inverse, noises = mpmath.jacobian(flow, n) ** -1, {}
        for name in state.heat_currents:
            own = [(rate, (w.T * step)[0]) for rate, step, owner in jumps if owner == name]
            later = -mpmath.jacobian(lambda *x, own=own: [sum(rate(x) * heat for rate, heat in own)], n) * inverse
            later = later.T if loss else mpmath.matrix([0, *list(later)[:-1]])
            terms = (rate(n) * ((later + (owner == name) * w).T * step)[0] ** 2 for rate, step, owner in jumps)
            noises[name] = float(sum(terms))
    return noises


@pytest.mark.parametrize(
    ("statistics", "size", "noise"),
    [
        ("classical", {"L": 6, "N": 3}, 6.32811130393),
        ("bose", {"L": 6, "N": 3}, 9.01083191804),
        ("fermi", {"L": 6, "N": 3}, 3.22199591715),
        ("bose", {"L": "inf", "nu": 0.5}, 1.7217537316),
    ],
)
def test_reference_values(statistics, size, noise):
    state = sk.steady_state(two_baths(statistics=statistics), **size, **BATHS)
    assert state.heat_noise == pytest.approx({"hot": noise, "cold": noise}, rel=1e-10)


def test_classical_particles_with_pump_and_loss_follow_the_generating_function():
    rates = np.random.default_rng(0).uniform(size=(4, 4))
    state = sk.steady_state(two_baths(statistics="classical", rates=rates, pump=0.2, loss=0.3), L=4, **BATHS)
    w, channels = state.energies, {name: state.rates(name) for name in ("hot", "cold", "rates")}

    def cumulants(name, s):
        """Particles come in a Poisson stream, and each brings the heat of its whole life."""
        tilt = {key: s * (key == name) for key in state.heat_currents}
        tilted = sum(matrix * np.exp(tilt[key] * (w[:, None] - w)) for key, matrix in channels.items())
        leaving = np.diag(sum(channels.values()).sum(axis=0) + 0.3)
        life = np.linalg.solve(leaving - tilted.T, 0.3 * np.exp(-tilt["loss"] * w))
        return 0.2 * np.sum(np.exp(tilt["pump"] * w) * life - 1)

    circle = 0.005 * np.exp(2j * np.pi * np.arange(16) / 16)
    expected = {name: 2 * np.mean([cumulants(name, s) / s**2 for s in circle]).real for name in state.heat_currents}
    assert state.heat_noise == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("statistics", "more", "values"),
    [
        ("bose", {"band": "ring"}, {"L": 4, "N": 3}),
        ("bose", {}, {"L": 3, "N": 1e10}),
        ("bose", {}, {"L": 3, "N": 2, "g": 1e25}),
        ("fermi", {}, {"L": 3, "N": 1, "Th": 0.05, "Tc": 0.03}),
        ("fermi", {"energies": [1e9, 1e9 + 1, 1e9 + 2.5], "rates": np.tri(3)}, {"N": 2}),
        ("bose", {"energies": [1e9, 1e9 + 1, 1e9 + 2.5], "pump": 0.1, "loss": 0.3}, {}),
        ("fermi", {"pump": 1e-13, "loss": 3e-13}, {"L": 3}),
    ],
)
def test_degenerate_crowded_stiff_and_distant_levels_keep_their_digits(statistics, more, values):
    state = sk.steady_state(two_baths(statistics=statistics, **more), **BATHS | values)
    expected = by_definition(state, SIGMA[statistics], pump=more.get("pump", 0), loss=more.get("loss", 0))
    assert state.heat_noise == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize("statistics", ["bose", "fermi"])
def test_pump_and_loss_alone(statistics):
    silent = sk.Reservoir("ohmic", strength=0, name="off")
    state = sk.steady_state(sk.Model(reservoirs=[silent], statistics=statistics, pump=0.1, loss=0.3), L=3, T=1, chi=1)
    assert state.heat_noise == pytest.approx(by_definition(state, SIGMA[statistics], pump=0.1, loss=0.3), rel=1e-10)


@pytest.mark.parametrize(
    ("statistics", "more", "values"),
    [
        ("bose", {"coupling": "every-site"}, {"L": 5, "N": 7}),
        ("fermi", {"band": "ring"}, {"L": 6, "N": 2}),
        ("classical", {}, {"L": "inf", "nu": 1}),
        ("bose", {"band": "cubic"}, {"L": "inf", "nu": 3}),
    ],
)
def test_fluctuation_and_dissipation(statistics, more, values):
    model, step = two_baths(statistics=statistics, **more), 1e-4
    colder, equal, warmer = (sk.steady_state(model, Th=2 + x, Tc=2, g=3, chi=1, **values) for x in (-step, 0, step))
    conductance = (warmer.heat_currents["hot"] - colder.heat_currents["hot"]) / (2 * step)
    assert equal.heat_noise["hot"] == pytest.approx(2 * 2**2 * conductance, rel=1e-6)
    assert bool(equal.condensate_fraction) == (more == {"band": "cubic"})


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 2**32), statistics=st.sampled_from(list(SIGMA)), size=st.integers(2, 5))
def test_thermodynamic_uncertainty_relation(seed, statistics, size):
    """A theorem for any jump process, and so for the rate equation, and for classical particles in the kinetic one."""
    random = np.random.default_rng(seed)
    spectra = [f"exp(omega/{2 * t})" for t in 10 ** random.uniform(-0.3, 1, 3)]
    baths = [sk.Reservoir(spectrum, strength=10 ** random.uniform(-1, 1)) for spectrum in spectra]
    model = sk.Model(reservoirs=baths, energies=random.uniform(0, 3, size), statistics=statistics)
    values = {"N": int(random.integers(1, size)), "chi": 1}
    for state in (sk.exact(model, **values), sk.steady_state(model, **values)):
        for name, heat in state.heat_currents.items():
            assert state.heat_noise[name] * state.entropy_production >= 2 * heat**2 * (1 - 1e-9) > 0


@pytest.mark.parametrize(("more", "values"), [({}, {"N": 4e4}), ({"pump": 0.1, "loss": 0.3}, {})])
def test_the_low_rank_form_agrees_with_all_rates(more, values, monkeypatch):
    model = two_baths("every-site", **more)
    with monkeypatch.context() as patch:
        patch.setattr(heat_noise, "_MOST_RATES", 0)
        low_rank = sk.steady_state(model, L=400, **BATHS, **values).heat_noise
    monkeypatch.setattr(heat_noise, "low_rank_kernel", lambda network: None)
    assert low_rank == pytest.approx(sk.steady_state(model, L=400, **BATHS, **values).heat_noise, rel=1e-9)


def test_a_bounded_heat_has_no_noise():
    assert list(sk.steady_state(sk.Model(), L=5, N=3, Delta=-3, kappa=1).heat_noise.values()) == [0]
    assert sk.steady_state(two_baths(), L=5, N=3, **BATHS | {"g": 0}).heat_noise == {"hot": 0, "cold": 0}


def test_reservoirs_on_single_sites_have_a_noise_that_grows_with_the_size():
    hot = sk.Reservoir("ohmic", sites=[1], bind={"T": "Th"}, name="hot")
    model = sk.Model(reservoirs=[hot, sk.Reservoir("ohmic", sites=[2], name="cold")])
    small, large, infinite = (sk.steady_state(model, L=size, nu=0.5, Th=3, T=1, chi=1) for size in (100, 200, "inf"))
    assert large.heat_noise["hot"] / small.heat_noise["hot"] == pytest.approx(2, rel=0.1)
    assert infinite.heat_noise is None
    assert "without bound" in infinite.why_no_heat_noise


def test_past_the_limit_it_is_none_with_a_warning(monkeypatch):
    monkeypatch.setattr(heat_noise, "_MOST_RATES", 10)
    state = sk.steady_state(two_baths(), L=5, N=3, **BATHS)
    with pytest.warns(sk.AccuracyWarning, match="past the limit"):
        assert state.heat_noise is None


@pytest.mark.usefixtures("short_search")
def test_an_unstable_state_has_none():
    rates = [[0, 0.051, 0, 0.002], [0, 0, 0.315, 0.709], [0.14, 0.312, 0, 100], [0.002, 0.001, 92.57, 0]]
    model, values = two_baths(rates=rates, energies=[0, 1, 2, 3]), BATHS | {"N": 382, "chi": 1e-5}
    with pytest.warns(sk.AccuracyWarning, match="unstable"):
        unstable = sk.steady_state(model, **values)
    with pytest.warns(sk.AccuracyWarning, match="unstable"):
        found = sk.sweep(model, relaxation=False, order=1, workers=1, **values | {"g": [1, 2, 3]})
    assert np.isnan(found["heat_noise_hot"]).all()
    assert unstable.heat_noise is None
    assert "unstable" in unstable.why_no_heat_noise


@dataclass(frozen=True)
class CountedHops(PairHops):
    def variance_rate(self, n, h, worth):
        flows = self.rate * ((h[:-1] * n[1:]) ** 2 + (n[:-1] * h[1:]) ** 2 / 2)
        return flows @ (2 * np.diff(worth)) ** 2


def test_a_process_counts_if_it_tells_its_jumps():
    silent = sk.steady_state(with_process(two_baths(), PairHops(0.4)), L=3, N=2, **BATHS)
    assert silent.heat_noise is None
    assert "hops does not tell its single jumps" in repr(silent)
    state, hops = sk.steady_state(with_process(two_baths(), CountedHops(0.4)), L=3, N=2, **BATHS), []
    for a, b, rate in ((0, 1, 0.4), (1, 2, 0.4), (1, 0, 0.2), (2, 1, 0.2)):
        step = 2 * (mpmath.eye(3)[:, a] - mpmath.eye(3)[:, b])
        hops.append((lambda n, a=a, b=b, rate=rate: rate * (n[b] * (1 + n[a])) ** 2, step, "hops"))
    assert state.heat_noise == pytest.approx(by_definition(state, 1, more=hops), rel=1e-9)


def test_it_is_printed_and_stored(tmp_path):
    state = sk.steady_state(two_baths(), L=6, N=3, **BATHS)
    assert pickle.loads(pickle.dumps(state)).heat_noise == pytest.approx(state.heat_noise, rel=1e-12)
    assert "Noise of the heat: hot 9.0108319, cold 9.0108319." in repr(state)
    for name in ("state.json", "state.npz"):
        state.save(tmp_path / name)
        assert sk.load(tmp_path / name).heat_noise == state.heat_noise


@pytest.mark.parametrize(("more", "values"), [({"band": "ring"}, {"N": 3}), ({"pump": "p", "loss": 0.3}, {"p": 0.1})])
def test_a_sweep_has_the_noise_of_its_single_points(more, values):
    model, strengths = two_baths(**more), [0, 1e-9, 0.5, 2, 1e9]
    found = sk.sweep(model, L=6, workers=1, order=1, **BATHS | values | {"g": strengths})
    for index, strength in enumerate(strengths):
        for name, noise in sk.steady_state(model, L=6, **BATHS | values | {"g": strength}).heat_noise.items():
            assert found[f"heat_noise_{name}"][index] == pytest.approx(noise, rel=1e-9, abs=0)
