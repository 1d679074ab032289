"""The values of what a theory prints and generates, in mpmath at its working precision."""

import inspect
from fractions import Fraction
from functools import cache
from types import SimpleNamespace

import mpmath
import sympy as sp
from selftest.matrix import DIMENSIONS
from sympy.core.function import AppliedUndef

import symkin as sk

OMEGA = sp.Symbol("omega")
N0 = sp.Function("n0")(OMEGA)


def number(value):
    if isinstance(value, Fraction | sp.Rational):
        return mpmath.mpf(value.numerator) / value.denominator
    return mpmath.mpf(value)


def value_of(expression, known):
    """Evaluate the tree as it stands. `known` maps subexpressions to numbers, and gains those that are computed."""
    if expression not in known:
        known[expression] = _computed(expression, known)
    return known[expression]


def _computed(expression, known):
    if expression.is_Rational:
        return number(expression)
    if expression.is_Float:
        return mpmath.mpf(str(expression))  # the digits that a reader sees
    if expression.is_Atom:
        return {sp.I: mpmath.j, sp.pi: +mpmath.pi, sp.E: +mpmath.e}[expression]
    parts = [value_of(part, known) for part in expression.args]
    if expression.is_Add or expression.is_Mul:
        return mpmath.fsum(parts) if expression.is_Add else mpmath.fprod(parts)
    if isinstance(expression, sp.Min | sp.Max):
        return min(parts) if isinstance(expression, sp.Min) else max(parts)
    return getattr(mpmath, {"Pow": "power", "Abs": "fabs"}.get(name := type(expression).__name__, name))(*parts)


def numbers_for(case, values):
    """Return the parameters by name, with N and the moments of the generic band."""
    found = dict(values)
    if case.band == "generic":
        found |= {f"m{j}": sum(energy**j for energy in case.energies) / case.side for j in range(1, 3 * case.order + 3)}
        found |= {"omega_min": case.energies[0], "omega_max": case.energies[-1]}
    if case.scheme == "many-body":
        found |= {"L": found.get("L", case.side)}
        found["N"] = found["nu"] * found["L"] ** DIMENSIONS.get(case.band, 1)
    return {name: number(value) for name, value in found.items()}


class Printed:
    """Evaluates a theory's expressions. A parameter that the theory has fixed is not offered to them."""

    def __init__(self, theory, numbers, definitions=None):
        self.known = {sp.Symbol(name): value for name, value in numbers.items() if name not in theory.parameters}
        if "nu" in numbers:  # it stays in a formula such as 1 + 2ν
            self.known[sp.Symbol("nu")] = numbers["nu"]
        for piece, definition in (theory.definitions if definitions is None else definitions).items():
            self.known[piece] = value_of(definition, self.known)

    def __call__(self, expression, omega=0, more=None):
        return value_of(expression, self.known | {OMEGA: omega} | (more or {}))


def is_rounded(case, expressions):
    """A formula admits to rounded coefficients by showing decimals, as only those of two bands may."""
    has_decimals = any(expression.has(sp.Float) for expression in expressions)
    if has_decimals:
        assert case.band in ("hopping", "density")
        numbers = set().union(*(expression.atoms(sp.Rational) for expression in expressions))
        assert all(abs(fraction.p) < 2**53 for fraction in numbers), "a rounded number is printed as if exact"
    return has_decimals


def generated(theory, numbers):
    """Return the functions of the mpmath target, with the parameters bound."""
    module = {}
    exec(sk.generate(theory, "mpmath"), module)
    module["_series"] = cache(module["_series"])  # each call would compute all coefficients again

    def bound(function):
        names = inspect.signature(function).parameters
        given = {name: value for name, value in numbers.items() if name in names and name != "N"}
        return lambda *arguments, **keywords: function(*arguments, **given, **keywords)

    return SimpleNamespace(**{name: bound(value) for name, value in module.items() if inspect.isfunction(value)})


class Additive:
    """The printed terms n_k, with μ and the c_k that give some levels the filling `nu`."""

    def __init__(self, theory, numbers, levels, nu, order=None):
        self.theory, self.printed, self.energies = theory, Printed(theory, numbers), levels.energies
        self.sigma, self.constants, self.formulas = levels.network.sigma, {}, {}
        unit, centre = self.energies[-1] - self.energies[0], levels.mean(self.energies)
        slope = (self.printed(theory.psi(0), centre + unit) - self.printed(theory.psi(0), centre)) / unit

        def excess(phi):
            return levels.mean([1 / (mpmath.exp(phi + slope * (y - centre)) - self.sigma) for y in self.energies]) - nu

        start = mpmath.log(1 / nu + self.sigma)
        self.constants[sp.Symbol("mu")] = centre - mpmath.findroot(excess, (start, start + 1e-9)) / slope
        self.formulas[N0] = theory.term(0)
        thermal = {y: self.terms(y)[N0] for y in self.energies}
        spread = levels.mean([n * (1 + self.sigma * n) for n in thermal.values()])
        for k in range(1, (theory.order if order is None else order) + 1):  # n_k holds c_k n₀(1 + σn₀)
            constant, term = sp.Symbol(f"c{k}"), theory.term(k)
            without = [self.printed(term, y, self.constants | {constant: 0, N0: n}) for y, n in thermal.items()]
            self.constants[constant] = -levels.mean(without) / spread
            self.formulas[sp.Function(f"n{k}")(OMEGA)] = term

    def terms(self, omega):
        """Return the value of each function n_k(omega)."""
        known = self.printed.known | self.constants | {OMEGA: omega}
        for function, formula in self.formulas.items():
            known[function] = value_of(formula, known)
        return {function: known[function] for function in self.formulas}


class Closure:
    """The closure as `derive --json` has it, with the constants that a direct solution projects to."""

    def __init__(self, theory, numbers, solution):
        self.theory, self.solution, self.basis = theory, solution, self._polynomials(solution, theory.order)
        self.known = Printed(theory, numbers, definitions={}).known
        for m in range(1, theory.order + 1):
            products = [n * self.basis[m][y] for n, y in zip(solution.occupations, solution.energies, strict=True)]
            self.known[sp.Symbol(f"c{m}")] = 2 * solution.mean(products)
        texts = theory.to_dict()
        self.spectrum = sp.sympify(texts["spectrum"], locals={name: sp.Symbol(name) for name in numbers})
        self.occupation = sp.sympify(texts["occupation"])
        self.sums = {"p": texts["projection"], "G": texts["gain"], "Lambda": texts["loss"]}
        self.sums = {name: sp.sympify(text) for name, text in self.sums.items()}
        self.at = cache(self._at)

    @staticmethod
    def _polynomials(levels, order):
        """Return the T_m at the levels, by the method of Gram and Schmidt."""
        rows = [[mpmath.mpf(1)] * len(levels.energies)]
        for _ in range(order):
            row = list(map(mpmath.fmul, levels.energies, rows[-1]))
            for m, lower in enumerate(rows):
                share = levels.mean(map(mpmath.fmul, row, lower)) * (2 if m else 1)
                row = [value - share * part for value, part in zip(row, lower, strict=True)]
            norm = mpmath.sqrt(2 * levels.mean(map(mpmath.fmul, row, row)))
            rows.append([value / norm for value in row])
        return [dict(zip(levels.energies, row, strict=True)) for row in rows]

    def _at(self, expression, omega, y=None):
        if expression.func.__name__ == "mean":
            body, variable = expression.args
            points = [(x, y) if variable == OMEGA else (omega, x) for x in self.solution.energies]
            return self.solution.mean([self.at(body, *point) for point in points])
        known = self.known | {OMEGA: omega, sp.Symbol("y"): y}
        for call in expression.atoms(AppliedUndef):
            name, first, last = call.func.__name__, call.args[0], value_of(call.args[-1], known)
            if name == "T":
                known[call] = self.basis[first][last]
            elif name in ("gplus", "gminus"):
                known[call] = self.at(self.theory.g(int(first), 1 if name == "gplus" else -1), last)
            elif name == "S":
                least = mpmath.eps * (self.solution.energies[1] - self.solution.energies[0])
                with mpmath.workdps(3 * mpmath.mp.dps):  # an ohmic spectrum is 0/0 at the jump 0
                    known[call] = self.at(self.spectrum, last or least)
            else:
                known[call] = self.at(self.sums[name], last)
        return value_of(expression, known)
