from pathlib import Path

import numpy as np
import pytest

import symkin as sk

RATES = "0 5 1 4 2\n2 0 6 1 5\n3 1 0 5 4\n1 2 2 0 3\n1 3 1 4 0\n"
HOT = '[[reservoirs]]\nname = "hot"\nspectrum = "ohmic"\nsites = [2]\nbind = { T = "Th" }\n'
COLD = '[[reservoirs]]\nname = "cold"\nspectrum = "ohmic"\ncoupling = "every-site"\n'
PUMPED = "--spectrum ohmic --coupling every-site T=0.5 chi=1 --pump 0,0,0,0,0,0.3 --loss 0.01,0.02,0.03,0.04,0.05,0.06"


def test_rates_from_a_file(cli):
    Path("rates.txt").write_text(RATES)
    assert cli("steady --rates rates.txt N=1000 --json").json["occupations"][0] == pytest.approx(499.6545741)
    assert cli("evolve --rates rates.txt N=1000 --times 9 --json").json["occupations"][0][0] == pytest.approx(499.65457)
    data = cli("steady --rates rates.txt N=inf --json -o state.csv --plot state.png").json
    assert data["fractions"] == pytest.approx([1 / 2, 1 / 5, 3 / 10, 0, 0])
    assert np.loadtxt("state.csv", delimiter=",", skiprows=1)[2:, 1] == pytest.approx([np.inf, 15 / 22, 7 / 9])


def test_pump_and_loss_by_mode_as_a_list_or_a_file(cli):
    assert cli(f"steady {PUMPED} --json").json["occupations"][0] == pytest.approx(29.11651737)
    Path("pump.txt").write_text("0\n0\n0\n0\n0\n0.3\n")
    run = cli(f"evolve --times 5000 {PUMPED.replace('0,0,0,0,0,0.3', 'pump.txt')} --json").json
    assert run["occupations"][0][0] == pytest.approx(29.11651737)


def test_a_formula_with_commas_and_a_swept_loss(cli):
    data = cli("sweep --pump Max(0.1,omega-9) --loss G G=0.2,0.3 L=3 --workers 1 --json").json
    assert data["values"]["particles"] == pytest.approx([3, 1.5])


def test_the_loss_of_evolve_takes_the_place_of_the_files(cli):
    Path("m.toml").write_text("format = 2\nloss = 5\n")
    data = cli("evolve --model m.toml --loss 1/2 --times 2 L=3 N=1 --json").json
    assert (data["loss"], data["particles"]) == (0.5, pytest.approx([np.exp(-1)]))
    assert cli("evolve --model m.toml --times 1 L=3 N=1 --json").json["particles"] == pytest.approx([np.exp(-5)])


def test_sites_of_a_lattice(cli):
    hopping = np.eye(4, k=1) + np.eye(4, k=-1)
    expected = sk.steady_state(sk.Model(hopping=hopping, sites=[1, 2]), N=2).occupations
    assert cli("steady --sites 1,2 L=4 N=2 --json").json["occupations"] == pytest.approx(expected)
    Path("m.toml").write_text('format = 2\nband = "ring"\nsites = [1, 2]\n')
    assert cli("steady --model m.toml --band chain L=4 N=2 --json").json["occupations"] == pytest.approx(expected)


def test_options_change_the_only_reservoir_of_a_file(cli):
    Path("m.toml").write_text(f"format = 2\n{HOT}[parameters]\nTh = 3\nL = 4\n")
    (moved,) = cli("steady --model m.toml --sites 1 --json").json["model"]["reservoirs"]
    assert (moved["sites"], moved["spectrum"], moved["bind"]) == ([1], "ohmic", {"T": "Th"})
    (changed,) = cli("steady --model m.toml --spectrum gaussian --json").json["model"]["reservoirs"]
    assert changed == {"name": "hot", "spectrum": "gaussian", "sites": [2]}


def test_options_replace_several_reservoirs_only_as_a_whole_and_say_so(cli):
    Path("m.toml").write_text(f"format = 2\n{COLD}{HOT}[parameters]\nT = 0.5\nTh = 20\nL = 6\nN = 18\nchi = 1\n")
    assert cli("steady --model m.toml --json").json["heat_currents"]["hot"] == pytest.approx(62.30898644)
    fermions = cli("steady --model m.toml --statistics fermi N=2 --json").json
    assert fermions["heat_currents"]["hot"] == pytest.approx(1.544726495)
    refused = cli("steady --model m.toml --sites 3")
    assert refused.status == 2 and "does not say which" in refused.err
    replaced = cli("steady --model m.toml --spectrum ohmic --json")
    assert "replaces the 2" in replaced.err
    assert (
        replaced.json["occupations"] == sk.steady_state(sk.Model("ohmic"), T=0.5, L=6, N=18, chi=1).occupations.tolist()
    )


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("steady --pump 0.1 --loss 0.2 N=3", "N is given together"),
        ("steady --pump -1 --loss 1", "at least 0"),
        ("evolve --times 1 --loss -1", "at least 0"),
        ("steady --rates nowhere.txt", "nowhere.txt"),
        ("steady --pump nowhere.txt --loss 1", "cannot read nowhere.txt"),
        ("evolve --times 1 --spectrum exp(omega)*(2+sin(t))", "constant in time"),
        ("steady --sites 7 L=6", "from 1 to 6"),
        ("sweep N=1,inf L=3", "N=inf"),
    ],
)
def test_bad_input_gets_its_cause(cli, words, cause):
    outcome = cli(words)
    assert outcome.status == 2 and cause in outcome.err


def test_energies_as_a_list(cli):
    assert cli("steady --energies=-1,1/2 N=1 --json").json["energies"] == [-1, 0.5]


@pytest.mark.parametrize("name", ["pumps.csv", "pumps"])
def test_a_model_file_never_reads_a_table_of_the_working_folder(cli, name):
    Path("sub").mkdir()
    Path("sub/m.toml").write_text(f'format = 2\npump = "{name}"\nloss = 1\n')
    Path(name).write_text("0.1\n0.2\n")
    outcome = cli("steady --model sub/m.toml")
    assert outcome.status == 2 and f"cannot read {Path('sub', name)}" in outcome.err


def test_a_reservoir_with_parameters_of_its_own_is_pointed_to_bind(cli):
    Path("m.toml").write_text(
        "format = 2\n" + '[[reservoirs]]\nspectrum = "ohmic"\n[reservoirs.parameters]\nT = 1\n' * 2
    )
    assert "bind = { T = 0.5 }" in cli("steady --model m.toml").err
