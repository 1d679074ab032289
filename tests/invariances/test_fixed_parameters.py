"""No answer depends on whether a parameter is fixed before deriving or given afterwards.

Each case is a seeded spectrum in a unit of energy far from 1, and a seeded choice of the parameters to fix first.
SYMKIN_SEEDS=20 tries that many cases for each probe.
"""

import zlib
from dataclasses import dataclass
from functools import partial

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from compiled import compiled, needs_compiler
from seeding import seeds
from truth import module_from, omega

import symkin as sk

SEEDS = seeds(1)
UNITS = (1e-9, 1e-4, 1e3, 1e6, 1e10)
SPECTRA = (
    "1 + tanh((omega - w)/W)",
    "2 + erf((omega - w)/W)",
    "1/(1 + exp((w - omega)/W))",
    "1/10 + exp(-(omega - w)^2/W^2)",
    "exp(omega/W)*(3 + tanh((omega + w)/W))",
)
ORDER, SIZE = 3, 4
EDGE = sk.Model(SPECTRA[0])


@dataclass
class Case:
    spectrum: str
    statistics: str
    values: dict
    first: dict  # those of the values that are fixed before deriving

    @property
    def model(self):
        return sk.Model(self.spectrum, statistics=self.statistics)

    @property
    def energies(self):
        return 2 * self.values["J"] * np.cos(np.pi * np.arange(SIZE, 0, -1) / (SIZE + 1))

    def theory(self, order=ORDER, **options):
        return sk.derive(self.model, order, L=SIZE, **options, **self.first)

    def numbers(self, theory, expression, **more):
        """Evaluate a printed formula with digits to spare."""
        values = {sp.Symbol(name): sp.Rational(str(value)) for name, value in {**self.values, **more}.items()}
        for symbol, definition in theory.definitions.items():
            values[symbol] = definition.xreplace(values).evalf(60)
        return [float(expression.xreplace(values | {omega: sp.Rational(w)})) for w in self.energies]


def seeded_cases(seed):
    """Return one case twice: with nothing fixed first, and with some parameters."""
    random = np.random.default_rng(seed)
    unit, spectrum = random.choice(UNITS), random.choice(SPECTRA)
    ranges = {"w": (3, 9), "W": (8, 12), "J": (0.2, 0.4)}
    values = {name: float(f"{unit * random.uniform(*ends):.3g}") for name, ends in ranges.items()} | {"nu": 0.75}
    names = [random.choice(["w", "W"]), *(name for name in values if random.random() < 0.3)]
    model = str(spectrum), str(random.choice(["bose", "fermi"]))
    return Case(*model, values, {}), Case(*model, values, {str(name): values[name] for name in names})


def derive(case):
    theory = case.theory()
    return [case.numbers(theory, theory.psi(k)) for k in (0, 2, 3)]


def gradient(case):
    theory = sk.derive(case.model, 2, scheme="gradient", **case.first)
    return [*case.numbers(theory, theory.psi(2)), *theory.evaluator().exponent(case.energies, **case.values)]


def numpy_target(case):
    return case.theory().evaluator()(case.energies, modes=case.energies, **case.values)


def mpmath_target(case):
    code = module_from(sk.generate(case.theory(), "mpmath"))
    return [float(code.exponent(w, **case.values)) for w in case.energies]


def c_target(case):
    arguments = [case.values[name] for name in ("W", "w", "J", "nu") if name == "nu" or name not in case.first]
    return compiled(sk.generate(case.theory(), "c"))("exponent", case.energies, arguments)


def closure(case):
    return case.theory(scheme="closure").evaluator()(case.energies, **case.values)


def transient(case):
    theory = case.theory(transient=True)
    return [case.numbers(theory, theory.term(k), tau=0.7) for k in (1, ORDER)]


def many_body(case):
    theory = case.theory(scheme="many-body")
    code = theory.evaluator()
    return [case.numbers(theory, theory.term(ORDER), N=3), code.occupation(case.energies, L=SIZE, **case.values)]


def approximate(case):
    """It takes a model, so the numbers that come first are written into the spectrum."""
    spectrum = sp.sympify(case.spectrum).subs({name: sp.Rational(str(x)) for name, x in case.first.items()})
    rest = {name: x for name, x in case.values.items() if name in ("J", "nu") or name not in case.first}
    model = sk.Model(spectrum, statistics=case.statistics)
    return [sk.approximate(model, order=8, scheme=x, L=SIZE, **rest).occupations for x in ("consistent", "many-body")]


def check(case):
    return [entry.occupations for entry in sk.check(case.theory(), **case.values).orders]


def verify(case):
    second = "beta0*omega + b2*omega*(omega^2 + 3*m2)"
    formulas = ("beta0*omega", second, f"{second} + 3*b2*beta0*(1 + 2*{case.model.sigma}*nu)*m2*omega^2/2")
    reached = [sk.verify(case.theory(), formula).correct_to_order for formula in formulas]
    assert reached == [1, 2, 3]
    return reached


PROBES = [derive, gradient, numpy_target, mpmath_target, closure, transient, many_body, approximate, check, verify]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("probe", [*PROBES, pytest.param(c_target, marks=needs_compiler)])
def test_no_answer_depends_on_when_a_parameter_is_fixed(probe, seed):
    after, before = seeded_cases([seed, zlib.crc32(probe.__name__.encode())])
    expected = np.array(probe(after), dtype=float)
    assert np.isfinite(expected).all() and expected.any(), after
    np.testing.assert_allclose(np.array(probe(before), dtype=float), expected, rtol=1e-9, err_msg=str(before))


@pytest.mark.parametrize("width", [500, 10])
def test_an_edge_at_a_fixed_frequency_has_the_taylor_series_of_its_logarithm(width):
    """At the second width S(0) is 1e-87, and its formula cancels by as many digits."""
    values, jump = {"W": width, "J": width / 50, "nu": 0.5}, width / 10
    with mp.workdps(200):
        series = mp.taylor(lambda w: mp.log(1 + mp.tanh((w - 1000) / width)), 0, 5)
        expected = float(sum(2 * series[j] * jump ** (j - 1) for j in (1, 3, 5)))
    theory = sk.derive(EDGE, 4, w=1000)
    assert theory.evaluator().beta_eff(jump, **values) == pytest.approx(expected, rel=1e-12)
    series, direct = (
        solve(EDGE, L=6, w=1000, **values) for solve in (partial(sk.approximate, order=4), sk.steady_state)
    )
    assert series.occupations == pytest.approx(direct.occupations, rel=1e-7)


@pytest.mark.parametrize(
    ("spectrum", "fixed"),
    [
        ("ohmic", {"T": 1e-9}),
        ("1 + tanh(omega/(2*T))", {"T": 1e10}),
        ("exp(omega/(2*T))*(erf((omega + w)/W) - erf((omega - w)/W))", {"w": 1000}),
        ("omega/(1 - exp(-omega/T))/(omega^2 + w^2) + g*omega*(1 + coth(omega/(2*T)))*exp(-omega^2/W^2)", {"T": 0.37}),
    ],
)
def test_thermal_spectra_keep_their_zeros(spectrum, fixed):
    theory = sk.derive(sk.Model(spectrum), 8, **fixed)
    assert [theory.psi(k) for k in range(1, 9)] == [0] * 8
    assert sk.verify(theory, "omega/T").method == "exact"


@pytest.mark.parametrize("spectrum", ["2 + erf(omega + a - b)", "(exp(omega + a) - exp(b))/omega + omega^3/10"])
def test_numbers_that_cancel_leave_the_series_that_their_symbols_would(spectrum):
    values = {"a": 0.1, "J": 0.1, "L": SIZE, "nu": 0.5}
    given = sk.approximate(sk.Model(spectrum), order=8, b=0.1, **values)
    cancelled = sk.steady_state(sk.Model(spectrum.replace("b", "a")), **values)
    assert given.occupations == pytest.approx(cancelled.occupations, rel=1e-7)
