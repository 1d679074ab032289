"""The NumPy target of this scheme: that of any exponent, and a function for each observable."""

import re
import textwrap
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from functools import cached_property, partial

import sympy as sp

from symkin.codegen import python
from symkin.codegen.coefficient_steps import Inputs, ranges_of
from symkin.codegen.header import LINE_WIDTH
from symkin.codegen.names import local_name, python_name
from symkin.errors import InputError
from symkin.expansion.detailed_balance import are_thermal
from symkin.formulas.tree import fix
from symkin.schemes.consistent.observable_inputs import ObservableInputs, PrivateFunction
from symkin.schemes.consistent.observables import catalogue
from symkin.schemes.consistent.observables.source import SteadyDerivation
from symkin.schemes.consistent.observables.zeros import why_uniform
from symkin.schemes.consistent.runtime import observables
from symkin.schemes.exponent import numpy_target

_PLAIN_NAME = re.compile(r"[A-Za-z0-9_]+")  # Python would normalise other letters, so that two names could become one
_OF_MOMENT = re.compile(r"([mw])([0-9]+)x*")
_LATE_AFFINITY = 3  # the power of ε at which detailed balance fails, if all reservoirs have one β₀ and N is fixed
_NO_TERM = "{name} has no term in the code of order {order}: derive to order {least} or more"

_ALIAS = '''\
def {kind}_{name}(**keywords):
    """Return {kind}({name!a}, ...), through epsilon**{through}."""
    return {kind}({name!a}, **keywords)'''

_OBSERVABLES = '''\
def _observables(_least, {arguments}):
    """Return the observables at these parameters. A chain must have so many sites for the moments that are needed."""
{checks}    _at = _series({keywords})
    _unit = _at.unit
    return _Observables(
        _at,
        *{band},
        reservoirs=lambda: [{reservoirs}],
        inverse=lambda: {inverse},
    )'''


def _after_refusals(reasons: Mapping[str, str | None], last_line: str) -> str:
    """Return the lines that refuse each source of heat which has a reason, followed by the last line."""
    lines = []
    for name, reason in reasons.items():
        if reason:
            lines += [f"if _name == {name!a}:", f"    raise _Error({reason!a})"]
    return "\n    ".join([*lines, last_line])


class _Functions:
    """Writes the functions of the observables. Nothing that is as long as a closed form is computed here."""

    def __init__(self, derivation: SteadyDerivation, program: Inputs) -> None:
        self.derivation, self.program, self.inputs = derivation, program, ObservableInputs(derivation)
        self.through, self.band = derivation.order + 1, self.inputs.band
        self.is_closed = not derivation.setup.dynamics.is_open
        self.spectra: list[PrivateFunction] = []
        self.edges: PrivateFunction | None = None
        self.inverse: PrivateFunction | None = None
        with suppress(InputError):  # a function that needs one of these asks again, and passes the reason on
            self.spectra = self.inputs.spectra
            self.inverse = self.inputs.inverse if self._needs_inverse else None
        with suppress(InputError):
            self.edges = self.inputs.edges
        self.helpers = [self.band, *self.spectra, *filter(None, [self.inverse, self.edges])]
        read = {"chi", *program.scale_parameters}.union(*(helper.inputs for helper in self.helpers))
        further = sorted(read - set(program.parameters), key=lambda name: (len(name), name))
        self.parameters = Inputs(
            parameters=program.parameters | ranges_of(derivation, further),
            scale_parameters=[],
            least_size=program.least_size,
        )
        self.arguments = ", ".join(map(python_name, self.parameters.parameters))

    @property
    def _is_lone(self) -> bool:
        return self.is_closed and len(self.inputs.reservoirs) == 1

    @property
    def _needs_inverse(self) -> bool:
        return not self._is_lone and not self.derivation.has_fast_collisions

    @cached_property
    def _share_beta0(self) -> bool:
        """Whether the particles are in equilibrium with every reservoir through ε²."""
        algebras = [reservoir.algebra for reservoir in self.inputs.reservoirs]
        slopes = [x.expansion.field.resolved(x.ring.to_sympy(x.logarithm(1))) for x in algebras]
        return self.is_closed and all(sp.cancel(slope - slopes[0]) == 0 for slope in slopes[1:])

    def _check_reaches(self, name: str, order: int) -> None:
        """Refuse what starts only with this order, rather than give a bare 0. In thermal equilibrium the 0 is right."""
        derivation = self.derivation
        if derivation.order >= order:
            return
        formulas = [x.bath.spectrum.at(derivation.parameters).formula for x in self.inputs.reservoirs]
        if not (all(formulas) and are_thermal([fix(x, derivation.parameters) for x in formulas if x])):
            raise InputError(_NO_TERM.format(name=name, order=derivation.order, least=order))

    def _required(self, degree: int, *, is_rate: bool) -> set[str]:
        """Return the parameters that a function needs, if its polynomials have this degree."""
        of_band = set(self.band.inputs)
        if self.derivation.expanded.has_generic_band:
            moments = filter(None, map(_OF_MOMENT.fullmatch, of_band))
            of_band -= {x[0] for x in moments if int(x[2]) > degree or (x[1] == "w" and not is_rate)}
        return of_band.union(self.program.parameters, *(helper.inputs for helper in self.spectra if is_rate))

    def _function(
        self,
        name: str,
        about: str,
        body: Callable[[], str],
        *,
        degree: int,
        is_rate: bool = False,
        first: str = "",
        options: str = "",
    ) -> str:
        """`body` gives the lines after that for `_at`, or the reason why there are none."""
        derivation = self.derivation
        least = max(derivation.least_size, derivation.least_size_for(degree) if is_rate else degree // 2)
        try:
            if degree > self.inputs.highest_moment:
                raise InputError(f"{name} needs moments of the band that are past the limit: lower the order")
            lines = f"    _at = _observables({least}, {self.arguments})\n    {body()}"
        except InputError as error:
            lines = f"    raise _Error({str(error)!a})"
        if derivation.has_symbolic_size:
            about += f" It holds for L >= {least}."
        if is_rate and self.inputs.weights.are_totals:
            about += (
                " It is multiplied by the number of modes, as the reservoirs sit on a few sites of infinitely many."
            )
        summary, _, rest = about.partition(". ")
        details = "\n\n" + textwrap.fill(rest, LINE_WIDTH, initial_indent=" " * 4, subsequent_indent=" " * 4) + "\n    "
        signature = python.signature(self.parameters, self._required(degree, is_rate=is_rate))
        text = f"{summary}.{details}" if rest else about
        return f'def {name}({first}*, {signature}{options}):\n    """{text}"""\n{lines}'

    def _why_too_early(self, name: str, through: int) -> str | None:
        """Where β₀ is 0, only the closed form tells whether the first term lies past the power `through`."""
        derivation = self.derivation
        if derivation.polynomial(0) or (make := catalogue.maker(derivation.at_order(0), name)) is None:
            return None
        try:
            series = make()
        except InputError:  # it has no closed form
            return None
        if series.through <= through or not any(series.terms):
            return None
        return _NO_TERM.format(name=name, order=derivation.order, least=derivation.order + series.through - through)

    def _check_first_term(self, name: str, through: int) -> None:
        if reason := self._why_too_early(name, through):
            raise InputError(reason)

    def _energy(self) -> str:
        self._check_first_term("energy", self.through)
        return "return _at.finite(_State.energy)"

    def _delta_n(self) -> str:
        self._check_first_term("delta_n", self.through)
        edges = f"_edges_of({', '.join(map(python_name, sorted(self.edges.inputs)))})" if self.edges else None
        return f"return _at.delta_n({edges}, modes)"

    def _mean(self) -> str:
        """The polynomial is known only in a call, so the runtime tests for a first term past the order."""
        is_uniform = why_uniform(self.derivation) is not None
        return f"return _at.mean(_polynomial, modes, weights, is_uniform={is_uniform})"

    def _means(self) -> Iterator[str]:
        p = self.through
        yield self._function(
            "closed_occupation",
            f"Return n(omega) through epsilon**{p}: a polynomial in omega and nu, which needs no mu and no modes.",
            lambda: "return _at.occupation(omega)",
            degree=p,
            first="omega, ",
        )
        yield self._function(
            "mu",
            f"Return the mu of the exponential form, through epsilon**{p - 1}. It is infinite where beta0 = 0.",
            lambda: "return _at.mu()",
            degree=p,
        )
        yield self._function(
            "energy",
            f"Return the energy for each mode, through epsilon**{p}.",
            self._energy,
            degree=p + 1,
        )
        yield self._function(
            "entropy",
            f"Return the entropy for each mode, through epsilon**{p}.",
            lambda: "return _at.finite(_State.entropy)",
            degree=p,
        )
        yield self._function(
            "delta_n",
            f"Return n at the lower edge of the band less n at the upper, through epsilon**{p}. With `modes`, the "
            "edges are the least and the greatest of those.",
            self._delta_n,
            degree=p,
            options=", modes=None",
        )
        yield self._function(
            "mean",
            f"Return the mean over the modes of n times a polynomial, through epsilon**{p}. Give the polynomial as a "
            "function of omega, or as its coefficients of 1, omega, omega**2, ....",
            self._mean,
            degree=p,
            first="_polynomial, /, ",
            options=", modes=None, weights=None",
        )

    @cached_property
    def _sources(self) -> dict[str, tuple[int, int] | None]:
        """The number of each source of heat, and the last power of its heat. None for one that gives none."""
        dynamics = self.derivation.setup.dynamics
        sources: dict[str, tuple[int, int] | None] = dict.fromkeys(bath.name for bath in dynamics.baths)
        reservoirs = self.inputs.reservoirs if self.spectra else []
        if reservoirs and not self._is_lone:
            sources |= {x.bath.name: (index, self.through + x.power) for index, x in enumerate(reservoirs)}
        return sources | {x.name: (len(reservoirs) + (x.name == "loss"), self.through) for x in dynamics.sources}

    def _heat(self) -> str:
        if not self._is_lone and self._share_beta0:
            self._check_reaches("the heat current", _LATE_AFFINITY - 1)
        elif not self._is_lone:
            self._check_reaches("the heat current", max(x.power for x in self.inputs.reservoirs))
        sources = {name: source for name, source in self._sources.items() if source}
        reasons = {name: self._why_too_early(f"heat_current_{name}", last) for name, (_, last) in sources.items()}
        return _after_refusals(reasons, "return _at.of_source(_Jumps.heat, _name, _SOURCES)")

    def _why_no_noise_yet(self) -> dict[str, str]:
        """In a closed model the noise of a reservoir is that of all others together, so it starts with their jumps."""
        if not self.inputs.spectra or not self.is_closed or self._is_lone:
            return {}
        order, powers = self.derivation.order, {x.bath.name: x.power for x in self.inputs.reservoirs}
        reasons = {}
        for name, own in powers.items():
            first = min(power for other, power in powers.items() if other != name)
            if (lacking := first - (self.through + own)) > 0:
                reasons[name] = _NO_TERM.format(name=f"heat_noise_{name}", order=order, least=order + lacking)
        return reasons

    def _noise(self) -> str:
        self.derivation.check_has_noise()
        with_inverse = self._needs_inverse and self.inputs.inverse is not None
        call = f"_Jumps.noise, _name, _SOURCES, with_inverse={with_inverse}"
        if self.derivation.quotients.inverse_variance is not None and self.inputs.spectra:
            call = "_Jumps.thermal_noise, _name, _SOURCES"
        return _after_refusals(self._why_no_noise_yet(), f"return _at.of_source({call})")

    def _entropy_production(self, first: int) -> str:
        derivation = self.derivation
        if self._is_lone:  # ψ_k fails detailed balance at ε^(k+1), and the entropy production starts with its square
            k = next((k for k in derivation.orders[1:] if derivation.polynomial(k)), max(2, derivation.order + 1))
            self._check_reaches("the entropy production", 2 * (k + 1) - (first + 1))
        elif self._share_beta0:
            self._check_reaches("the entropy production", _LATE_AFFINITY - 1)
        else:  # a reservoir with S(0) = 0 starts so much later
            self._check_reaches("the entropy production", max(x.power for x in self.inputs.reservoirs))
        self._check_first_term("entropy_production", self.through + first)
        return f"return _at.over_jumps(lambda jumps: jumps.entropy_production({first}), {self.through + first})"

    def _damping(self) -> str:
        weight = self.inputs.weight_of_mode if self.inputs.spectra else ""
        factor = "" if weight == "1" else f"*({weight})"
        return f"return _at.at(_at.over_jumps(_Jumps.damping, {self.through}), omega){factor}"

    def _rates(self) -> Iterator[str]:
        p, first = self.through, _LATE_AFFINITY if self.spectra and self._share_beta0 else 1
        last = max((source[1] for source in self._sources.values() if source), default=p)
        rate = partial(self._function, is_rate=True)
        lone = " For a lone reservoir it is 0 at every order." if self.spectra and self._is_lone else ""
        without = " It leaves out the collisions." if self.derivation.has_fast_collisions else ""
        yield rate(
            "entropy_production",
            f"Return the entropy that scattering produces for each mode, through epsilon**{p + first}.",
            partial(self._entropy_production, first),
            degree=p + first,
        )
        yield rate(
            "damping",
            f"Return the rate at which the mode omega relaxes, through epsilon**{p}.{without}",
            self._damping,
            degree=p,
            first="omega, ",
        )
        yield rate(
            "heat_current",
            f"Return the heat that the named reservoir, pump or loss gives for each mode, through epsilon**{p}.{lone}",
            self._heat,
            degree=last + 1,
            first="_name, /, ",
        )
        yield rate(
            "heat_noise",
            f"Return the rate at which the variance of that heat grows for each mode, through epsilon**{p}.{lone}",
            self._noise,
            degree=last + 2,
            first="_name, /, ",
        )

    def _aliases(self) -> Iterator[str]:
        """A name that is no identifier stays text, and `getattr` finds its function."""
        for name, source in self._sources.items():
            for kind in ("heat_current", "heat_noise"):
                if _PLAIN_NAME.fullmatch(name):
                    yield _ALIAS.format(kind=kind, name=name, through=source[1] if source else self.through)
                else:
                    yield f"globals()[{f'{kind}_{name}'!a}] = functools.partial({kind}, {name!a})"

    def _gathering(self) -> str:
        needed: Collection[str] = self._required(0, is_rate=False)
        unread = [local_name(name) for name in sorted(self.band.inputs) if name not in needed]
        checks = [
            f"{name} = 0 if {name} is None else {name}  # a function that needs it asks for it" for name in unread
        ]
        if self.program.least_size:
            checks.append(f"_checked_size(L, _least, {self.program.coupled_site})")
        return _OBSERVABLES.format(
            arguments=python.local_names(self.parameters.parameters),
            checks="".join(f"    {line}\n" for line in checks),
            keywords=", ".join(f"{python_name(name)}={local_name(name)}" for name in self.program.parameters),
            band=self.band.call,
            reservoirs=", ".join(helper.call for helper in self.spectra),
            inverse=self.inverse.call if self.inverse else None,
        )

    def text(self) -> str:
        parts = [*self._means(), *self._rates(), *self._aliases(), f"_SOURCES = {self._sources!a}", self._gathering()]
        return "\n\n\n".join([*parts, *(helper.source for helper in self.helpers)])


def render(derivation: SteadyDerivation, header: list[str]) -> str:
    addition = numpy_target.Addition(lambda program: _Functions(derivation, program).text(), observables)
    return numpy_target.render(derivation, header, addition)
