"""The steady state of a driven chain: its heat, the power of the drive, and the entropy production."""

import numpy as np
import pytest
from scipy.special import expit, jv

import symkin as sk

DRIVE = sk.Modulation(np.diag([0, 0, 0, 1]), frequency="W", amplitude="a")
CHAIN = -np.eye(4, k=1) - np.eye(4, k=-1)
BATH = sk.Reservoir("ohmic", sites=[1], name="bath")
HOT = sk.Reservoir("ohmic", sites=[2], bind={"T": 3}, name="hot")
LEADS = [
    sk.Lead(sites=[1], rate=0.1, T=0.5, mu=0.4, name="left"),
    sk.Lead(sites=[3, 4], rate="0.2/(1 + omega**2)", T=0.8, mu=-0.3, name="right"),
]


def driven(statistics="bose", reservoirs=(BATH,), *, parts=None, **values):
    model = sk.Model(hopping=CHAIN, statistics=statistics, reservoirs=reservoirs, modulation=DRIVE, **parts or {})
    return sk.steady_state(model, **{"W": 1.5, "a": 2.3, "chi": 1} | ({"T": 1} if reservoirs else {}) | values)


def test_one_particle_has_the_heat_of_qutip():
    state = driven("classical", N=1)
    np.testing.assert_allclose(state.occupations, [0.12290232377, 0.37599449154, 0.12035914653, 0.38074403816], 1e-9)
    assert state.heat_currents["bath"] == pytest.approx(-0.14777840704, rel=1e-9)
    assert state.drive_power == pytest.approx(0.14777840704, rel=1e-9)
    assert state.entropy_production == pytest.approx(0.14777840704, rel=1e-9)
    assert state.heat_noise is None
    assert "drive" in state.why_no_heat_noise
    assert "Power of the drive: 0.147778407" in repr(state)
    assert "quasienergy" in repr(state)


def test_many_bosons_and_their_selection():
    state = driven(N=40)
    np.testing.assert_allclose(state.occupations, [0.49442465539, 8.36678195161, 0.42287065558, 30.71592273742], 1e-9)
    assert state.site_occupations.sum() == pytest.approx(40)
    limit, crowded = driven(N="inf"), driven(N=1e9)
    np.testing.assert_allclose(limit.fractions, crowded.occupations / 1e9, atol=1e-7)
    assert (limit.drive_power, limit.heat_currents, limit.energy, limit.entropy_production) == (None,) * 4


@pytest.mark.parametrize("reservoirs", [(), (BATH, HOT)])
@pytest.mark.parametrize("a", [2.3, 1e-3])
def test_both_laws_hold_with_leads(reservoirs, a):
    state = driven("fermi", reservoirs, parts={"leads": LEADS}, a=a)
    heat, current = state.heat_currents, state.particle_currents
    work = 0.4 * current["left"] - 0.3 * current["right"] + state.drive_power
    assert sum(heat.values()) == pytest.approx(-work, rel=1e-10)
    temperatures = {"bath": 1, "hot": 3, "left": 0.5, "right": 0.8}
    assert state.entropy_production == pytest.approx(-sum(heat[x] / temperatures[x] for x in heat), rel=1e-10)


def test_a_weak_drive_gives_a_power_in_proportion_to_its_square():
    weak, weaker = driven(N=3, a=1e-4), driven(N=3, a=1e-6)
    assert weaker.drive_power == pytest.approx(1e-4 * weak.drive_power, rel=1e-6, abs=0)
    assert weaker.heat_currents["bath"] == pytest.approx(-weaker.drive_power, rel=1e-12, abs=0)


@pytest.mark.parametrize("parts", [{}, {"leads": LEADS, "pump": 0.05, "loss": "0.1 + omega**2"}])
@pytest.mark.parametrize("W", [0.37, 1.0])
def test_amplitude_zero_is_the_static_model(parts, W):
    number = {} if parts else {"N": 2}
    state = driven("fermi", (BATH, HOT), parts=parts, a=0, W=W, **number)
    model = sk.Model(hopping=CHAIN, statistics="fermi", reservoirs=[BATH, HOT], **parts)
    static = sk.steady_state(model, T=1, chi=1, **number)
    assert state.drive_power == 0
    for name in ("energy", "site_occupations", "heat_currents", "heat_noise", "entropy_production", "relaxation_rate"):
        assert getattr(state, name) == pytest.approx(getattr(static, name), rel=1e-10), name


def test_a_function_that_changes_later_does_not_change_the_heat():
    scale = [1.0]
    bath = sk.Reservoir(lambda omega: scale[0] * np.exp(omega / 2 - omega**2 / 9), sites=[1])
    model = sk.Model(hopping=CHAIN, reservoirs=[bath], modulation=DRIVE, pump=0.1, loss=lambda x: scale[0] + x**2)
    first, second = (sk.steady_state(model, W=1.5, a=2.3, chi=1) for _ in range(2))
    expected = first.heat_currents
    scale[0] = 2.0
    assert second.heat_currents == pytest.approx(expected, rel=1e-12)


def test_a_modulated_level_has_the_current_and_the_noise_of_its_bessel_sidebands():
    two = [sk.Lead(rate=0.1, T=0.5, mu=0.4, name="left"), sk.Lead(rate=0.3, T=0.8, mu=-0.3, name="right")]
    drive = sk.Modulation([[1]], frequency=0.7, amplitude=1.1)
    state = sk.steady_state(sk.Model(hopping=[[0.9]], statistics="fermi", leads=two, modulation=drive))
    orders = np.arange(-20, 21)
    energies, weights = 0.9 + 0.7 * orders, jv(orders, 1.1 / 0.7) ** 2
    left, right = expit((0.4 - energies) / 0.5), expit((-0.3 - energies) / 0.8)

    def growth(field):
        """Return the largest eigenvalue of the generator that counts the heat of the left lead."""
        tilt = np.exp(field * (energies - 0.4))
        up, down = weights @ (0.1 * left * tilt + 0.3 * right), weights @ (0.1 * (1 - left) / tilt + 0.3 * (1 - right))
        filling = weights @ (0.1 * left + 0.3 * right)
        return np.linalg.eigvals([[-filling, down], [up, filling - 0.4]]).max()

    assert state.particle_currents["left"] == pytest.approx(0.075 * weights @ (left - right), rel=1e-12)
    assert state.heat_noise["left"] == pytest.approx((growth(1e-3) + growth(-1e-3)) / 1e-6, rel=1e-5)
