"""A scheme that symkin does not ship reaches every verb from one module, its registration and what it supports."""

import pickle
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp

import symkin as sk
from symkin.approximation.candidate import Candidate
from symkin.expansion.quantities import SeriesQuantity
from symkin.expansion.taylor_derivation import TaylorDerivation
from symkin.model import support
from symkin.printing.sections import Section
from symkin.schemes import registry
from symkin.schemes.scheme import Scheme
from symkin.schemes.trial import Trial


class FlatDerivation(TaylorDerivation):
    scheme = "flat-line"

    @property
    def terms(self):
        return [sp.Symbol("nu"), *[sp.S.Zero] * self.order]


class Flat(Scheme):
    derivation = FlatDerivation
    offers = ("terms",)
    options = ("colour",)

    def read_options(self, given):
        return {name: str(value) for name, value in given.items()}

    def sections(self, derivation):
        return [Section("Filling", "", [(sp.Symbol("a0"), derivation.terms[0])])]

    def export(self, derivation):
        return {"terms": list(map(str, derivation.terms))}

    def source(self, derivation, target, heading):
        if target == "numpy":
            return "def occupation(omega, *, nu):\n    return nu + 0 * omega\n"
        return super().source(derivation, target, heading)

    def quantities(self, derivation):
        ring = derivation.algebra.ring
        terms = [(derivation.algebra.x - 1) / 2, *[ring.zero] * derivation.order]
        return {"occupation": SeriesQuantity(derivation=derivation, term=terms.__getitem__, last=derivation.order)}

    def trial(self, request, reference):
        n = np.full(len(reference.levels), request.system.values["nu"])
        found = Candidate(occupations=n, estimated_error=1.0, order=0, method=request.options.get("colour", "plain"))
        return Trial(orders=[found], converged=False, best_order=0, form="additive", constants=n[:1])


@pytest.fixture
def theory(monkeypatch):
    monkeypatch.setitem(sys.modules, "symkin.schemes.flat_line.scheme", SimpleNamespace(SCHEME=Flat()))
    monkeypatch.setitem(registry.SCHEMES, "flat-line", ("colour",))
    for kind in ("forms", "numbers"):
        declared = support.METHODS[f"gradient {kind}"]._replace(title="the flat-line scheme", option="flat-line")
        monkeypatch.setitem(support.METHODS, f"flat-line {kind}", declared)
    return sk.derive(sk.Model(), 1, scheme="flat-line")


def test_it_reports_generates_and_verifies(theory):
    assert theory.terms == [sp.Symbol("nu"), 0] and theory.to_dict()["terms"] == ["nu", "0"]
    assert "a0 = nu" in str(theory)
    assert r"a_{0} &= \nu" in theory._repr_latex_() and r"a_{0} = \nu" in sk.generate(theory, "latex")
    assert theory.evaluator()(1.0, nu=0.25) == 0.25
    assert sk.verify(theory, "nu", quantity="occupation")
    assert sk.verify(theory, "nu + beta0*omega", quantity="occupation").correct_to_order == 0


def test_it_is_checked_against_the_direct_solution(theory):
    result, state = sk.check(theory, L=4, N=2), sk.steady_state(sk.Model(), L=4, N=2)
    assert result.orders[0].max_error == pytest.approx(np.abs(0.5 / state.occupations - 1).max())
    assert result.to_dict()["constants"] == [0.5]


def test_what_it_lacks_is_refused_by_name(theory):
    for call, cause in [
        (lambda: theory.psi(0), "flat-line scheme has no psi: it has terms"),
        (lambda: sk.check(sk.Model(rates=[[0, 1], [2, 0]]), scheme="flat-line"), "flat-line.* not support given rates"),
        (lambda: sk.generate(theory, "c"), "no c target: choose from numpy, latex"),
        (lambda: sk.approximate(sk.Model(), order=1, scheme="flat-line"), "does not apply to the flat-line"),
        (lambda: sk.derive(sk.Model(), scheme="gradient", colour="red"), "colour goes with the flat-line"),
    ]:
        with pytest.raises(sk.InputError, match=cause):
            call()
    assert not hasattr(sk.derive(sk.Model()), "terms")


def test_its_option_selects_it_and_is_stored(theory, tmp_path):
    red = sk.derive(sk.Model(), 1, colour="red", nu="1/3")
    red.save(tmp_path / "red.json")
    assert red.scheme == "flat-line" and red != theory
    assert sk.load(tmp_path / "red.json") == red == pickle.loads(pickle.dumps(red))
    assert sk.check(sk.derive(sk.Model()), L=3, N=1, colour="blue").orders[0].method == "blue"


def test_a_parameter_of_the_model_keeps_its_name(theory):
    own = sk.derive(sk.Model("exp(omega*colour*parameters)"), 0, colour=2, parameters=3)
    assert (own.scheme, own.psi(0)) == ("consistent", 12 * sp.Symbol("omega"))
    assert sk.derive(own.model, 0, parameters={"colour": 2, "parameters": 3}) == own


def test_a_pickle_names_the_public_constructors_only():
    stored = pickle.dumps(sk.derive(sk.Model(), nu="1/3"), protocol=0)
    assert b"csymkin\nTheory" in stored and b"symkin.expansion" not in stored and b"symkin.formulas" not in stored
