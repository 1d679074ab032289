"""Observables as a user meets them: in Python, in Jupyter and on the command line."""

import json

import pytest
import sympy as sp
from click.testing import CliRunner

import symkin as sk
from symkin.cli.commands.derive import derive

BATHS = [sk.Reservoir("ohmic", bind={"T": f"T{name}"}, name=name) for name in "ab"]


def run(*words):
    result = CliRunner().invoke(derive, words, catch_exceptions=False)
    return result.stdout, result.stderr


def test_every_form_says_through_which_power_it_holds():
    theory = sk.derive(sk.Model(), 3)
    report = theory.report("mean(omega^2)")
    assert report.through == 4
    assert theory.report("mu").through == 3
    assert "through epsilon^4" in str(report)
    assert "through epsilon^4" in report.latex()
    assert "power 4" in report._repr_latex_()
    assert sp.expand(sp.sympify(str(report)) - theory.mean("omega^2")) == 0


def test_the_command_keeps_the_formula_apart_from_its_notes():
    formula, notes = run("--only", "energy", "--order", "1", "--statistics", "classical")
    assert sp.sympify(formula) == sp.sympify("-2*J**2*beta0*nu")
    assert "energy holds through epsilon^2" in notes


def test_json_holds_the_terms_and_their_pieces():
    found = json.loads(run("--only", "mu", "--json")[0])
    assert (found["through"], list(found["terms"]), list(found["definitions"])) == (2, ["-1", "1"], ["beta0"])
    assert sp.expand(sum(map(sp.sympify, found["terms"].values())) - sp.sympify(found["expression"])) == 0


def test_the_pieces_of_an_observable_are_defined():
    theory = sk.derive(sk.Model(reservoirs=BATHS), 0)
    current = theory.observable("heat_current_a")
    own = set(sp.symbols("Ta Tb J nu chi"))
    assert current.free_symbols - own <= set(theory.definitions)
    assert theory.explicit(current).free_symbols <= own
    assert theory.report("heat_current_a", symbols="plain").expression.free_symbols <= own
    assert any(note.startswith("Note: S0_a = ") for note in theory.report("heat_current_a").notes)


def test_a_parameter_may_have_the_name_of_an_observable():
    theory = sk.derive(sk.Model("exp(omega/energy)", statistics="classical"), 0)
    assert theory.explicit(theory.observable("energy")) == sp.sympify("-4*J**2*nu/energy")
    assert theory.report("energyx").expression == theory.observable("energy")


def test_coefficients_of_a_mean_take_the_fixed_parameters():
    theory = sk.derive(sk.Model(), 1, J=2)
    assert sp.expand(theory.mean("J*omega/a + 1") - 2 * theory.observable("energy") / sp.Symbol("a")) == sp.Symbol("nu")


def test_a_rate_takes_the_coupling_that_is_fixed():
    fixed, free = (sk.derive(sk.Model(), 0, **values).observable("damping") for values in ({"chi": 3}, {}))
    assert sp.expand(fixed - free.subs("chi", 3)) == 0


def test_the_text_of_a_mean_is_never_executed(tmp_path):
    with pytest.raises(sk.InputError):
        sk.derive(sk.Model()).mean(f"open({str(tmp_path / 'made')!r}, 'w')")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("options", [{"scheme": "gradient"}, {"scheme": "closure"}, {"transient": True}])
def test_other_schemes_refuse(options):
    theory = sk.derive(sk.Model(), 1, **options)
    for ask, argument in (theory.observable, "energy"), (theory.mean, "omega"), (theory.report, "energy"):
        with pytest.raises(sk.InputError, match="no observables in closed form"):
            ask(argument)
