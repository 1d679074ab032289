"""Each method agrees with independent truth on each part of a model that it declares, and refuses all others."""

import inspect
import re
import warnings
from dataclasses import dataclass, fields, replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from tiny_models import EVERY_SITE, FORMULA, WITH_PART, Case, J, L, N, spectrum
from truth import module_from

import symkin as sk
from symkin.master_equation import solve
from symkin.model import bands, parts
from symkin.model.couplings import Coupling
from symkin.model.dynamics import Dynamics
from symkin.model.model import setup_of
from symkin.model.support import METHODS, require
from symkin.schemes.registry import SCHEMES

PARTS = [part for part in vars(parts).values() if isinstance(part, parts.Part)]
TIME = 0.75
PROBES = np.array([-0.2, 0.1, 0.4])  # inside every band

# For each scheme an order, and a little more than its error there. The gradient scheme's does not fall with the order.
ORDERS = {
    "consistent": (4, 2e-5),
    "gradient": (2, 2e-3),
    "closure": (4, 2e-5),
    "many-body": (4, 1e-4),
    "transient": (4, 2e-5),
}


def close(found, expected, tolerance=1e-6):
    np.testing.assert_allclose(found, expected, rtol=tolerance, atol=1e-12)


def some(case, energies):
    """Return the places of a few nodes of a continuum, or of all modes."""
    return slice(None, None, max(1, len(energies) // 4) if np.isinf(case.size) else 1)


def steady(case):
    state = sk.steady_state(case.model(), tolerance=1e-6, **case.values())
    places = some(case, state.energies)
    close(state.occupations[places], case.steady(state.energies[places]))


def digits(case):
    state = sk.steady_state(case.model(), digits=12, **case.values())
    places = some(case, state.energies)
    close(np.array(state.precise_occupations[places], dtype=float), case.steady(state.energies[places]))
    assert state.proven == np.isfinite(case.size)


def selection(case):
    """By substitution: the selected modes balance one another, and the others are saturated by them."""
    state = sk.steady_state(case.model(), **case.values())
    rates, is_selected = case.matrix(case.energies), state.fractions > 0
    gain, loss = rates @ state.fractions, state.fractions @ rates
    close(gain[is_selected], loss[is_selected])
    close(state.occupations[~is_selected], gain[~is_selected] / (loss - gain)[~is_selected])
    assert state.fractions.sum() == pytest.approx(1) and state.occupations.min() > 0


def evolve(case):
    run = sk.evolve(case.model(), [TIME], tolerance=1e-7, **case.values())
    places = some(case, run.energies)
    close(run.occupations[0, places], case.evolved(run.energies[places], TIME))


def early_rate(case):
    omega = PROBES if np.isinf(case.size) else None
    found = sk.early_rate(case.model(), omega, **case.values())
    close(found, case.early(case.energies if omega is None else omega), 1e-5)


def countable(case):
    """With a free N, the truth holds all states of fermions."""
    return replace(case, statistics="fermi") if case.is_open else case


def master_equation(case, **keywords):
    with warnings.catch_warnings():
        if case.is_open:  # the rates of its pump or lead are not small, and the truth is secular too
            warnings.filterwarnings("ignore", "some many-body energies differ by only")
        return sk.exact(case.model(), lamb_shift=False, **keywords)


def lindblad(case):
    case = countable(case)
    case = replace(case, particles=1) if case.sigma == 0 else case  # several classical particles have no quantum state
    state = master_equation(case, method="lindblad", **case.values())
    close(state.occupations, case.master_equation())


def interacting(case):
    """With a fixed N the state does not depend on χ, but the rates must stay below the splittings."""
    case = countable(case)
    state = master_equation(case, **case.values() | ({} if case.is_open else {"chi": 1e-4}))
    close(state.occupations, case.master_equation())


def rates(case):
    case = countable(case)
    with warnings.catch_warnings():
        if case.lead is not None:  # its rate exceeds the gaps, and the truth is secular too
            warnings.filterwarnings("ignore", "the rates reach")
        close(sk.exact(case.model(), method="rates", **case.values()).occupations, case.rate_equation())


def sample(case):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the run is short")  # then the standard errors are widened
        state = sk.exact(case.model(), method="sample", events=10_000, tolerance=0.5, **case.values())
    assert np.all(np.abs(state.occupations - case.rate_equation()) < 5 * state.standard_errors)
    assert state.standard_errors.max() < 0.03


def truth_of(scheme, case, omega):
    if scheme == "many-body":
        return case.rate_equation()
    return case.evolved(omega, TIME) if scheme == "transient" else case.steady(omega)


def numbers(scheme, case):
    order, tolerance = ORDERS[scheme]
    keywords = {"order": order, "scheme": scheme, "times": [TIME] if scheme == "transient" else None, **case.values()}
    if scheme == "gradient":
        result = sk.check(case.model(), **keywords)
        found = result.orders[-1].occupations
    else:
        result = sk.approximate(case.model(), resum=False, **keywords)
        found = result.occupations.ravel()
    places = some(case, result.energies)
    close(found[places], truth_of(scheme, case, result.energies[places]), tolerance)


def closure_without_code(theory):
    """Without a formula the closed form is a band average, whose integrand must be S of the jump."""
    mean = theory.g(0)
    integrand, y = mean.args
    found = sp.lambdify([y, sp.Symbol("omega")], integrand, {"S": spectrum, "T": lambda m, y: 1})
    close(found(PROBES, 0.1), spectrum(PROBES - 0.1))


def forms(scheme, case):
    """Run the generated code. What is generic in it gets the moments or the Taylor coefficients of the case."""
    order, tolerance = ORDERS[scheme]
    values = case.values()
    if case.band == {"band": "generic"} and np.isfinite(case.size):
        values = {"chi": 1}
        order = 1 if scheme == "gradient" else order  # its second order has a pole unless the band is symmetric
    theory = sk.derive(case.model(), order, scheme=scheme, **values)
    if scheme == "closure" and case.reservoirs[0].get("spectrum") != FORMULA:
        return closure_without_code(theory)
    code, omega = module_from(sk.generate(theory, "numpy")), PROBES if np.isinf(case.size) else case.energies
    known = {f"m{j}": np.mean(case.energies**j) for j in range(1, 3 * order)}
    known |= {f"s{j}": 0 for j in range(3, 3 * order)} | {"s1": 1 / 8, "s2": 1 / 32, "nu": N / L, "L": L}
    known |= {"tau": TIME * len(case.baths)} | ({} if "L" in values else {"modes": case.energies})
    free = (known.keys() - values.keys()) & inspect.signature(code.occupation).parameters.keys()
    found = code.occupation(omega, **{name: known[name] for name in free})
    return close(found, truth_of(scheme, case, omega), tolerance)


BASE = Case()
COMPARISONS = {
    "steady": (steady, BASE),
    "continuum": (steady, replace(BASE, size=np.inf)),
    "selection": (selection, replace(BASE, particles=np.inf)),
    "digits": (digits, BASE),
    "continuum digits": (digits, replace(BASE, size=np.inf)),
    "evolve": (evolve, BASE),
    "early_rate": (early_rate, BASE),
    "lindblad": (lindblad, BASE.coupled(EVERY_SITE, coupling="every-site")),
    "interacting": (interacting, replace(BASE.coupled(EVERY_SITE, coupling="every-site"), interaction=0.4)),
    "rates": (rates, BASE),
    "sample": (sample, BASE),
    **{f"{scheme} forms": (partial(forms, scheme), BASE) for scheme in SCHEMES},
    **{f"{scheme} numbers": (partial(numbers, scheme), BASE) for scheme in SCHEMES},
}
WITHOUT_SITES = (parts.FLAT, parts.DENSITY, parts.ENERGIES)
# `steady_state` hands a model with these parts to another of its three methods, and `exact` to its own.
PASSED_ON = {
    "steady": (parts.INFINITE_L, parts.INFINITE_N, parts.COLLISIONS_IN_CONTINUUM),
    "continuum": (parts.FINITE_L, parts.FURTHER_TERMS, parts.COLLISIONS),
    "selection": (parts.FINITE_N,),
    "digits": (parts.INFINITE_L,),
    "lindblad": (parts.INTERACTION,),
    "interacting": (parts.MODULATION,),
    "continuum digits": (parts.FINITE_L,),
}


@cache
def compare_once(method, case):
    COMPARISONS[method][0](case)


@pytest.mark.usefixtures("short_survey")
@pytest.mark.parametrize("method", METHODS)
def test_a_method_is_right_for_each_part_that_it_declares_and_refuses_the_others(method):
    compare, base = COMPARISONS[method]
    for part in PARTS:
        case = WITH_PART[part](base.coupled(None) if part in WITHOUT_SITES and base.baths[0][1] else base)
        try:
            if part in METHODS[method].supported:
                compare_once(method, case)
                continue
            with pytest.raises(sk.InputError, match=f"does not support [^.]*{re.escape(part.name)}"):
                require(method, setup_of(case.model()), case.values())
            if part not in PASSED_ON.get(method, ()):
                with pytest.raises(sk.InputError):
                    compare(case)
        except BaseException as error:
            error.add_note(f"for {part.name}")
            raise


def test_every_scheme_and_every_method_of_exact_has_declared_its_parts():
    assert METHODS.keys() == COMPARISONS.keys() >= solve.METHODS.keys()


@dataclass(frozen=True, eq=False, kw_only=True)
class DynamicsWithFeedback(Dynamics):
    feedback: tuple = ("left",)


class TwistedChain(bands.Chain):
    label = "twisted chain"


def with_feedback(setup):
    known = {field.name: getattr(setup.dynamics, field.name) for field in fields(Dynamics)}
    setup.dynamics = DynamicsWithFeedback(**known)


def with_new_band(setup):
    setup.band = TwistedChain()


def with_new_coupling(setup):
    setup.dynamics = replace(setup.dynamics, baths=(replace(setup.dynamics.baths[0], coupling=Coupling("bonds")),))


@pytest.mark.parametrize(
    ("change", "name"), [(with_feedback, "feedback"), (with_new_band, "twisted"), (with_new_coupling, "bonds")]
)
def test_a_part_that_nobody_has_heard_of_is_refused_by_all(change, name, monkeypatch):
    build = Case.model

    def changed(case):
        model = build(case)
        change(setup_of(model))
        return model

    monkeypatch.setattr(Case, "model", changed)
    for compare, base in COMPARISONS.values():
        with pytest.raises(sk.InputError, match=f"does not support .*{name}.*(No method supports|It takes)"):
            compare(base)


def test_a_refusal_names_what_supports_the_whole_model():
    model = sk.Model(spectrum, pump=0.1, loss=1)
    with pytest.raises(sk.InputError) as caught:
        sk.exact(model, L="inf", chi=1)
    assert str(caught.value).endswith("use steady, evolve, early_rate, approximate (closure) or check (closure)")


def test_the_spectrum_of_a_reservoir_that_does_not_act_is_not_refused():
    model = sk.Model(reservoirs=[sk.Reservoir(FORMULA), sk.Reservoir(spectrum, sites=[1], strength="g")])
    result = sk.approximate(model, tolerance=1e-8, g=0, J=J, L=L, N=N)
    close(result.occupations, BASE.steady(result.energies))
    with pytest.raises(sk.InputError, match="Python function"):
        sk.approximate(model, tolerance=1e-8, g=1, J=J, L=L, N=N)


# For each column of the manual, its methods and the mark of each.
COLUMNS = {
    **{name: [(name, "✓")] for name in ("steady", "evolve", "early_rate", *solve.METHODS)},
    "steady, L=inf": [("continuum", "✓")],
    "interaction": [("interacting", "✓")],
    "digits": [("digits", "✓")],
    "digits, L=inf": [("continuum digits", "✓")],
    "steady, N=inf": [("selection", "✓")],
    **{scheme: [(f"{scheme} forms", "F"), (f"{scheme} numbers", "N")] for scheme in SCHEMES},
}


def test_the_manual_shows_the_declarations():
    page = (Path(__file__).parents[2] / "docs/support.md").read_text(encoding="utf-8")
    shown = {}
    for table in re.findall(r"^\| Part \|.*\n(?:\|.*\n)+", page, re.MULTILINE):
        heading, _, *rows = (
            [cell.replace("`", "").strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()
        )
        for name, *cells in rows:
            for column, cell in zip(heading[1:], cells, strict=True):
                shown |= {(method, name): mark in cell for method, mark in COLUMNS[column]}
    declared = {(name, part.name): part in method.supported for name, method in METHODS.items() for part in PARTS}
    assert shown == declared
