"""Leads and a modulation as parts of a model: their rates, their checks, and how they are stored."""

import json
import pickle
import warnings

import mpmath
import numpy as np
import pandas as pd
import pytest
import sympy as sp
from scipy import sparse
from scipy.special import jv

import symkin as sk
from symkin.cli.model_options import _OPTIONS, read_model
from symkin.model.model import model_from_json, setup_of
from symkin.model.steps import step_doubt

DOTS = np.diag([0.5, 0, -0.3]) + 0.4 * (np.eye(3, k=1) + np.eye(3, k=-1))
LAST = np.diag([0, 0, 1.0])
FILE = """format = 2
statistics = "fermi"
hopping = [[0.5, 0.4, 0], [0.4, 0, 0.4], [0, 0.4, -0.3]]

[[leads]]
name = "left"
sites = [1]
rate = 0.01
T = "T"
mu = "mu + V/2"

[modulation]
operator = "last.csv"
frequency = "W"
amplitude = "a"

[parameters]
T = 0.2
mu = 0
V = 1
W = 1.5
a = 0.3
"""


def lead(**changed):
    return sk.Lead(**{"sites": [1], "rate": 0.01, "T": 0.2, "mu": 0.1} | changed)


def dots(*leads, **others):
    return sk.Model(**{"hopping": DOTS, "statistics": "fermi", "leads": leads} | others)


def driven(operator=LAST, *, frequency=1.5, **others):
    modulation = sk.Modulation(operator, frequency=frequency)
    return sk.Model(**{"spectrum": "ohmic", "coupling": "first-site", "modulation": modulation} | others)


def network(model, **values):
    return setup_of(model).system({"chi": 1} | values).network


@pytest.mark.parametrize("sigma", [1, -1])
def test_both_rates_of_a_lead_keep_their_digits_in_the_tails(sigma):
    (contact,) = setup_of(dots(lead(rate="1 + omega^2", T=0.125, mu=0))).dynamics.leads
    energies = np.array([1e-9, 0.1, 7, 80] + ([-80, -7, -1e-9, 0] if sigma < 0 else []))
    with mpmath.workdps(400):
        f = [1 / (mpmath.exp(8 * mpmath.mpf(x)) - sigma) for x in energies]
        expected = np.array([f, [1 + sigma * x for x in f]], dtype=float) * (1 + energies**2)
    np.testing.assert_allclose(contact.rates(energies, {}, sigma), expected, rtol=1e-14)


def test_a_cold_lead_fills_the_levels_below_it_and_half_of_one_at_it():
    model = sk.Model(statistics="fermi", leads=[lead(T=0, mu=1)])
    assert sk.steady_state(model, L=2).occupations == pytest.approx([1, 0.5])
    assert sk.steady_state(model, L=3).occupations == pytest.approx([1, 1, 0])


def test_each_exchange_has_its_own_rates_and_the_network_their_sum():
    found = network(dots(lead(sites=[1, 3], name="ends"), lead(sites=None), loss="1 + omega^2"), chi=0.5)
    energies, functions = np.linalg.eigh(DOTS)
    f = 1 / (np.exp((energies - 0.1) / 0.2) + 1)
    loss, ends, everywhere = found.exchanges
    assert [(x.name, x.is_lead) for x in found.exchanges] == [("loss", False), ("ends", True), ("lead2", True)]
    np.testing.assert_allclose(ends.gain, [0.04 * f * (1 - functions[1] ** 2)])
    np.testing.assert_allclose(everywhere.loss, [0.04 * (1 - f)])
    np.testing.assert_allclose(found.loss, 4 * (1 + energies**2) + ends.loss[0] + everywhere.loss[0])
    assert not loss.gain.any()


def test_a_mode_with_a_node_on_the_site_of_a_lead_has_no_rate_at_all():
    chain = np.eye(3, k=1) + np.eye(3, k=-1)
    assert network(dots(lead(sites=[2]), hopping=chain)).loss[1] == 0


def test_equal_dots_that_nothing_joins_each_follow_their_own_lead():
    model = dots(lead(mu=0.2), lead(sites=[2], mu=-0.2), hopping=np.zeros((2, 2)))
    assert sk.steady_state(model).site_occupations == pytest.approx(1 / (1 + np.exp([-1, 1])))


def test_a_lead_that_tells_degenerate_modes_apart_warns_of_their_coherences():
    with pytest.warns(sk.AccuracyWarning, match="lead1 touches some superpositions of degenerate modes more"):
        network(sk.Model(band="ring", statistics="fermi", leads=[lead(), lead(sites=[2])]), L=5)
    with pytest.warns(sk.AccuracyWarning, match="lead1 touches some superpositions"):
        network(sk.Model(statistics="fermi", leads=[lead()]), L=3, J=0)
    network(sk.Model(band="ring", statistics="fermi", leads=[lead(sites=[1, 2]), lead(sites=None)]), L=4)


def test_a_lead_that_is_far_faster_than_a_splitting_warns():
    with pytest.warns(sk.AccuracyWarning, match="lead1 links two modes at a rate far above their gap"):
        network(dots(lead(), lead(sites=[2]), hopping=[[0, 1e-6], [1e-6, 0]]))
    network(dots(lead(sites=[1, 2]), hopping=[[0, 1e-6], [1e-6, 0]]))  # on both sites it links no modes
    network(sk.Model(statistics="fermi", leads=[lead(rate=1)]), L=3000)  # rates and gaps both fall as 1/L


def test_a_fermi_edge_that_an_offset_blurs_warns():
    model = sk.Model(energies=[5e14, 5e14 + 1e3], statistics="fermi", leads=[lead(sites=None, T=0, mu=5e14 + 0.5)])
    with pytest.warns(sk.AccuracyWarning, match="rounding decides on which side"):
        sk.steady_state(model)


def test_a_dot_that_is_shaken_meets_its_lead_at_sidebands_with_bessel_weights():
    """The rate has no value below omega = -20, which only sidebands of a weight below 1e-12 reach."""
    modulation = sk.Modulation([[2.0]], frequency=1.5)
    model = dots(lead(rate="sqrt(20 + omega)"), hopping=[[0.9]], modulation=modulation)
    orders = np.arange(-13, 20)
    energies = 0.9 + 1.5 * orders
    rates = jv(orders, 2 / 1.5) ** 2 * np.sqrt(20 + energies)
    filled = np.average(1 / (np.exp((energies - 0.1) / 0.2) + 1), weights=rates)
    found = network(model)
    assert found.pump / (found.pump + found.loss) == pytest.approx([filled], rel=1e-12)


def test_a_bosonic_lead_must_lie_below_the_sidebands_that_have_weight():
    model = driven(leads=[lead(mu="mu")], parameters={"T": 1})
    with pytest.raises(sk.InputError, match=r"reaches the band.*each sideband"):
        network(model, mu=-3)
    with pytest.warns(sk.AccuracyWarning, match="beyond the range"):  # all that it gives comes from lines next to μ
        assert network(model, mu=-14).loss.sum() == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("model", "place"),
    [
        (sk.Model(leads=[lead(rate="Heaviside(omega - 1)", mu=-3)], parameters={"L": 2}), "rate of lead1 the energy 1"),
        (dots(lead(T=0, mu=1 + 6e-15), hopping=[[0, 1], [1, 0]]), "occupation of lead1 the energy 1"),
        (driven(np.eye(2), frequency=0.3, loss="1 + Heaviside(omega - 1.9)", spectrum="1"), "loss the energy 1.9"),
        (driven(np.zeros((2, 2)), spectrum="1 + Heaviside(omega - 2)"), "spectrum the jump 2"),
    ],
)
def test_a_step_at_a_level_or_a_sideband_is_in_doubt(model, place):
    assert place in step_doubt(setup_of(model).system({"chi": 1}))


def test_leads_stand_alone_and_chi_is_asked_for_only_beside_a_reservoir():
    assert dots(lead()).coupling == dots(lead(), reservoirs=[]).coupling == "none"
    assert sk.Model(leads=[]) == sk.Model()
    with warnings.catch_warnings(action="error"):
        setup_of(dots(lead())).system({})
    with pytest.warns(sk.AccuracyWarning, match="chi was not given.*but not the leads"):
        setup_of(dots(lead(), sites=[2])).system({})


REFUSED = {
    "lead1 is at site 4, but the sites count from 1 to 3": lambda: dots(lead(sites=[4])),
    "lead1 is at site 9, but the sites count from 1 to 5": lambda: network(sk.Model(leads=[lead(sites=[9])]), L=5),
    "site 0, but sites count from 1": lambda: lead(sites=[0]),
    "sites must be a list of whole numbers": lambda: lead(sites=[1, [2]]),
    "sites must be different": lambda: lead(sites=[1, 1]),
    "rate of the lead must be at least 0": lambda: lead(rate=-1),
    "rate of lead1 must be at least 0, and is negative at omega": lambda: network(dots(lead(rate="omega"))),
    "rate of the lead must be a number of at least 0, or a formula": lambda: lead(rate=np.exp),
    "temperature of lead1 must be at least 0, not -1 for T=-1": lambda: dots(lead(T="T"), parameters={"T": -1}),
    "temperature of the lead must be a finite real number": lambda: lead(T="inf"),
    "chemical potential of the lead cannot depend on omega": lambda: lead(mu="omega"),
    "chemical potential of lead1 has no finite real value for V=0": lambda: network(dots(lead(mu="1/V")), V=0),
    "lead1 has no mu": lambda: dots({"rate": 1, "T": 1}),
    "unknown key of a lead 'site'": lambda: dots({"site": [1]}),
    "leads must be a list": lambda: sk.Model(leads=lead()),
    "two leads are named lead2": lambda: dots(lead(name="lead2"), lead()),
    "a reservoir and a lead are both named x": lambda: dots(lead(name="x"), reservoirs=[sk.Reservoir(name="x")]),
    "pump names another heat current": lambda: lead(name="pump"),
    "a lead is named collisions": lambda: dots(lead(name="collisions"), collisions="inf"),
    "has no sites, so lead1 acts on all modes": lambda: sk.Model(band="flat", leads=[lead()]),
    "lead1 needs the energies": lambda: sk.Model(rates=[[0, 1], [1, 0]], leads=[lead(sites=None)]),
    "N is given together with a lead": lambda: network(dots(lead()), N=1),
    "has mu = 0.1 in its lead": lambda: network(dots(lead()), mu=1),
    "lead1, -1, reaches the band": lambda: network(sk.Model(leads=[lead(mu=-1)]), L=2),
    "lead1, -2, reaches the band": lambda: sk.steady_state(sk.Model(leads=[lead(sites=None, mu=-2)]), L="inf"),
    "frequency of the modulation must be positive, not 0": lambda: driven(frequency=0),
    "must be positive, not -1 for W=-1": lambda: network(driven(frequency="W"), W=-1, T=1),
    "operator must be Hermitian, and is not at row 1, column 2": lambda: driven([[0, 1], [0, 0]]),
    "operator must be Hermitian, and a at row 1": lambda: driven([[0, "a"], ["b", 0]]),
    "operator must be square": lambda: driven([1, 2, 3]),
    "has 2 rows, and the band has 3 sites": lambda: driven(np.eye(2), hopping=DOTS),
    "for 3 modes, which no square lattice has": lambda: network(driven(band="square"), T=1),
    "L=4 conflicts": lambda: network(driven(), T=1, L=4),
    "no limit L=inf": lambda: network(driven(), T=1, L="inf"),
    "has no sites for the modulation": lambda: driven(band="flat"),
    "does not go with the uniform coupling": lambda: driven(coupling=None),
    "does not go with given rates": lambda: driven(rates=np.ones((3, 3))),
    "does not go with a pump or a loss as a list": lambda: driven(loss=[1, 2, 3]),
    "does not go with collisions": lambda: driven(collisions="inf"),
    "does not go with interaction": lambda: driven(interaction=1),
    "modulation must be one symkin.Modulation": lambda: driven(modulation=LAST),
    "the modulation has no frequency": lambda: driven(modulation={"operator": LAST}),
    "unknown key of the modulation 'phase'": lambda: driven(modulation={"phase": 1}),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_bad_input_is_refused_with_its_cause(cause):
    with pytest.raises(sk.InputError) as caught:
        REFUSED[cause]()
    assert cause in str(caught.value)


@pytest.mark.parametrize("operator", [LAST, [[0, 1j, 0], [-1j, 0, 0], [0, 0, 0]], sp.diag(0, sp.Symbol("V"), 1)])
def test_a_model_comes_back_from_json_and_from_a_pickle(operator):
    parts = [lead(mu=sp.Symbol("mu")), sk.Modulation(operator, frequency="W", amplitude=np.float64(2))]
    model = dots(parts[0], modulation=parts[1], parameters={"mu": "1/3"})
    assert model_from_json(json.loads(json.dumps(setup_of(model).to_json()))) == model != dots(parts[0])
    for part in (*parts, model):
        again = pickle.loads(pickle.dumps(part))
        assert (again, hash(again), repr(again)) == (part, hash(part), repr(part))


def test_a_name_may_have_its_accents_apart_from_its_letters():
    assert lead(name="entre\u0301e") == lead(name="entr\u00e9e")


def test_a_rate_that_ends_among_sidebands_which_matter_is_in_doubt():
    modulation = sk.Modulation([[2.0]], frequency=1.5)
    model = dots(hopping=[[0.9]], modulation=modulation, loss="sqrt(15 - omega)*exp(4*omega)", sites=[1])
    with pytest.warns(sk.AccuracyWarning, match="the loss has no rate at some faint sidebands"):
        network(model)


def test_a_model_without_them_stores_no_key_for_them():
    assert setup_of(sk.Model(leads=[])).to_json().keys().isdisjoint(["leads", "modulation"])


@pytest.mark.parametrize("key", [None, "reservoirs", "leads", "modulation"])
def test_a_stored_model_with_a_key_of_a_later_release_is_refused(key):
    model = dots(lead(), reservoirs=[sk.Reservoir(sites=[1])], modulation=sk.Modulation(LAST, frequency=1))
    stored = json.loads(json.dumps(setup_of(model).to_json()))
    table = stored if key is None else stored[key] if key == "modulation" else stored[key][0]
    table["spin"] = 1
    with pytest.raises(sk.InputError, match=r"'spin'.*upgrade symkin"):
        model_from_json(stored)


def test_the_rows_of_the_operator_are_matched_to_the_sites_by_their_labels():
    hopping = pd.DataFrame(DOTS, index=list("abc"), columns=list("abc"))
    reversed_last = pd.DataFrame(LAST[::-1, ::-1], index=list("cba"), columns=list("cba"))
    modulation = pickle.loads(pickle.dumps(sk.Modulation(reversed_last, frequency=1.5)))
    assert driven(modulation=modulation, hopping=hopping) == driven(sparse.csr_array(LAST), hopping=DOTS)


@pytest.fixture
def path(tmp_path):
    (tmp_path / "last.csv").write_text("0,0,0\n0,0,0\n0,0,1\n")
    (tmp_path / "model.toml").write_text(FILE)
    return tmp_path / "model.toml"


def from_the_file(**others):
    modulation = sk.Modulation(LAST, frequency="W", amplitude="a")
    parameters = {"T": 0.2, "mu": 0, "V": 1, "W": 1.5, "a": 0.3}
    return dots(lead(name="left", T="T", mu="mu + V/2"), modulation=modulation, parameters=parameters, **others)


def test_a_model_file_holds_leads_and_finds_the_operator_beside_itself(path):
    assert sk.Model.load(path) == from_the_file()


@pytest.mark.parametrize("heading", ["[[leads]]", "[modulation]"])
def test_a_key_of_the_model_below_a_heading_is_pointed_out(path, heading):
    path.write_text(FILE.replace(heading, f"{heading}\nloss = 1"))
    with pytest.raises(sk.InputError, match="move loss above"):
        sk.Model.load(path)


@pytest.mark.parametrize("line", ["", "reservoirs = []\n"])
def test_options_add_a_reservoir_to_a_file_of_leads(path, line):
    path.write_text(line + FILE)
    options = dict.fromkeys(_OPTIONS) | {"model": str(path), "spectrum": "ohmic", "sites": "2"}
    assert read_model(options) == from_the_file(spectrum="ohmic", sites=[2])
