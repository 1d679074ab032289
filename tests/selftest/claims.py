"""What the formulas of each scheme claim, as numbers that must agree.

With ε = 1e-24, a series that ends with ε^k may miss the direct solution by 1e-10·ε^k. That leaves room for a next
coefficient of 1e14, and shows an error of 1e-10 in the last one, or the rounding of a double in any other.

To hold a further quantity to the matrix, write a function from a case to its claims, and list it in `CLAIMS`.
"""

import os
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache

import mpmath
import sympy as sp
from selftest import direct
from selftest.formulas import OMEGA, Additive, Closure, Printed, generated, is_rounded, number, numbers_for
from selftest.matrix import DIMENSIONS, EPSILON, LISTS

import symkin as sk
from symkin.formulas.parser import parse
from symkin.theory.theory import parts_of

VISIBLE = 1e-10
THOROUGH = "SYMKIN_SEEDS" in os.environ
CUBE = "mean(omega^3)"
RATES = ("heat_", "entropy_production", "damping")
GENERIC_AT_ZERO = sp.Function("S")(0)


@dataclass(frozen=True)
class Claim:
    name: str
    found: list
    truth: list
    size: object  # of the smallest term that is claimed

    @property
    def error(self):
        assert len(self.found) > 0
        errors = [abs(a - b) / self.size for a, b in zip(self.found, self.truth, strict=True)]
        return max(errors) if all(map(mpmath.isfinite, errors)) else mpmath.inf

    @property
    def holds(self):
        return self.error < VISIBLE


def digits_for(case):
    """One power of ε for each order, and two more with a margin for cancellation."""
    return 24 * (case.order + 2) + 20


def small(power):
    return number(EPSILON) ** power


def from_first(values):
    return [value - values[0] for value in values]


def series(name, terms, truth, *, first, rounded):
    """Hold `terms`, with a row for each power of ε from the `first`, to the values truth(ε).

    The decimals of a rounded formula would hide all later terms. So there the solutions at several ε are interpolated,
    which gives each term by itself.
    """
    powers = range(first, first + len(terms))
    if not rounded:
        yield Claim(name, list(map(mpmath.fsum, zip(*terms, strict=True))), truth(EPSILON), small(powers[-1]))
        return
    multiples = range(1, len(terms) + 1)
    inverse = mpmath.matrix([[multiple**power for power in powers] for multiple in multiples]) ** -1
    parts = inverse * mpmath.matrix([truth(multiple * EPSILON) for multiple in multiples])
    for power, term, part in zip(powers, terms, parts.tolist(), strict=True):
        yield Claim(f"{name}, power {power}", term, part, max(small(power), *map(abs, part)))


def exponent(case, change=None):
    """The ψ_k, printed and generated. `change` replaces the list of printed terms, as in the functions below."""
    theory, numbers = case.theory(), numbers_for(case, case.values())
    printed, code = Printed(theory, numbers), generated(theory, numbers)
    terms = (change or list)([theory.psi(k) for k in range(case.order + 1)])
    energies = direct.steady(case, EPSILON).energies

    def truth(epsilon):
        return from_first(direct.steady(case, epsilon).exponents)

    routes = {"printed": lambda k, omega: printed(terms[k], omega), "generated": code.psi}
    for route, psi in routes.items():
        rows = [from_first([psi(k, omega) for omega in energies]) for k in range(len(terms))]
        yield from series(f"{route} exponent", rows, truth, first=1, rounded=is_rounded(case, terms))


def _odes(case, additive, epsilon):
    """Each printed term solves its printed equation."""
    omega, unit = additive.energies[1], number(case.unit)
    step = unit * mpmath.mpf(10) ** -12
    here, below, above = (additive.terms(omega + shift) for shift in (0, -step, step))
    for k, function in enumerate(here):
        slope = {sp.Derivative(function, OMEGA): (above[function] - below[function]) / (2 * step)}
        residual = additive.printed(additive.theory.ode(k).lhs, omega, here | slope)
        yield Claim(f"ode {k}", [residual * unit], [0], number(epsilon) ** (k + 1))


def additive_form(case):
    """The n_k and their equations, and the occupation of the generated code."""
    theory, numbers = case.theory(), numbers_for(case, case.values())
    if is_rounded(case, [theory.exponent]):
        return
    solution = direct.steady(case, EPSILON)
    additive = Additive(theory, numbers, solution, solution.mean(solution.occupations))
    found = [mpmath.fsum(additive.terms(omega).values()) for omega in solution.energies]
    yield Claim("printed additive form", found, solution.occupations, small(case.order + 1))
    yield from _odes(case, additive, EPSILON)
    if len(found) <= 6:  # the code finds μ anew for each energy
        form = ("additive", "exponential")[case.seed % 2]
        modes = {"modes": solution.energies, "weights": solution.weights}
        n = generated(theory, numbers).occupation(solution.energies[0], form=form, **modes)
        yield Claim(f"generated {form} form", [n], solution.occupations[:1], small(case.order + 1))


def _measured(case, name, epsilon):
    """Return a list of direct values. A rate is rescaled to the S(0) of the usual ε."""
    solution = direct.steady(case, epsilon)
    found = solution.observables
    if name == "occupation":
        return solution.occupations[:3]
    balls = found.damping[:3] if name == "damping" else [found.mean(lambda x: x**3) if name == CUBE else found[name]]
    rescaled = number(epsilon / EPSILON) ** case.spectrum_dimension if name.startswith(RATES) else 1
    return [value * rescaled for value in direct.midpoints(balls)]


def _unit_of(case, name, solution):
    """The size that the term of ε⁰ would have."""
    powers = {"energy": 1, "heat_current": 1, "heat_noise": 2, CUBE: 3}
    power = next((power for start, power in powers.items() if name.startswith(start)), 0)
    rate = abs(direct.midpoints(solution.observables.damping)[0]) if name.startswith(RATES) else 1
    # Pump, loss and the means count the energy from zero, and reservoirs see differences only.
    is_absolute = name in ("energy", CUBE) or name.endswith(("_pump", "_loss"))
    energy = max(map(abs, solution.energies)) if is_absolute else number(case.unit)
    return rate * energy**power


def _observable(case, theory, numbers, name, change):
    solution, derivation = direct.steady(case, EPSILON), parts_of(theory)[1]
    with derivation.working():
        form = derivation.closed_mean(parse("omega^3")) if name == CUBE else derivation.closed_form(name)
    if name == "damping" and form.expression.has(sp.Symbol("u")):  # the weight of a mode, which no formula gives
        return
    printed, unit = Printed(theory, numbers, form.definitions), _unit_of(case, name, solution)
    # The direct solution has the digits for one power past the order, and twice as many where it enters squared.
    last = min(form.through, theory.order + (4 if name == "entropy_production" else 2))
    first = min([last, *form.terms])
    terms = (change or list)([form.terms.get(power, sp.S.Zero) for power in range(first, last + 1)])
    places = solution.energies[:3] if name in ("occupation", "damping") else [0]
    at_zero = {sp.Symbol("S0"): 1} if case.spectrum == "generic" else {}
    rows = [[printed(term, omega, at_zero) / unit for omega in places] for term in terms]

    def truth(epsilon):
        return [value / unit for value in _measured(case, name, epsilon)]

    has_rounded_edges = name == "delta_n" and case.band not in ("chain", "flat", "ring", "square", "cubic", *LISTS)
    rounded = has_rounded_edges or is_rounded(case, terms)
    yield from series(name, rows, truth, first=first, rounded=rounded)


def _potential(case, theory, numbers):
    """With its μ, the printed exponent is log(h/n) itself."""
    solution, terms = direct.steady(case, EPSILON), [theory.psi(k) for k in range(theory.order + 1)]
    mu = theory.observable("mu")
    if is_rounded(case, [mu, *terms]):
        return
    printed, omega = Printed(theory, numbers), solution.energies[0]
    phi = printed(sp.Add(*terms), omega) - printed(terms[0], printed(mu))
    yield Claim("mu", [phi], solution.exponents[:1], small(theory.order + 1))
    additive = Additive(theory, numbers, solution, solution.mean(solution.occupations))
    for symbol, truth in additive.constants.items():
        is_potential = symbol.name == "mu"
        constant = theory.observable("mu_thermal" if is_potential else symbol.name)
        size = number(case.unit) * small(theory.order) if is_potential else small(theory.order + 1)
        yield Claim(f"additive {symbol}", [Printed(theory, numbers)(constant)], [truth], size)


def observables(case, change=None, only=None):
    """Every observable in closed form, and a mean, against its definition on the direct solution."""
    is_long = case.pumped or case.reservoirs > 1 or case.spectrum != "lorentzian"
    theory = case.theory(order=2 if is_long and not THOROUGH else None)  # to print a long formula takes seconds
    numbers = numbers_for(case, case.values())
    for name in only or (*parts_of(theory)[1].observable_names, CUBE):
        if name == "mu":
            yield from _potential(case, theory, numbers)
        else:
            yield from _observable(case, theory, numbers, name, change)


def moments(case, change=None):
    """The means and the variances of the many-body scheme, printed and generated."""
    theory, numbers = case.theory(), numbers_for(case, case.values())
    printed, code, orders = Printed(theory, numbers), generated(theory, numbers), range(case.order + 1)
    means, variances = (change or list)(theory.terms), (change or list)(theory.variances)
    energies = direct.steady(case, EPSILON).energies
    variance = cache(lambda k, omega: code.variance(omega, order=k) if k >= 0 else 0)
    routes = {
        ("printed", "occupations"): lambda k, omega: printed(means[k], omega),
        ("printed", "variances"): lambda k, omega: printed(variances[k], omega),
        ("generated", "occupations"): code.term,
        ("generated", "variances"): lambda k, omega: variance(k, omega) - variance(k - 1, omega),
    }
    for (route, name), term in routes.items():
        yield from series(
            f"{route} {name}",
            [[term(k, omega) for omega in energies] for k in orders],
            lambda epsilon, name=name: getattr(direct.steady(case, epsilon), name),
            first=0,
            rounded=is_rounded(case, [*means, *variances]),
        )


def correction(case):
    """The c_k are the many-body exponent less the consistent one, times the number of modes, at a huge L."""
    if case.size != "symbol" or case.band in LISTS:
        return
    case = replace(case, fixed="none")
    side, energies = 10 ** (24 // DIMENSIONS.get(case.band, 1)), direct.steady(case, EPSILON).energies
    theory, numbers = case.theory(), numbers_for(case, case.values() | {"L": side, "nu": Fraction(3, 10)})
    mean_field = sk.derive(theory.model, case.order - 1, L="L" if case.band == "chain" else "inf")
    code, printed, consistent = generated(theory, numbers), Printed(theory, numbers), Printed(mean_field, numbers)
    modes = side ** DIMENSIONS.get(case.band, 1)
    for k in range(1, case.order + 1):  # the part in 1/L² would hide the next order, so each is taken by itself

        def of_order(function, omega, k=k):
            return function(omega, k) - function(omega, k - 1)

        def phi(omega, order):
            return mpmath.log(1 / code.occupation(omega, order=order, form="exponential") + case.sigma)

        ends = [energies[0], energies[1]]
        truth = from_first([modes * (of_order(phi, y) - consistent(mean_field.psi(k - 1), y)) for y in ends])
        found = [of_order(lambda omega, order: code.correction(omega, order=order), y) for y in ends]
        yield Claim(f"generated c{k}", from_first(found), truth, small(k))
        yield Claim(f"printed c{k}", from_first([printed(theory.corrections[k], y) for y in ends]), truth, small(k))


def in_time(case, change=None):
    """The a_k of the series in time, and its τ, from the uniform filling or from a sloping one."""
    levels, values = direct.unsolved(case, EPSILON), case.values()
    options, initial = {}, [number(values["nu"])] * len(levels.energies)
    if case.seed % 2 and case.band in ("chain", "ring", "flat", "square"):  # their mean energy is zero
        options = {"initial": "nu*(1 + omega/(9*J))"}
        initial = [n * (1 + omega / number(9 * values["J"])) for n, omega in zip(initial, levels.energies, strict=True)]
    theory, numbers = case.theory(**options), numbers_for(case, values)
    printed, terms = Printed(theory, numbers), (change or list)(theory.terms)

    def time_for(epsilon):
        """Return χ²t for a τ near 1/2 that is the same at each ε."""
        return 1 / (2 * mpmath.fsum(levels.rates()[0])) * number(epsilon / EPSILON) ** case.spectrum_dimension

    def truth(epsilon):
        return direct.evolved(direct.unsolved(case, epsilon).network, initial, time_for(epsilon))

    tau = {theory.tau: printed(theory.rate, more={GENERIC_AT_ZERO: 1}) * time_for(EPSILON) / numbers["chi"] ** 2}
    rows = [[printed(term, omega, tau) for omega in levels.energies] for term in terms]
    yield from series("printed series in time", rows, truth, first=0, rounded=is_rounded(case, terms))


def gradient(case):
    """The paper's hierarchy: with each jump and each order shrunk by ε, its terms leave the kinetic equation at rest.

    That holds for a spectrum of any width, so the formulas are those for a spectrum as narrow as the band.
    """
    wide = Fraction(1, 30)
    theory, values = case.theory(wide), case.values(wide)
    numbers, levels = numbers_for(case, values), direct.unsolved(case, wide * EPSILON)
    order = 1 if theory.poles(2) else 2  # a skewed band has its pole one order earlier
    additive = Additive(theory, numbers, levels, numbers["nu"], order)

    def n(omega):
        return mpmath.polyval(list(additive.terms(omega).values())[::-1], small(1))

    rates, flows = levels.rates(), []
    for a, (x, weight) in list(enumerate(zip(levels.energies, levels.weights, strict=True)))[:3]:
        here, flow = n(x), 0
        for b, y in enumerate(levels.energies):
            there, leaving = n(x + small(1) * (y - x)), rates[b][a] * levels.weights[b] / weight
            flow += rates[a][b] * there * (1 + case.sigma * here) - leaving * here * (1 + case.sigma * there)
        flows.append(flow / mpmath.fsum(rates[a]))
    last = 0 if is_rounded(case, [theory.psi(k) for k in range(order + 1)]) else order  # decimals hide later orders
    yield Claim("gradient hierarchy", flows, [0] * len(flows), small(last + 1))
    yield from _odes(case, additive, wide)


def closure(case):
    """With the constants of the direct solution, the closure gives it back and its equations hold, through ε^K."""
    theory, numbers, solution = case.theory(), numbers_for(case, case.values()), direct.steady(case, EPSILON)
    formulas = Closure(theory, numbers, solution)
    found = [formulas.at(formulas.occupation, omega) for omega in solution.energies[:3]]
    yield Claim("closure", found, solution.occupations[:3], small(case.order + 1))
    rate = formulas.at(theory.g(0), solution.energies[0])
    residuals = [formulas.at(equation, None) / rate for equation in theory.equations]
    yield Claim("equations of the closure", residuals, [0] * case.order, small(case.order))


CLAIMS = {
    "consistent": (exponent, additive_form, observables),
    "many-body": (moments, correction),
    "transient": (in_time,),
    "gradient": (gradient,),
    "closure": (closure,),
}
