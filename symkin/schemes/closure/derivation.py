"""The closure in symbols.

Inside the gain and the loss, n is replaced by p = Σ c_m T_m, where T_m are the band's orthogonal polynomials. With the
band average ⟨·⟩, and the coupling γ(ω, y) = v(ω) v(y):

    n = G/(Λ − σG),     G = Σ c_m g_m⁺,     Λ = g₀⁻ + σ Σ c_m g_m⁻,     g_m^±(ω) = ⟨v(y) S(±(y − ω)) T_m(y)⟩

c₀ is the filling, and c₁, ..., c_K solve ⟨v T_m [(1 + σp) G − p Λ]⟩ = 0.

A pole of S turns g_m into the resolvent F_m(z) = ⟨T_m(y)/(z − y)⟩. On the infinite chain y T_m = J (T_m₊₁ + T_m₋₁), so
z F_m = J (F_m₊₁ + F_m₋₁), and z F₀ = 2J F₁ + 1. The solution that decays is F_m = u^m/r, with J (u + 1/u) = z and
r = z − 2Ju.
"""

import math

import sympy as sp

from symkin import limits
from symkin.algebra.coefficient_fields import fresh
from symkin.algebra.polynomial_ring import OMEGA
from symkin.errors import InputError
from symkin.expansion.coupling_forms import Form, coupling_form
from symkin.expansion.derivation import Derivation, kept
from symkin.formulas import tree
from symkin.formulas.sympy_conversion import to_sympy
from symkin.printing.sections import MEAN
from symkin.schemes.closure.partial_fractions import Lines, SpectralLine, lines_of

GAIN, LOSS, PROJECTED = (sp.Function(name)(OMEGA) for name in ("G", "Lambda", "p"))
SPECTRUM, POLYNOMIAL, WEIGHT = map(sp.Function, "STv")

_IN_NUMBERS = "approximate and check give its closure in numbers (in Python, give check the model and scheme='closure')"
_NOT_SEPARABLE = (
    "this coupling is not separable (γ_kk' is not a product v_k·v_k'), so the model has no closed form: " + _IN_NUMBERS
)


class ClosureDerivation(Derivation):
    scheme = "closure"

    def validate(self) -> None:
        baths = self.setup.dynamics.baths
        if len(baths) > 1 and any(bath.spectrum.formula is None for bath in baths):
            raise InputError(f"only spectra that are formulas add up to one closed form: {_IN_NUMBERS}")
        if len(self.setup.dynamics.couplings) > 1:
            raise InputError(f"reservoirs with different couplings have no closed form: {_IN_NUMBERS}")
        if coupling_form(self.setup, self.parameters, has_symbolic_size=False) is not Form.SEPARABLE:
            raise InputError(_NOT_SEPARABLE)

    @property
    def size(self) -> float:
        return self.parameters.get("L", math.inf)

    def symbol(self, name: str) -> sp.Symbol:
        """Return one of our own symbols, under a name that the model has not taken."""
        return fresh(name, self.setup.names)

    def value(self, name: str) -> sp.Expr:
        return self.numbers.get(sp.Symbol(name), sp.Symbol(name))

    @property
    def is_infinite_chain(self) -> bool:
        return self.setup.band.label in ("chain", "ring") and math.isinf(self.size) and self.value("J") != 0

    @property
    def has_weights(self) -> bool:
        """Whether the coupling may differ from mode to mode. It does not for plane waves."""
        band, coupling = self.setup.band, self.setup.coupling
        has_plane_waves = band.label not in ("chain", "generic") and not band.mode_count
        if coupling.operator is not None or (band.mode_count and coupling.name != "uniform"):
            return True
        return bool(coupling.sites) and not has_plane_waves

    @property
    def hopping(self) -> sp.Expr:
        """The chain's |J|. The symbol J stands for that."""
        hopping = self.value("J")
        return abs(hopping) if hopping.is_number else hopping

    @kept
    def formula(self) -> tree.Node | None:
        """S(ω) at the fixed parameters, if it is a formula."""
        formula = self.setup.spectrum.at(self.parameters).formula
        return formula and tree.fix(formula, self.parameters)

    @kept
    def partial_fractions(self) -> Lines | None:
        formula = self.formula()
        return formula and lines_of(to_sympy(formula), {"kappa", *self.setup.spectrum.positive})

    def lines(self) -> Lines | None:
        """The partial fractions of S, if they make the g_m elementary."""
        return self.partial_fractions() if self.is_infinite_chain else None

    def weighted_degrees(self, m: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
        """Write v T_m as a sum of the T_l, on the infinite chain: at the site j, v = 2 sin²(jθ) = 1 − T_2j."""
        if not self.has_weights:
            return [(sp.S.One, m)]
        [site] = self.setup.coupling.sites
        return [(sp.S.One, m), (-sp.S.Half, m + 2 * site), (-sp.S.Half, sp.Abs(m - 2 * site))]

    def root(self, z: sp.Expr) -> sp.Expr:
        """Return r, written so that its cut is the band."""
        return sp.sqrt(z - 2 * self.hopping) * sp.sqrt(z + 2 * self.hopping)

    def ratio(self, z: sp.Expr, r: sp.Expr) -> sp.Expr:
        """Return u."""
        return (z - r) / (2 * self.hopping)

    def resolvent(self, m: sp.Expr, u: sp.Expr, r: sp.Expr) -> sp.Expr:
        """Return ⟨v(y) T_m(y)/(z − y)⟩."""
        return sp.Add(*(share * u**degree for share, degree in self.weighted_degrees(m))) / r

    @staticmethod
    def argument(line: SpectralLine, sign: int) -> sp.Expr:
        """Return the z at which g^± takes the resolvent: the y at which S(±(y − ω)) has its upper pole."""
        return OMEGA + sign * line.centre + sp.I * line.half_width

    @staticmethod
    def from_resolvent(line: SpectralLine, sign: int, resolvent: sp.Expr) -> sp.Expr:
        """Return a line's part of g^±. In y, its upper pole has the residue ±B − iA, and the lower one is conjugate."""
        imaginary, real = sp.im(resolvent, evaluate=False), sp.re(resolvent, evaluate=False)
        return -2 * line.absorptive * imaginary - 2 * sign * line.dispersive * real

    def from_background(self, background: sp.Expr, m: sp.Expr) -> sp.Expr:
        """Return the part of g_m from a constant in S. Of the T_l, only T₀ has a mean."""
        if m.is_number:
            return background * sum(share for share, degree in self.weighted_degrees(m) if degree == 0)
        shares = [(sp.S.One, 0), *((-sp.S.Half, 2 * site) for site in self.setup.coupling.sites if self.has_weights)]
        return background * sp.Add(*(share * sp.KroneckerDelta(m, degree) for share, degree in shares))

    def weight(self, energy: sp.Expr) -> sp.Expr:
        return WEIGHT(energy) if self.has_weights else sp.S.One

    def g_as_mean(self, m: sp.Expr, sign: int) -> sp.Expr:
        y = self.symbol("y")
        return MEAN(self.weight(y) * SPECTRUM(sign * (y - OMEGA)) * POLYNOMIAL(m, y), y)

    def g(self, m: int, sign: int = 1) -> sp.Expr:
        """Return g_m^±(ω), for the sign +1 or −1. It is elementary where it can be, and otherwise a band average."""
        degree = sp.Integer(limits.checked_order(m, limits.CLOSURE_ORDER, "the closure"))
        if sign not in (1, -1):
            raise InputError(f"the sign must be 1 or -1, not {sign!r}")
        return self.any_g(degree, sign)

    def any_g(self, degree: sp.Expr, sign: int) -> sp.Expr:
        """Return g_m^±(ω) for an m that may be a symbol."""
        found = self.lines()
        if found is None:
            return self.g_as_mean(degree, sign)
        total = self.from_background(found.background, degree)
        for line in found.lines:
            z = self.argument(line, sign)
            r = self.root(z)
            total += self.from_resolvent(line, sign, self.resolvent(degree, self.ratio(z, r), r))
        return total

    @property
    def branch_points(self) -> list[sp.Expr]:
        """The ω below the real axis at which r vanishes, and their conjugates are the others. n has cusps near them."""
        found = self.lines()
        if found is None:
            raise InputError("branch points are known for Lorentzian lines on the infinite chain: leave L out")
        edges = (-2 * self.hopping, 2 * self.hopping)
        arguments = [self.argument(line, sign) for line in found.lines for sign in (1, -1)]
        return list(dict.fromkeys(edge - (z - OMEGA) for z in arguments for edge in edges))

    def equation(self, m: sp.Expr) -> sp.Expr:
        """Return the projected flow, which vanishes."""
        flow = (1 + self.setup.sigma * PROJECTED) * GAIN - PROJECTED * LOSS
        return MEAN(self.weight(OMEGA) * POLYNOMIAL(m, OMEGA) * flow, OMEGA)

    @property
    def equations(self) -> list[sp.Expr]:
        """The K expressions that vanish for the right constants."""
        return [self.equation(sp.Integer(m)) for m in range(1, self.order + 1)]
