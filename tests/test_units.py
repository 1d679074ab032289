"""One property of the whole API: no answer depends on the unit of energy, or on where the band lies.

Each probe returns numbers without a dimension. It runs on a seeded model in plain units, and on the same model in
another frame. SYMKIN_SEEDS=20 tries that many models for each probe and frame.
"""

import functools
import re
import warnings
import zlib
from dataclasses import dataclass

import numpy as np
import pytest
import sympy as sp
from compiled import compiled, needs_compiler
from seeding import seeds
from sympy.parsing.mathematica import parse_mathematica
from sympy.parsing.sympy_parser import implicit_multiplication, parse_expr, standard_transformations
from truth import module_from, omega

import symkin as sk
from symkin.model.model import setup_of
from symkin.schemes.consistent.candidates import stages
from symkin.schemes.consistent.numeric import ConsistentSolver
from symkin.testing import assert_converges

SEEDS = seeds(1)
# The unit, the centre of the band, and how well the answers agree: doubles hold a band on this offset to 1e-12.
FRAMES = {"nano": (1e-9, 0, 1e-9), "tens of giga": (1e10, 0, 1e-9), "on an offset": (2.5e5, 5e9, 1e-7)}
ORDER = 3


@dataclass
class Case:
    """A model whose band is about 4 units wide, and whose rates are proportional to the unit."""

    model: sk.Model
    values: dict
    unit: float
    centre: float

    @functools.cached_property
    def energies(self):
        return sk.steady_state(self.model, **self.values).energies

    @functools.cached_property
    def theory(self):
        return sk.derive(self.model, order=ORDER, **{name: x for name, x in self.values.items() if name == "L"})

    @functools.cached_property
    def arguments(self):
        """The parameters of generated code, in the order of its signature."""
        names = re.search(r"def exponent\(omega, \*, (.*)\):", sk.generate(self.theory))[1].split(", ")
        return {name: self.values[name] for name in names}


def seeded_case(seed, unit, centre, bands, spectra):
    random = np.random.default_rng(seed)
    band, spectrum = random.choice(bands), random.choice(spectra)
    detuning, width, temperature = -random.uniform(12, 20), random.uniform(4, 9), random.uniform(2, 5)
    jumps, levels = np.linspace(-9, 9, 37), random.uniform(-2, 2, 5)
    line = {"Delta": detuning * unit, "kappa": width * unit, "Omega0": unit, "chi": unit}
    bath = {"T": temperature * unit, "chi": 1}
    hot = sk.Reservoir("ohmic", sites=[2], strength=0.3, bind={"T": "Th"}, name="hot")
    rates, values = {
        "lorentzian": ({}, line),
        "formula": ({"spectrum": "omega/(1 - exp(-omega/T))/(1 + (omega/T + 1)^2/90)"}, bath),
        "table": ({"spectrum_table": unit * np.c_[jumps, np.exp(jumps / temperature)]}, {"chi": 1}),
        "function": ({"spectrum": lambda w: unit / (1 + (w / unit - 3) ** 2)}, {"chi": 1}),
        "pumped": ({"pump": "p", "loss": "3*p"}, line | {"p": 1e-4 * unit}),
        "two baths": ({"reservoirs": [sk.Reservoir("ohmic", coupling="every-site"), hot]}, bath | {"Th": 9 * unit}),
    }[spectrum]
    band = "hopping" if spectrum == "two baths" else band
    shape, size = {
        "energies": ({"energies": centre + unit * levels}, {}),
        "hopping": ({"hopping": np.diag(centre + unit * levels / 4) + unit * (np.eye(5, k=1) + np.eye(5, k=-1))}, {}),
        "dispersion": ({"dispersion": "w + 2*J*cos(k)"}, {"w": centre, "J": unit, "L": 7}),
        "infinite dispersion": ({"dispersion": "w + 2*J*cos(k)"}, {"w": centre, "J": unit, "L": "inf"}),
        "density": (
            {"density": "1 + (omega - w)/(4*J)", "edges": ["w - 2*J", "w + 2*J"]},
            {"w": centre, "J": unit, "L": "inf"},
        ),
    }[band]
    filling = {} if spectrum == "pumped" else {"nu": random.uniform(0.2, 0.7)}
    model = sk.Model(statistics=random.choice(["bose", "fermi", "classical"]), **rates, **shape)
    return Case(model, values | size | filling, unit, centre)


FINITE = ("energies", "hopping", "dispersion")
ALL_BANDS = (*FINITE, "infinite dispersion", "density")
CLOSED_FORMS = ("lorentzian", "formula")
SERIES = (*CLOSED_FORMS, "pumped", "two baths")
ALL_SPECTRA = (*SERIES, "table", "function")
PROBES = {}


def probe(bands=FINITE, spectra=CLOSED_FORMS, marks=()):
    def register(function):
        PROBES[function.__name__] = pytest.param(function, bands, spectra, marks=marks, id=function.__name__)

    return register


def moments(case, result, occupations=None):
    """The nodes of a continuum may differ, so occupations are compared through their moments."""
    x, n = (result.energies - case.centre) / case.unit + 3, result.occupations if occupations is None else occupations
    return n * (1 if result.weights is None else result.weights) @ np.vander(x, 5)


@probe(ALL_BANDS, ALL_SPECTRA)
def steady_state(case):
    state = sk.steady_state(case.model, **case.values)
    rates = [state.relaxation_rate or 0, state.entropy_production]
    return [*moments(case, state), *np.divide(rates, case.unit), state.fullest_fraction or 0]


@probe(FINITE, (*CLOSED_FORMS, "table", "function", "two baths"))
def exact(case):
    values = {name: value for name, value in case.values.items() if name != "nu"}
    state = sk.exact(case.model, N=3, **values)
    return [*state.occupations, *state.variances, state.mean_field_error + 1]


@probe(ALL_BANDS, ALL_SPECTRA)
def evolve(case):
    rate = 1e-3 if "Delta" in case.values else 1
    return moments(case, sk.evolve(case.model, np.array([0.1, 2]) / (rate * case.unit), tolerance=1e-10, **case.values))


@probe(ALL_BANDS)
def series_in_time(case):
    times = np.array([0.1, 2]) / ((1e-4 if "Delta" in case.values else 1) * case.unit)
    values = {name: x for name, x in case.values.items() if name != "nu"}
    initial = f"0.4 + (omega - {case.centre})/{case.unit}/20"
    with warnings.catch_warnings(action="ignore"):
        found = sk.approximate(case.model, order=ORDER, times=times, initial=initial, resum=False, **values)
        code = sk.derive(case.model, ORDER, transient=True, initial=initial, **values).evaluator()
        return [*moments(case, found), *moments(case, found, code(found.energies, times[:, None]))]


@probe(FINITE, (*CLOSED_FORMS, "table", "function", "two baths"))
def early_rate(case):
    return sk.early_rate(case.model, **case.values) / case.unit


@probe()
def sweep(case):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "kl_gradient stays empty")  # in a skewed band
        result = sk.sweep(case.model, order=2, workers=1, **case.values | {"nu": [0.2, 0.4]})
    return [np.sqrt(result["kl_thermal"]), np.sqrt(result["kl_consistent"]), result["relaxation_rate"] / case.unit]


@probe(ALL_BANDS, SERIES)
def approximate(case):
    result = sk.approximate(case.model, order=4, resum=False, **case.values)
    return [*moments(case, result), round(result.radius or 0, 2), 1 + result.estimated_error]


@probe((*FINITE, "density"), ("lorentzian", "pumped", "two baths", "function"))
def closure(case):
    result = sk.approximate(case.model, scheme="closure", order=ORDER + 1, **case.values)
    return [*moments(case, result), *(1 + result.constants), 1 + result.estimated_error]


@probe(ALL_BANDS)
def closure_target(case):
    band = {name: value for name, value in case.values.items() if name in ("L", "w", "J")}
    values = {name: value for name, value in case.values.items() if name not in ("L", "chi")}
    evaluator = sk.derive(case.model, 8, scheme="closure", **band).evaluator()
    return evaluator(case.centre + case.unit * np.array([-1, 0, 1]), **values)


@probe(FINITE, SERIES)
def resummation(case):
    """Every candidate counts, and not only the one that wins."""
    point = ConsistentSolver(setup_of(case.model).system(case.values), resum=True).point
    return [point.state(each.exponent).n for stage in stages(point, 6) for each in stage]


@probe()
def check(case):
    result = sk.check(case.theory, resum=True, **case.values)
    return [*(entry.occupations for entry in result.orders), result.reference]


@probe(spectra=("lorentzian",))
def verify(case):
    wrong = case.theory.exponent + case.theory.psi(2) / 1000
    return [sk.verify(case.theory, formula).correct_to_order for formula in (case.theory.exponent, wrong)]


@probe(bands=("dispersion",), spectra=("lorentzian",))
def assertions(case):
    """The right exponent passes, and one that is an order short fails."""
    verdicts = []
    for theory in (case.theory, sk.derive(case.model, order=ORDER - 2, L=case.values["L"])):
        try:
            assert_converges(case.model, theory.evaluator().exponent, order=ORDER, **case.values)
            verdicts.append(True)
        except AssertionError:
            verdicts.append(False)
    assert verdicts == [True, False]
    return verdicts


def differences(values):
    return np.diff(np.array(values, dtype=float))


def of_formula(case, formula):
    """Evaluate a formula in doubles, as a reader would."""
    function = sp.lambdify([omega, *map(sp.Symbol, case.arguments)], formula, "math", docstring_limit=0)
    return differences([function(float(w), *case.arguments.values()) for w in case.energies])


@probe(spectra=("lorentzian",))
def derive(case):
    return of_formula(case, case.theory.explicit(case.theory.exponent))


@probe(bands=("dispersion",), spectra=("lorentzian",))
def pade(case):
    """An approximant depends on where the exponent is 0. For this band that is its centre, in every frame."""
    return of_formula(case, case.theory.explicit(case.theory.pade))


@probe()
def numpy_target(case):
    code, w, arguments = case.theory.evaluator(), case.energies, case.arguments
    additive = code(w, form="additive", modes=w, **arguments)
    beta_eff = code.beta_eff(case.unit, **arguments) * case.unit
    return [*code(w, modes=w, **arguments), *additive, *differences(code.exponent(w, **arguments)), beta_eff]


@probe()
def mpmath_target(case):
    code, w, arguments = module_from(sk.generate(case.theory, "mpmath")), case.energies, case.arguments
    n = [code.occupation(w[0], modes=w, form=form, **arguments) for form in ("exponential", "additive")]
    return [*map(float, n), *differences([code.exponent(x, **arguments) for x in w])]


@probe(marks=needs_compiler)
def c_target(case):
    call, w, values = compiled(sk.generate(case.theory, "c")), case.energies, case.arguments.values()
    return [*call("occupation", w, values), *differences(call("exponent", w, values))]


@probe(spectra=("lorentzian",))
def mathematica_target(case):
    statements = re.findall(r"^psi\[\d+\] = (.*?);", sk.generate(case.theory, "mathematica"), re.DOTALL | re.MULTILINE)
    numbers = re.sub(r"\*\^(-?)0*(\d+)", r"*10^(\1\2)", " + ".join(" ".join(text.split()) for text in statements))
    return of_formula(case, case.theory.explicit(parse_mathematica(numbers)))


@probe(spectra=("lorentzian",))
def latex_target(case):
    """Read ψ₂ back: its products, powers and fractions are plain enough to translate."""
    source = " ".join(sk.generate(case.theory, "latex").split())
    text = re.search(r"\\psi_\{2\} &= (.*?) \\\\ \\(psi|beta)", source)[1]
    text = re.sub(r"\\notag|\\\\|&|\\q?quad|\{\}", " ", text).replace(r"\times", "*")
    text = re.sub(r"\\(left|right|bigl|bigr|cdot|\*)", " ", text).replace(r"\beta_{0}", "beta0")
    while (
        shorter := re.sub(r"\\frac\{([^{}]*)\}\{([^{}]*)\}", r"((\1)/(\2))", re.sub(r"\^\{([^{}]*)\}", r"**(\1)", text))
    ) != text:
        text = shorter
    text = text.replace("\\", "").replace("[", "(").replace("]", ")")
    names = {name: sp.Symbol(name) for name in re.findall(r"[A-Za-z]\w*", text)}
    formula = parse_expr(text, names, (*standard_transformations, implicit_multiplication))
    return of_formula(case, case.theory.explicit(formula))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("function", "bands", "spectra"), PROBES.values())
def test_no_answer_depends_on_the_unit_or_the_offset(function, bands, spectra, seed):
    seed = [seed, zlib.crc32(function.__name__.encode())]
    expected = np.array(function(seeded_case(seed, 1.0, 0.0, bands, spectra)), dtype=float)
    assert np.isfinite(expected).all()
    for name, (unit, centre, tolerance) in FRAMES.items():
        case = seeded_case(seed, unit, centre, bands, spectra)
        found = np.array(function(case), dtype=float)
        scale = np.abs(expected).max()
        np.testing.assert_allclose(
            found, expected, rtol=tolerance, atol=1e-3 * tolerance * scale, err_msg=f"{name}: {case}"
        )
