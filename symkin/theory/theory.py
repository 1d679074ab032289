"""A theory: the public view of a derivation, with its results as SymPy expressions."""

import inspect
import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, InitVar, dataclass, field
from functools import partial, wraps
from typing import Any

import sympy as sp

from symkin._types import Number, Parameters
from symkin.codegen.evaluator import Evaluator
from symkin.errors import AccuracyWarning, InputError, SolverError
from symkin.expansion.coupling_forms import DARK_MODES, has_dark_modes
from symkin.expansion.derivation import Derivation
from symkin.expansion.observables import ClosedForm
from symkin.files import PathLike, write_atomically
from symkin.formulas.parser import formula_text
from symkin.model.model import Model, setup_of
from symkin.model.parameters import DEFAULTS, gathered, plain_values
from symkin.public import exported
from symkin.results import FrozenDict, document, plain, to_json
from symkin.schemes.registry import scheme_and_options, scheme_named
from symkin.schemes.scheme import Scheme
from symkin.theory import observables
from symkin.theory.report import Report


def _takes_size_symbol(parameters: dict[str, Any]) -> bool:
    """Remove L=L from the parameters, and tell whether it was there."""
    size = parameters.get("L")
    if not isinstance(size, str | sp.Symbol) or str(size).strip() != "L":
        return False
    del parameters["L"]
    return True


@exported
@dataclass(frozen=True, eq=False, repr=False)
class Theory:
    """The series of a model in one scheme. Make one with `symkin.derive`.

    The exponent of n = 1/(exp φ − σ) is φ(ω) = β₀(ω − μ) + ψ₁(ω) + ... + ψ_K(ω), where K is `order`. All symbols
    are plain, so `sympy.Symbol("omega")` is the ω of these expressions. Methods that take an order k accept any,
    and compute it on demand. A result that the scheme does not have raises an InputError, which lists those it has.

    Attributes
    ----------
    model, order, scheme
        As given to `derive`.
    parameters
        Those that are numbers in the results.
    options
        The scheme's own keywords, as text. `L` is among them where it is a symbol, or would be one by default.
    """

    model: Model
    order: int
    scheme: str
    parameters: Mapping[str, float]
    options: Mapping[str, str] = field(default_factory=dict)
    _: KW_ONLY
    _is_new: InitVar[bool] = False  # a stored theory must open, even one that `derive` would refuse

    def __post_init__(self, _is_new: bool) -> None:
        setup, scheme = setup_of(self.model), scheme_named(self.scheme)
        order = scheme.checked_order(self.order)
        given, own = dict(self.parameters), dict(self.options)
        size = "L" if _takes_size_symbol(given) else own.get("L")
        own.pop("L", None)
        values = setup.read(given)
        if "L" in values:
            size = "inf" if math.isinf(values["L"]) else "number"
        scheme.derivation.require(setup, values)  # here L=inf and N are still among the values
        fixed = scheme.derivation.fixed(setup, values, DEFAULTS | setup.parameters)
        options = scheme.read_options(own) | scheme.size_options(setup, order, size)
        derivation = scheme.derivation(setup, order, fixed, options)
        with derivation.working():
            if has_dark_modes(setup, fixed):
                if _is_new:
                    raise SolverError(DARK_MODES)
                warnings.warn(DARK_MODES, AccuracyWarning, stacklevel=4)
            derivation.validate()
            if derivation.caveat:
                warnings.warn(derivation.caveat, AccuracyWarning, stacklevel=4)
        vars(self).update(order=order, scheme=scheme.name, parameters=FrozenDict(fixed), options=FrozenDict(options))
        vars(self).update(_parts=(scheme, derivation), _pieces={})

    def _offered(self, name: str) -> Any:
        """Return a result of the derivation, or its method, which then takes the lock for each call."""
        scheme, derivation = parts_of(self)
        if name not in scheme.offers:
            raise InputError(f"the {scheme.name} scheme has no {name}: it has {', '.join(scheme.offers)}")
        with derivation.working():
            found = getattr(derivation, name)
        if not inspect.ismethod(found):
            return found

        @wraps(found)
        def locked(*arguments: object, **keywords: object) -> object:
            has_formula = any(isinstance(argument, sp.Basic) for argument in (*arguments, *keywords.values()))
            with derivation.working(on_users_formula=has_formula):
                return found(*arguments, **keywords)

        return locked

    def __getattr__(self, name: str) -> Any:
        """Return a result that only this scheme has."""
        if "_parts" not in vars(self) or name not in parts_of(self)[0].offers:
            raise AttributeError(f"'Theory' object has no attribute {name!r}")
        return self._offered(name)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *parts_of(self)[0].offers})

    @property
    def spectrum(self) -> sp.Expr:
        """S(ω)/S(0) through ω^(K+1). Substitute −ω for S(−ω)."""
        return self._offered("spectrum")

    @property
    def beta_eff(self) -> sp.Expr:
        """β_eff(ω) = log(S(ω)/S(−ω))/ω through ω^K: the inverse temperature of one transition."""
        return self._offered("beta_eff")

    def psi(self, k: int) -> sp.Expr:
        """Return ψ_k(ω), the term of order k in the exponent, with ψ_k(0) = 0. ψ₀ is β₀ω.

        With a pump or a loss, ψ₀ is β₀ω/(1 + λ₀), and that slope takes the place of β₀ in `ode` and `term`.

        For a band far from zero, its centre takes the place of 0: here, in `exponent` and in `beta`.

        >>> derive(Model(), order=2).psi(2)
        beta0**2*omega*(6*J**2 + omega**2)*(Delta*beta0 + 3)/(12*Delta)
        """
        return self._offered("psi")(k)

    @property
    def exponent(self) -> sp.Expr:
        """φ(ω) − φ(0) through order K."""
        return self._offered("exponent")

    @property
    def beta(self) -> sp.Expr:
        """β(ω) = (φ(ω) − φ(0))/ω: the energy-dependent inverse temperature of the distribution."""
        return self._offered("beta")

    def ode(self, k: int) -> sp.Eq:
        """Return the equation n_k' + β₀(1 + 2σn₀)n_k + source_k = 0, in the functions n0(omega), n2(omega), ....

        >>> derive(Model(), order=0).ode(0)
        Eq(beta0*(n0(omega) + 1)*n0(omega) + Derivative(n0(omega), omega), 0)
        """
        return self._offered("ode")(k)

    def term(self, k: int) -> sp.Expr:
        """Return the solution n_k of `ode(k)`, with its constant c_k, which Σ n_k = 0 fixes.

        Where ψ₁ = 0 that gives c₁ = 0, which the later terms use. They are written in n0(omega), and past
        order 12 in all lower terms. Where the gradient scheme has a pole, the term is a quadrature.

        >>> derive(Model(), order=1).term(1)
        c1*(n0(omega) + 1)*n0(omega)
        """
        return self._offered("term")(k)

    def poles(self, k: int) -> dict[sp.Expr, int]:
        """Return the energies at which the source of `ode(k)` has a pole, each with the order of the pole."""
        return dict(self._offered("poles")(k))

    @property
    def pade(self) -> sp.Expr:
        """The Padé approximant in ε of the exponent, in closed form, for orders up to 8."""
        return self._offered("pade")

    def _keep(self, pieces: Mapping[sp.Symbol, sp.Expr]) -> None:
        """Add the pieces of an observable to `definitions`."""
        with parts_of(self)[1].working():
            vars(self)["_pieces"].update(pieces)

    def _handed_out(self, find: Callable[[Derivation], ClosedForm]) -> sp.Expr:
        derivation = parts_of(self)[1]
        with derivation.working(on_users_formula=True):
            found = find(derivation)
        self._keep(found.definitions)
        if found.caveat:
            warnings.warn(found.caveat, AccuracyWarning, stacklevel=3)
        return found.expression

    def observable(self, name: str) -> sp.Expr:
        """Return an observable of the steady state, for each mode.

        At order K it holds through ε^(K+1), and μ through ε^K. If its first term lies past that, it goes on to that
        term. `report(name).through` gives the power, and `report(name).notes` what else must be known.

        Parameters
        ----------
        name
            "occupation", "mu", "energy", "delta_n", "entropy", "entropy_production", "heat_current_NAME",
            "heat_noise_NAME" or "damping", or one of the constants "mu_thermal", "c1", "c2", ... of the additive
            form. A wrong name lists those of this theory.

        Returns
        -------
        sympy.Expr

        Examples
        --------
        >>> derive(Model(statistics="classical"), order=1).observable("energy")
        -2*J**2*beta0*nu
        """
        return self._handed_out(partial(observables.named, name=name))

    def mean(self, polynomial: "str | sp.Expr | Number") -> sp.Expr:
        """Return the mean over the modes of n(ω) times a polynomial in ω, so that `mean("omega")` is the energy.

        Parameters
        ----------
        polynomial
            A formula, as text or in SymPy. Its coefficients may hold parameters. `report("mean(omega^2)")` prints
            the same result, with the power of ε through which it holds.

        Returns
        -------
        sympy.Expr

        Examples
        --------
        >>> derive(Model(statistics="classical"), order=1).mean("omega^2")
        J**4*beta0**2*nu + 2*J**2*nu
        """
        return self._handed_out(partial(observables.mean_of, formula=formula_text(polynomial)))

    @property
    def definitions(self) -> dict[sp.Symbol, sp.Expr]:
        """What the named pieces (beta0, b2, g2, t1, ...) stand for, each after those that it uses.

        The pieces that only an observable holds, such as S0_hot, are among them once it has been asked for.
        """
        own = dict(self._offered("definitions"))
        with parts_of(self)[1].working():
            return own | vars(self)["_pieces"]

    def explicit(self, expression: sp.Expr) -> sp.Expr:
        """Return the expression in the model's own parameters, with no named piece left.

        >>> theory = derive(Model("ohmic"), order=4)
        >>> theory.explicit(theory.exponent)
        omega/T
        """
        return self._offered("explicit")(expression)

    def report(self, only: str | None = None, *, symbols: str = "default") -> Report:
        """Return the results for reading, or for a paper: as text, as LaTeX and in Jupyter.

        Parameters
        ----------
        only
            The one quantity to give, such as "psi4", "exponent", "energy", "mean(omega^2)" or "definitions".
            A wrong name lists them all.
        symbols
            "compact" writes the results in the pieces β₀, b₂, g₂, ... of the spectrum, and "plain" in its own
            parameters. The "default" is that of `psi` and the other results.

        Returns
        -------
        Report

        Examples
        --------
        >>> derive(Model()).report("psi2", symbols="compact")
        b2*omega*(6*J**2 + omega**2)
        """
        report = Report(*parts_of(self), only, symbols, partial(self.report, only, symbols=symbols))
        if report.is_observable and symbols == "default":
            self._keep(report.definitions)
        return report

    def evaluator(self) -> Evaluator:
        """Return the generated NumPy code for this theory, ready to call."""
        scheme, derivation = parts_of(self)
        with derivation.working():
            return scheme.evaluator(derivation)

    def to_dict(self) -> dict[str, Any]:
        """Return what `save` writes and `symkin derive --json` prints: the results as text that SymPy reads."""
        scheme, derivation = parts_of(self)
        content = plain({"model": self.model, "parameters": plain_values(self.parameters)})
        content |= {"scheme": self.scheme, "order": self.order}
        if self.options:
            content["options"] = dict(self.options)
        with derivation.working():
            return document("theory", content | {"notes": derivation.notes} | scheme.export(derivation))

    def save(self, path: PathLike) -> None:
        """Write the theory as JSON, which `symkin.load` reads."""
        write_atomically(path, to_json(self.to_dict()))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Theory) and parts_of(self)[1] == parts_of(other)[1]

    def __hash__(self) -> int:
        return hash(parts_of(self)[1])

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Theory, (self.model, self.order, self.scheme, plain_values(self.parameters), dict(self.options))

    def __repr__(self) -> str:
        return f"<Theory: {self.model}; {self.scheme} scheme, order {self.order}>"

    def __str__(self) -> str:
        return self.report().text()

    def _repr_latex_(self) -> str:
        return self.report()._repr_latex_()


def parts_of(theory: object) -> tuple[Scheme[Any], Derivation]:
    """Return what stands behind a theory. Every verb that takes one starts here."""
    if not isinstance(theory, Theory):
        raise InputError(f"expected the result of symkin.derive(model, order), not {type(theory).__name__}")
    parts: tuple[Scheme[Any], Derivation] = vars(theory)["_parts"]
    return parts


def derive(
    model: Model,
    /,
    order: int = 2,
    *,
    scheme: str = "consistent",
    parameters: "Parameters | Number | None" = None,
    **keywords: Number,
) -> Theory:
    """Return the perturbation series of the model. Nothing is computed until it is asked for.

    Parameters
    ----------
    model
        What is studied.
    order
        The last order, K.
    scheme
        "consistent" expands the kinetic equation with S(εω) in ε, and its error at order K is O(ε^(K+2)).
        "gradient" is the paper's scheme. "closure" is n = G/(Λ − σG) with K constants, for narrow lines too.
        "many-body" expands the rate equation, with L and N as symbols unless given: see its `terms`, `variances`
        and `corrections`.
    parameters, **keywords
        Values, which become exact numbers. The other parameters stay symbols. The band is the infinite one unless
        `L` is given. On the chain, `L="L"` keeps the size a symbol, which is the default for `every-site`.
        `transient=True` gives the series in time, from the uniform filling or from `initial`, a
        polynomial in omega.

    Returns
    -------
    Theory

    Examples
    --------
    >>> derive(Model(), order=2).beta_eff
    beta0 + beta0**2*omega**2*(Delta*beta0 + 3)/(12*Delta)
    """
    chosen, options = scheme_and_options(scheme, keywords, setup_of(model).names)
    given: dict[str, Any] = gathered(parameters, keywords)
    return Theory(model, order, chosen.name, given, options, _is_new=True)
