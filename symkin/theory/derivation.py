"""A theory: one model, one scheme and one order, with its results as SymPy expressions."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from symkin import limits
from symkin.algebra.coefficient_fields import fresh
from symkin.algebra.pade import pade_formula
from symkin.algebra.polynomial_ring import OMEGA
from symkin.errors import InputError, choose
from symkin.files import PathLike, write_atomically
from symkin.formulas.parser import plain_name
from symkin.formulas.sympy_conversion import to_sympy
from symkin.formulas.tree import exact, number
from symkin.model.model import Model, setup_of
from symkin.model.parameters import DEFAULTS, describe, keep_exact
from symkin.results import FrozenDict, to_json
from symkin.series import additive
from symkin.series.consistent import ConsistentSeries
from symkin.series.gradient import GradientSeries
from symkin.series.model_polynomials import Algebra
from symkin.series.moments import has_symbolic_moments

if TYPE_CHECKING:
    from symkin.codegen.evaluator import Evaluator

SCHEMES = ("consistent", "gradient")


class _Engine:
    """The orders computed so far, shared by all theories that differ only in their order."""

    def __init__(self, model: Model, scheme: str, fixed: Mapping[str, float]) -> None:
        self.gradient = GradientSeries(model, fixed) if scheme == "gradient" else None
        self.algebra = a = self.gradient.algebra if self.gradient else Algebra(model, fixed)
        self.series = ConsistentSeries(a.ring, a.taylor, a.moment, a.weighted, a.x)
        self.psi: Callable[[int], Any] = cache(self.gradient.psi if self.gradient else self._consistent_psi)
        self.psi_expression = cache(lambda k: a.ring.to_sympy(self.psi(k)))
        self.slope_expression = cache(lambda k: a.ring.to_sympy(self.psi(k).derivative(0)))

    def _consistent_psi(self, k: int) -> Any:
        for order in range(len(self.series) - 1, k + 1):
            # The cost of an order is set by the size of the one before it.
            self.algebra.within_limit(self.series.f[order], order)
            self.series.phi(order + 1)
        return self.algebra.ring.without_constant(self.series.phi(k + 1))


@lru_cache(maxsize=16)
def _engine(model: Model, scheme: str, fixed: tuple[tuple[str, float, str], ...]) -> _Engine:
    return _Engine(model, scheme, {name: value for name, value, _ in fixed})


@dataclass(frozen=True, eq=False, repr=False)
class Theory:
    """The perturbation series of a model. Make one with `symkin.derive`.

    The exponent of n = 1/(exp φ − σ) is φ(ω) = β₀(ω − μ) + ψ₁(ω) + ... + ψ_K(ω), where K is `order`. All symbols
    are plain, so `sympy.Symbol("omega")` is the ω of these expressions. Methods that take an order k accept any,
    and compute it on demand.
    """

    model: Model
    order: int
    scheme: str
    parameters: Mapping[str, float]

    @property
    def _key(self) -> tuple[Any, ...]:
        """What the derivation depends on. A value's text tells 1/3 from the float next to it."""
        return self.model, self.scheme, tuple((name, x, str(x)) for name, x in sorted(self.parameters.items()))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Theory) and (self.order, self._key) == (other.order, other._key)

    def __hash__(self) -> int:
        return hash((self.order, self._key))

    @property
    def _numbers(self) -> dict[sp.Symbol, sp.Expr]:
        return {sp.Symbol(name): to_sympy(number(value)) for name, value in self.parameters.items()}

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Theory, (self.model, self.order, self.scheme, self.parameters)

    @cached_property
    def _engine(self) -> _Engine:
        return _engine(*self._key)

    @property
    def _algebra(self) -> Algebra:
        return self._engine.algebra

    @cached_property
    def _beta0(self) -> sp.Expr:
        return self._algebra.ring.to_sympy(2 * self._algebra.taylor(1))

    def _checked(self, k: int) -> int:
        if self.scheme == "gradient":
            return limits.checked_order(k, limits.GRADIENT_ORDER, "the gradient scheme")
        return limits.checked_order(
            k, self._algebra.most, "closed forms of this model; check and approximate go higher"
        )

    @property
    def _orders(self) -> range:
        return range(self._checked(self.order) + 1)

    def _polynomial(self, k: int) -> Any:
        """Return ψ_k in FLINT, or say why the gradient scheme has none."""
        if (polynomial := self._engine.psi(self._checked(k))) is None:
            first = next(j for j in range(k + 1) if self._engine.psi(j) is None)
            poles = self.poles(first)
            fault = f"a pole at omega = {next(iter(poles))}, the band centre" if poles else "no polynomial solution"
            raise InputError(
                f"in the gradient scheme the ODE for n{first} has {fault}, so there is no regular solution to "
                f"evaluate past order {first - 1}: use the consistent scheme, which is regular at every order"
            )
        return polynomial

    @property
    def _regular_order(self) -> int:
        """The last order, up to this theory's, that has a ψ_k."""
        return next((k - 1 for k in self._orders if self._engine.psi(k) is None), self.order)

    def _constant(self, k: int) -> sp.Symbol:
        return fresh(f"c{k}", setup_of(self.model).names)

    def _series(self, coefficient: Callable[[int], Any], powers: range) -> sp.Expr:
        return sp.Add(*(self._algebra.ring.to_sympy(coefficient(j)) * OMEGA**j for j in powers))

    @property
    def spectrum(self) -> sp.Expr:
        """S(ω)/S(0) through ω^(K+1). Substitute −ω for S(−ω)."""
        return self._series(self._algebra.taylor, range(len(self._orders) + 1))

    @property
    def beta_eff(self) -> sp.Expr:
        """β_eff(ω) = log(S(ω)/S(−ω))/ω through ω^K: the inverse temperature of one transition."""
        return self._series(lambda j: 2 * self._algebra.logarithm(j + 1), self._orders[::2])

    def psi(self, k: int) -> sp.Expr:
        """Return ψ_k(ω), the term of order k in the exponent, with ψ_k(0) = 0. ψ₀ is β₀ω.

        >>> derive(Model(), order=2).psi(2)
        beta0**2*omega*(6*J**2 + omega**2)*(Delta*beta0 + 3)/(12*Delta)
        """
        self._polynomial(k)
        return self._engine.psi_expression(k)

    @property
    def exponent(self) -> sp.Expr:
        """φ(ω) − φ(0) through order K."""
        return sp.Add(*(self.psi(k) for k in self._orders))

    @property
    def beta(self) -> sp.Expr:
        """β(ω) = (φ(ω) − φ(0))/ω: the energy-dependent inverse temperature of the distribution."""
        terms = (term for k in self._orders for term in sp.Add.make_args(self.psi(k)))
        return sp.Add(*(term / OMEGA for term in terms))

    def _source(self, k: int, slope: Callable[[int], sp.Expr]) -> sp.Expr:
        if (gradient := self._engine.gradient) and self._engine.psi(k) is None:
            return gradient.source_expression(k)
        return additive.source(k, self.model.sigma, self._beta0, slope)

    def _ode(self, k: int, slope: Callable[[int], sp.Expr], source: sp.Expr | None = None) -> sp.Expr:
        side = additive.homogeneous_side(k, self.model.sigma, self._beta0)
        return side + (self._source(k, slope) if source is None else source)

    def ode(self, k: int) -> sp.Eq:
        """Return the equation n_k' + β₀(1 + 2σn₀)n_k + source_k = 0, in the functions n0(omega), n2(omega), ....

        >>> derive(Model(), order=0).ode(0)
        Eq(beta0*(n0(omega) + 1)*n0(omega) + Derivative(n0(omega), omega), 0)
        """
        return sp.Eq(self._ode(self._checked(k), self._engine.slope_expression), 0, evaluate=False)

    def _term(self, k: int, psi: Callable[[int], sp.Expr], source: Callable[[int], sp.Expr]) -> sp.Expr:
        sigma = self.model.sigma
        if k == 0:
            return additive.thermal(sigma, self._beta0)
        if self._engine.psi(k) is None:
            variance = additive.variance(0, sigma)
            return variance * (self._constant(k) - sp.Integral(source(k) / variance, OMEGA))
        return additive.solution(k, sigma, lambda j: self._constant(j) - psi(j))

    def term(self, k: int) -> sp.Expr:
        """Return the solution n_k of `ode(k)`, with its constant c_k, which Σ n_k = 0 fixes.

        That condition gives c₁ = 0, which the later terms use. They are written in n0(omega), and past order 12
        in all lower terms. Where the gradient scheme has a pole, the term is a quadrature.

        >>> derive(Model(), order=1).term(1)
        c1*(n0(omega) + 1)*n0(omega)
        """
        return self._term(self._checked(k), self.psi, lambda j: self._source(j, self._engine.slope_expression))

    def poles(self, k: int) -> dict[sp.Expr, int]:
        """Return the energies at which the source of `ode(k)` has a pole, each with the order of the pole."""
        gradient = self._engine.gradient
        order = gradient.pole_order(self._checked(k)) if gradient else 0
        return {gradient.centre: order} if gradient and order else {}

    @property
    def pade(self) -> sp.Expr:
        """The Padé approximant in ε of the exponent, in closed form, for orders up to 8."""
        limits.checked_order(self.order, limits.PADE_FORMULA_ORDER, "a Padé approximant in closed form")
        return pade_formula([self.psi(k) for k in self._orders])

    @property
    def definitions(self) -> dict[sp.Symbol, sp.Expr]:
        """What the named pieces (beta0, b2, g2, t1, ...) stand for, each after those that it uses."""
        ring, field = self._algebra.ring, self._algebra.expansion.field
        used = (symbol for j in range(len(self._orders) + 1) for symbol in ring.used(self._algebra.taylor(j)))
        return field.needed({ring.shown.get(symbol, symbol) for symbol in used})

    def explicit(self, expression: sp.Expr) -> sp.Expr:
        """Return the expression in the model's own parameters, with no named piece left.

        >>> theory = derive(Model("ohmic"), order=4)
        >>> theory.explicit(theory.exponent)
        omega/T
        """
        return self._algebra.expansion.field.resolved(sp.sympify(expression, strict=True)).xreplace(self._numbers)

    def evaluator(self) -> "Evaluator":
        """Return the generated NumPy code for this theory, ready to call."""
        from symkin.codegen.evaluator import evaluator_for

        return evaluator_for(self)

    def to_dict(self) -> dict[str, Any]:
        """Return what `save` writes and `symkin derive --json` prints: the results as text that SymPy reads."""
        from symkin.series.export import export

        return export(self)

    def save(self, path: PathLike) -> None:
        """Write the theory as JSON, which `symkin.load` reads."""
        write_atomically(path, to_json(self.to_dict()))

    @property
    def _notes(self) -> list[str]:
        model, size = self.model, self.parameters.get("L")
        if (
            model.coupling in ("uniform", "first-site")
            or size is None
            or setup_of(model).band.is_separable(int(size), model.coupling)
        ):
            return []
        return [
            "Note: this coupling is not separable. The series is the uniform coupling's, and its error has a floor."
        ]

    def _summary(self) -> list[str]:
        size = self.parameters.get("L")
        band = "" if setup_of(self.model).band.mode_count else "the infinite band" if size is None else f"L={size:.0f}"
        fixed = describe({name: value for name, value in self.parameters.items() if name != "L"})
        setting = ", ".join(filter(None, ["" if self._algebra.has_generic_band else band, fixed]))
        return [
            f"Model: {self.model}" + (f" ({setting})" if setting else ""),
            f"Scheme: {self.scheme}",
            f"Order: {self.order}",
            *self._notes,
        ]

    def __repr__(self) -> str:
        return f"<Theory: {self.model}; {self.scheme} scheme, order {self.order}>"

    def __str__(self) -> str:
        from symkin.series.report import as_text

        return as_text(self)

    def _repr_latex_(self) -> str:
        from symkin.series.report import as_math

        return as_math(self)


def checked_theory(theory: object) -> Theory:
    if not isinstance(theory, Theory):
        raise InputError(f"expected the result of symkin.derive(model, order), not {type(theory).__name__}")
    return theory


def make_theory(
    model: Model, order: int, scheme: str, given: Mapping[str, float], spare: Mapping[str, float]
) -> Theory:
    """Return the theory with the `given` parameters fixed. A band that needs numbers takes the rest from `spare`."""
    fixed = {name: value for name, value in given.items() if name != "chi" or name in setup_of(model).names}
    if count := setup_of(model).band.mode_count:
        fixed["L"] = float(count)
    if "N" in fixed:
        if not math.isfinite(fixed.get("L", math.inf)):
            raise InputError("the infinite band has a filling and no N: give nu, or give L as well")
        filling = exact(fixed.pop("N")) / int(fixed["L"]) ** setup_of(model).band.dimension
        fixed["nu"] = keep_exact(setup_of(model).read({"nu": filling})["nu"], filling)
    for name in fixed.keys() & {"nu", *"J" * setup_of(model).band.scales_with_hopping}:
        if number(fixed[name]).op != "number":
            raise InputError(
                f"{name}={fixed[name]} is not rational: leave {name} a symbol, and substitute it afterwards"
            )
    if math.isinf(fixed.get("L", 0)):
        del fixed["L"]
    if "L" in fixed and setup_of(model).band.label == "generic":
        raise InputError("the generic band has no L: its moments m1, m2, ... stand for any size")
    if not has_symbolic_moments(model):
        fixed = {name: spare[name] for name in sorted(setup_of(model).band.names) if name in spare} | fixed
    return Theory(model, order, choose("scheme", scheme, SCHEMES), FrozenDict(fixed))


def _refuse_negative_spectrum(model: Model, fixed: Mapping[str, float]) -> None:
    """Test as much as the fixed parameters allow: all jumps within the band, or else the smallest ones."""
    if setup_of(model).spectrum.is_generic or not setup_of(model).spectrum.names <= set(fixed):
        return
    width = 1e-9
    if setup_of(model).band.names <= set(fixed) and setup_of(model).band.label != "generic":
        system = setup_of(model).system_at({"L": math.inf, "nu": 0, **fixed})
        with suppress(InputError):  # a band whose moments are known, but whose edges are not
            width = system.band_width()
    setup_of(model).spectrum(np.linspace(-width, width, 200), fixed)


def derive(model: Model, /, order: int = 2, *, scheme: str = "consistent", **parameters: Any) -> Theory:
    """Return the perturbation series of the model through `order`. Nothing is computed until it is asked for.

    The "consistent" scheme expands the kinetic equation with S(εω) in ε, and its error at order K is O(ε^(K+2)).
    The "gradient" scheme is the paper's. Parameters that are given become exact numbers, and the others stay
    symbols. The band is the infinite one unless `L` is given.

    >>> derive(Model(), order=2).beta_eff
    beta0 + beta0**2*omega**2*(Delta*beta0 + 3)/(12*Delta)
    """
    order = limits.checked_order(order, limits.NUMERIC_ORDER, "the series")
    given = {plain_name(name): value for name, value in parameters.items()}
    fixed = {name: keep_exact(value, given[name]) for name, value in setup_of(model).read(parameters).items()}
    theory = make_theory(model, order, scheme, fixed, DEFAULTS | model.parameters)
    if theory.scheme == "gradient":
        theory._checked(order)
    theory._algebra.taylor(1)  # a spectrum that has no series is refused now
    _refuse_negative_spectrum(model, theory.parameters)
    return theory
