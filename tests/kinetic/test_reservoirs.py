"""Several reservoirs, given rates, pump and loss, and the observables."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from seeding import seeds
from truth import SIGMA, chain, chain_functions, flow_of, lorentzian, ohmic

import symkin as sk

COLD = sk.Reservoir("ohmic", coupling="every-site", name="cold")
RATES = np.array([[0, 5, 1, 4, 2], [2, 0, 6, 1, 5], [3, 1, 0, 5, 4], [1, 2, 2, 0, 3], [1, 3, 1, 4, 0]])


def needle(site, **arguments):
    hot = sk.Reservoir("ohmic", sites=[site], strength="g", bind={"T": "Th"}, name="hot")
    return sk.Model(reservoirs=[COLD, hot], **arguments)


def test_the_small_hot_needle():
    state = sk.steady_state(needle(2), L=6, N=18, T=0.5, Th=20, g=1, chi=1)
    expected = [10.46296112, 3.964460195, 1.271381442, 0.5985807094, 1.076417998, 0.6261985403]
    np.testing.assert_allclose(state.occupations, expected, rtol=1e-9)
    assert state.heat_currents == pytest.approx({"hot": 62.30898644, "cold": -62.30898644}, rel=1e-9)
    assert state.entropy_production == pytest.approx(121.5025236, rel=1e-9)
    assert state.site_occupations[0] == pytest.approx(1.98464295, rel=1e-8)
    assert state.relaxation_rate == pytest.approx(3.253836291, rel=1e-9)
    assert (state.particles, state.energy) == pytest.approx((18, chain(6) @ expected))
    fermions = sk.steady_state(needle(2, statistics="fermi"), L=6, N=2, T=0.5, Th=20, g=1, chi=1)
    assert (fermions.occupations[0], fermions.heat_currents["hot"]) == pytest.approx((0.4355311768, 1.544726495), 1e-9)


@pytest.mark.parametrize(
    ("strength", "heat", "mode", "share"),
    [(0, 1, 1, 0.07832281016), (10, 100, 1, 0.785039546), (10, 1e4, 40, 0.8313765493)],
)
def test_heating_makes_a_condensate(strength, heat, mode, share):
    state = sk.steady_state(needle(5), L=200, N=600, T=1, Th=heat, g=strength, chi=1)
    assert state.occupations.argmax() == mode - 1
    assert state.fullest_fraction == pytest.approx(share, rel=1e-9)


@pytest.mark.parametrize("hopping", [1, -1])
def test_rates_and_mode_functions_follow_their_definitions(hopping):
    operator = np.diag([1.0, 0, 1, 0, 0]) + np.eye(5, k=1) + np.eye(5, k=-1)
    cavities = [sk.Reservoir(sites=[1, 3], name="two"), sk.Reservoir(operator=operator, strength=3, name="one")]
    state = sk.steady_state(sk.Model(reservoirs=cavities, rates=1e-9 * RATES), N=2, J=hopping, chi=0.001)
    matrix = hopping * (np.eye(5, k=1) + np.eye(5, k=-1))
    energies, functions = np.linalg.eigh(matrix)
    spectrum = 1e-6 * lorentzian(-10, 4)(energies - energies[:, None]) * (1 - np.eye(5))
    two, one = (functions[[0, 2]] ** 2).T @ functions[[0, 2]] ** 2, 3 * (functions.T @ operator @ functions) ** 2
    np.testing.assert_allclose(state.rates("two"), two * spectrum, rtol=1e-12, atol=1e-30)
    np.testing.assert_allclose(state.rates(), (one + two) * spectrum + 1e-9 * RATES, rtol=1e-12)
    np.testing.assert_allclose(matrix @ state.mode_functions(), state.mode_functions() * energies, atol=1e-14)
    np.testing.assert_allclose(state.site_occupations, functions**2 @ state.occupations, rtol=1e-13)
    assert np.abs(flow_of(state.rates(), 1)(state.occupations)).max() < 1e-22
    with pytest.raises(sk.InputError, match="did you mean two"):
        state.rates("twoo")


@pytest.mark.parametrize(("band", "dimension"), [("ring", 1), ("square", 2)])
def test_sites_and_operators_on_periodic_lattices_equal_their_hopping_matrices(band, dimension):
    ring = np.roll(np.eye(5), 1, axis=0) + np.roll(np.eye(5), -1, axis=0)
    matrix = ring if dimension == 1 else np.kron(ring, np.eye(5)) + np.kron(np.eye(5), ring)
    operator = np.diag(np.random.default_rng(0).random(len(matrix)))
    reservoirs = [sk.Reservoir(sites=[2, 3]), sk.Reservoir("ohmic", operator=operator, strength=1e-4)]
    named = sk.steady_state(sk.Model(band=band, reservoirs=reservoirs), N=3, T=1)
    listed = sk.steady_state(sk.Model(hopping=matrix, reservoirs=reservoirs), N=3, T=1)
    np.testing.assert_allclose(named.occupations, listed.occupations, rtol=1e-11)
    np.testing.assert_allclose(named.site_occupations, 3 / len(matrix), rtol=1e-12)
    functions = named.mode_functions()
    np.testing.assert_allclose(matrix @ functions, functions * named.energies, atol=1e-13)


@settings(max_examples=30)
@given(seed=st.integers(0, 10**6), statistics=st.sampled_from(list(SIGMA)), is_open=st.booleans())
def test_heat_sums_to_zero_and_entropy_is_produced(seed, statistics, is_open):
    random = np.random.default_rng(seed)
    size = int(random.integers(2, 9))
    matrix = random.normal(size=(size, size)) + 1j * random.normal(size=(size, size))
    temperatures = dict(zip("abc", 10 ** random.uniform(-1.5, 2, 3), strict=True))
    couplings = [{"coupling": "every-site"}, {"sites": [1]}, {"operator": np.diag(random.random(size))}]
    reservoirs = [
        sk.Reservoir("ohmic", bind={"T": temperature}, name=name, **coupling)
        for (name, temperature), coupling in zip(temperatures.items(), couplings, strict=True)
    ]
    sources = {"pump": random.random(size), "loss": 1 + random.random(size)} if is_open else {}
    model = sk.Model(hopping=matrix + matrix.conj().T, reservoirs=reservoirs, statistics=statistics, **sources)
    state = sk.steady_state(model, chi=1, **{} if is_open else {"nu": random.uniform(0.1, 0.9)})
    heat, traffic = state.heat_currents, state.rates().max() * np.ptp(state.energies)
    assert abs(sum(heat.values())) < 1e-12 * (traffic + max(map(abs, heat.values())))
    assert state.entropy_production >= 0
    if not is_open:
        clausius = -sum(heat[name] / temperature for name, temperature in temperatures.items())
        assert state.entropy_production == pytest.approx(clausius, rel=1e-7, abs=1e-12 * traffic)


@pytest.mark.parametrize("statistics", ["bose", "fermi"])
def test_entropy_stays_finite_where_the_uphill_rates_underflow(statistics):
    state = sk.steady_state(needle(1, statistics=statistics), L=6, N=3, T=1e-3, Th=2, g=1, chi=1)
    assert state.entropy_production == pytest.approx(state.heat_currents["hot"] * (1e3 - 0.5), rel=1e-10)
    alone = sk.steady_state(sk.Model("ohmic", statistics=statistics), L=6, N=3, T=0.01, chi=1)
    assert 0 <= alone.entropy_production < 1e-25


@pytest.mark.parametrize(
    ("statistics", "sources"),
    [("bose", {}), ("fermi", {"pump": "1e-3*exp(-(omega - 1)^2)", "loss": 2e-3})],
    ids=["closed", "open"],
)
def test_separable_reservoirs_in_low_rank(statistics, sources):
    size, model = 1100, needle(3, statistics=statistics, **sources)
    state = sk.steady_state(model, L=size, T=1, Th=5, g=300, chi=1, **{} if sources else {"nu": 0.4})
    squares, jumps = chain_functions(size) ** 2, chain(size) - chain(size)[:, None]
    cold, hot = squares.T @ squares * ohmic(1)(jumps), 300 * np.outer(squares[2], squares[2]) * ohmic(5)(jumps)
    n, h = state.occupations, 1 + SIGMA[statistics] * state.occupations
    pump, loss = (1e-3 * np.exp(-((chain(size) - 1) ** 2)), 2e-3) if sources else (0, 0)
    assert state.method.startswith("low rank")
    np.testing.assert_allclose(h * ((cold + hot) @ n + pump), n * (h @ (cold + hot) + loss), rtol=1e-11)
    flows = [h[:, None] * rates * n for rates in (cold, hot)]
    assert state.heat_currents["hot"] == pytest.approx(-np.sum(jumps * flows[1]), rel=1e-10)
    assert state.entropy_production == pytest.approx(sum(np.sum(f * np.log(f / f.T)) for f in flows), rel=1e-9)
    np.testing.assert_allclose(state.site_occupations, squares @ n, rtol=1e-11)


@pytest.mark.parametrize(
    ("arguments", "values", "per_mode"),
    [
        ({"reservoirs": [sk.Reservoir(sites=[1]), sk.Reservoir(sites=[3], bind={"Delta": 3})]}, {"nu": 0.5}, False),
        ({"reservoirs": [sk.Reservoir(), sk.Reservoir(coupling="every-site", bind={"Delta": 3})]}, {"nu": 0.5}, True),
        ({"pump": "1e-4*exp(-(omega - 1)^2/1e-4)", "loss": 2e-4}, {}, True),
    ],
    ids=["sites", "everywhere", "narrow pump"],
)
def test_the_continuum_against_a_long_chain(arguments, values, per_mode):
    model = sk.Model(**arguments, parameters={"Delta": -2, "kappa": 2, "chi": 1} | values)
    finite, infinite = (sk.steady_state(model, L=size) for size in (30_000, "inf"))
    np.testing.assert_allclose(infinite.at(finite.energies[::499]), finite.occupations[::499], rtol=2e-4)
    assert infinite.particles == pytest.approx(finite.particles / 30_000, rel=1e-4)
    scale = 30_000 if per_mode else 1
    assert {k: scale * x for k, x in infinite.heat_currents.items()} == pytest.approx(finite.heat_currents, rel=3e-4)


def test_a_needle_has_no_effect_on_the_continuum_and_says_so():
    with pytest.warns(sk.AccuracyWarning, match="hot acts on a fixed number of sites"):
        state = sk.steady_state(needle(2), L="inf", nu=0.5, T=1, Th=9, g=1)
    assert np.log1p(1 / state.at(1.0)) - np.log1p(1 / state.at(0.0)) == pytest.approx(1, rel=1e-10)


def test_a_matrix_of_rates_keeps_its_order():
    state = sk.steady_state(sk.Model(rates=RATES), N=1000)
    np.testing.assert_allclose(state.occupations, [499.6545741, 199.8739280, 299.0190233, 0.6783430410, 0.7741315840])
    assert (state.energy, state.heat_currents, state.site_occupations) == (None, None, None)
    generator = RATES - np.diag(RATES.sum(axis=0))
    placed = sk.steady_state(sk.Model(rates=generator, energies=[5, 4, 3, 2, 1]), N=1000)
    np.testing.assert_allclose(placed.occupations, state.occupations[::-1], rtol=1e-12)
    assert pickle.loads(pickle.dumps(placed.model)) == placed.model


def test_bose_selection(tmp_path):
    sk.steady_state(sk.Model(rates=RATES), N="inf").save(tmp_path / "state.json")
    state = sk.load(tmp_path / "state.json")
    np.testing.assert_allclose(state.fractions, [1 / 2, 1 / 5, 3 / 10, 0, 0], rtol=1e-14)
    np.testing.assert_allclose(state.occupations, [np.inf, np.inf, np.inf, 15 / 22, 7 / 9], rtol=1e-14)
    assert "Selected modes, with their fractions: 1 (0.5), 2 (0.2), 3 (0.3)" in str(state)


@pytest.mark.parametrize("seed", [0, 2, 5, 7])  # also the decades that the rates span
def test_selection_is_the_limit_of_many_bosons(seed):
    random = np.random.default_rng(seed)
    rates = 10 ** random.uniform(-seed, 0, (12, 12)) if seed else random.random((12, 12))
    limit, crowded = (sk.steady_state(sk.Model(rates=rates), N=count, tolerance=1e-6) for count in (np.inf, 1e15))
    assert np.count_nonzero(limit.fractions) % 2 == 1
    np.testing.assert_allclose(crowded.occupations / 1e15, limit.fractions, rtol=1e-5, atol=1e-9)
    rest = limit.fractions == 0
    np.testing.assert_allclose(crowded.occupations[rest], limit.occupations[rest], rtol=1e-5)


def test_a_thermal_bath_selects_the_ground_state_of_any_size():
    state = sk.steady_state(sk.Model("ohmic"), L=20_000, N="inf", T=2, tolerance=1e-6)
    assert state.fractions[0] == 1
    np.testing.assert_allclose(state.occupations[1:], 1 / np.expm1((state.energies[1:] - state.energies[0]) / 2), 1e-6)


def test_symmetric_rates_select_nothing():
    with pytest.raises(sk.SolverError, match="no unique set"):
        sk.steady_state(sk.Model(rates=RATES + RATES.T), N="inf")


def test_a_pump_on_one_mode():
    model = sk.Model(reservoirs=[COLD], pump=[0, 0, 0, 0, 0, 0.3], loss=0.01 * np.arange(1, 7))
    expected = [29.11651737, 0.4671609405, 0.06884558889, 0.01113321195, 0.002272219397, 0.01305291512]
    np.testing.assert_allclose(sk.steady_state(model, T=0.5, chi=1).occupations, expected, rtol=1e-9)


@pytest.mark.parametrize("statistics", SIGMA)
@pytest.mark.parametrize("scale", [1e-16, 1, 1e6])
def test_constant_pump_and_loss_fix_the_filling_however_weak_or_strong(statistics, scale):
    state = sk.steady_state(sk.Model(pump=scale, loss=3 * scale, statistics=statistics), L=9, chi=1)
    assert state.particles == pytest.approx(9 / (3 - SIGMA[statistics]), rel=1e-13)


@pytest.mark.parametrize("statistics", SIGMA)
def test_evolution_with_everything_against_an_explicit_integrator(statistics):
    pump, loss, times = np.array([0, 0, 0.3, 0, 1]), np.arange(1, 6) / 5, [0, 0.1, 2]
    model = needle(2, statistics=statistics, rates=RATES / 10, pump=pump, loss=loss)
    run = sk.evolve(model, times, loss=0.5, T=1, Th=5, g=1, chi=1)
    flow = flow_of(run.rates(), SIGMA[statistics], pump, loss + 0.5)
    expected = solve_ivp(lambda _, n: flow(n), (0, 2), np.zeros(5), "DOP853", times, rtol=1e-12, atol=1e-14).y.T
    np.testing.assert_allclose(run.occupations, expected, rtol=1e-7)
    np.testing.assert_allclose(sum(run.heat_currents.values()), [run.energies @ flow(n) for n in run.occupations])
    np.testing.assert_allclose(run.site_occupations.sum(axis=1), run.particles)
    np.testing.assert_allclose(sk.early_rate(model, T=1, Th=5, g=1, chi=1, nu=0.2), flow(np.full(5, 0.2)) + 0.1)


def test_stimulated_scattering_can_saturate_a_lasing_mode():
    """Mode 2 gains until it scatters into mode 1 as fast as that loses, at n₂ = Γ₁/(W₁₂ − W₂₁)."""
    state = sk.steady_state(sk.Model(rates=[[0, 3e-12], [1e-12, 0]], pump=[0, 2], loss=[1, 1]))
    np.testing.assert_allclose(state.occupations, [5e11, 5e11], rtol=1e-9)


@pytest.mark.parametrize("seed", sorted({*seeds(2), 4, 10}))  # 4 and 10 lie close to the threshold, on either side
def test_strong_pumps_have_a_steady_state_if_the_selected_modes_lose_more_than_they_gain(seed):
    random = np.random.default_rng(seed)
    rates, pump, loss = 1e-5 * random.random((6, 6)) ** 3, 2 * random.random(6) ** 3, random.random(6)
    model = sk.Model(rates=rates, pump=pump, loss=loss)
    if sk.steady_state(sk.Model(rates=rates), N="inf").fractions @ (pump - loss) > 0:
        with pytest.raises(sk.InputError, match="outgrows"):
            sk.steady_state(model)
    else:
        n = sk.steady_state(model).occupations
        assert np.abs(flow_of(rates, 1, pump, loss)(n) / n).max() < 1e-12


@pytest.mark.parametrize(
    ("sources", "expected"), [({"loss": [0, 0, 1]}, [0, 0, 0]), ({"pump": [0, 0, 1], "statistics": "fermi"}, [1, 1, 1])]
)
def test_a_loss_alone_empties_and_a_pump_alone_fills(sources, expected):
    assert sk.steady_state(sk.Model(**sources), chi=0.001).occupations.tolist() == expected


@pytest.mark.parametrize(
    "sources",
    [
        {"pump": 2, "loss": 1},
        {"pump": 1, "loss": 1},
        {"pump": 1, "statistics": "classical"},
        {"pump": [0.3, 0, 0, 0], "loss": 0.1},
        {"pump": [0, 0, 0, 0.3], "loss": [0, 0.1, 0.1, 0.1]},
    ],
    ids=str,
)
def test_a_pump_that_outgrows_the_loss(sources):
    with pytest.raises(sk.InputError, match="no steady state, because the pump outgrows the loss"):
        sk.steady_state(sk.Model("ohmic", **sources), L=4, T=0.5, chi=1)


@pytest.mark.parametrize(
    ("arguments", "values", "cause"),
    [
        ({"rates": [[0, -1], [1, 0]]}, {}, "row 1, column 2 is negative"),
        ({"rates": [[0, 1, 1], [1, 0, 1]]}, {}, "square"),
        ({"rates": RATES, "energies": [1, 2]}, {}, "has 2 modes"),
        ({"rates": RATES, "band": "square"}, {}, "no square lattice"),
        ({"rates": RATES, "band": "chain"}, {"L": "inf", "nu": 1}, "conflicts"),
        ({"rates": RATES, "pump": "omega", "loss": 9}, {}, "needs the energies"),
        ({"rates": RATES, "loss": [1, 2]}, {}, "numbers of modes differ"),
        ({"reservoirs": [{"operator": [[0, 1], [0, 0]]}]}, {}, "Hermitian"),
        ({"reservoirs": [{"operator": np.eye(2)}], "hopping": np.eye(3)}, {}, "2 rows"),
        ({"reservoirs": [{"strength": -1}]}, {}, "negative"),
        ({"reservoirs": [{"strength": "g"}]}, {"g": -1}, "at least 0"),
        ({"reservoirs": [{"bind": {"Delt": "D"}}]}, {}, "did you mean Delta"),
        ({"reservoirs": [{"spectrum": "ohmic", "bind": {"T": "-a"}}]}, {"a": 1}, "T must be positive"),
        ({"reservoirs": [{"name": "a"}, {"name": "a"}]}, {}, "two reservoirs are named a"),
        ({"reservoirs": [{"name": "=1+1"}]}, {}, "name of a reservoir"),
        ({"reservoirs": [COLD], "spectrum": "ohmic"}, {}, "either reservoirs or spectrum"),
        ({"reservoirs": COLD}, {}, "must be a list"),
        ({"reservoirs": []}, {}, "at least one"),
        ({"sites": [7]}, {"L": 6}, "from 1 to 6"),
        ({"pump": 1, "loss": 2}, {"N": 3}, "N is given together with a pump"),
        ({"pump": "omega", "loss": 9}, {"chi": 1}, "pump must be at least 0, and is negative at omega"),
        ({"loss": [1, -1]}, {}, "negative in mode 2"),
        ({"statistics": "fermi"}, {"N": "inf"}, "Bose selection"),
    ],
)
def test_bad_set_ups(arguments, values, cause):
    with pytest.raises(sk.InputError, match=cause):
        sk.steady_state(sk.Model(**arguments), **values)


def test_results_with_reservoirs_save_and_pickle(tmp_path):
    reservoirs = [COLD, sk.Reservoir(np.cosh, operator=[[0, 1j], [-1j, 1]], strength=2)]
    state = sk.steady_state(
        sk.Model(reservoirs=reservoirs, rates=[[0, 1], [2, 0]], pump=[0, 1], loss="2"), T=1, chi=0.001
    )
    state.save(tmp_path / "state.json")
    for copy in (sk.load(tmp_path / "state.json"), pickle.loads(pickle.dumps(state))):
        assert copy.to_dict() == state.to_dict()
    assert list(state.heat_currents) == ["cold", "reservoir2", "rates", "pump", "loss"]
    assert pickle.loads(pickle.dumps(reservoirs)) == reservoirs


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"reservoirs": [sk.Reservoir(strength=0)]}, "a strength"),
        ({"reservoirs": [sk.Reservoir(operator=np.eye(3))]}, "links no two levels"),
        ({"rates": np.zeros((3, 3))}, "given rates are zero"),
    ],
)
def test_rates_that_all_vanish_are_not_blamed_on_the_spectrum_alone(given, cause):
    with pytest.raises(sk.SolverError, match=cause):
        sk.steady_state(sk.Model(**given), L=3, N=1)


@pytest.mark.parametrize("verb", [sk.derive, sk.check, sk.approximate])
def test_given_rates_have_no_series(verb):
    with pytest.raises(sk.InputError, match="does not support given rates"):
        verb(sk.Model(rates=[[0, 1], [2, 0]]), order=2)


def test_a_pumped_evolution_prints_the_loss_that_it_was_given():
    assert "loss rate 0.25" in " ".join(str(sk.evolve(sk.Model(pump=0.1), [1], loss=0.25, L=3, chi=0.001)).split())
