"""The private functions of a NumPy module that give its observables the band's moments and the reservoirs' series."""

from collections.abc import Callable, Sequence
from functools import cached_property, reduce
from typing import NamedTuple

import sympy as sp
from sympy.printing.numpy import NumPyPrinter

from symkin.algebra.coefficient_fields import fresh
from symkin.algebra.polynomial_ring import OMEGA, Polynomial
from symkin.algebra.rational_functions import monomials
from symkin.algebra.recurrences import shifted_moment
from symkin.codegen import python
from symkin.codegen.coefficient_steps import Inputs, Steps, centre_of, ranges_of, steps_to
from symkin.codegen.names import local_name
from symkin.errors import InputError
from symkin.expansion.coupling_forms import Form
from symkin.expansion.derivation import SIZE
from symkin.expansion.model_polynomials import Algebra
from symkin.expansion.reservoir_expansion import ReservoirExpansion, is_silent
from symkin.expansion.spectrum_expansion import COUNT
from symkin.model import bands
from symkin.model.reservoirs import Bath
from symkin.schemes.consistent.observables.edges import edges_for_any_sign
from symkin.schemes.consistent.observables.flows_weights import Weights
from symkin.schemes.consistent.observables.source import SteadyDerivation


class PrivateFunction(NamedTuple):
    """A private function: its source, the expression that calls it, and the parameters that it reads."""

    source: str
    call: str
    inputs: frozenset[str]


class ExpandedReservoir(NamedTuple):
    """g·S(ω) starts with `leading`·ω^`power`, and the rest of it has the logarithm of the `algebra`."""

    bath: Bath
    algebra: Algebra
    leading: sp.Symbol
    power: int


class _FormulaPrinter(NumPyPrinter):
    """Prints short formulas whose digits do not cancel, such as the edges of a band."""

    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        return local_name(symbol.name)

    def _print_Rational(self, number: sp.Rational) -> str:
        return python.NumPyPrinter().doprint(number)

    def _print_Float(self, number: sp.Float) -> str:
        return repr(float(number))

    def _print_Abs(self, call: sp.Abs) -> str:
        return f"np.abs({self._print(call.args[0])})"

    def _print_Min(self, call: sp.Min) -> str:
        return str(reduce("np.minimum({}, {})".format, map(self._print, call.args)))

    def _print_Max(self, call: sp.Max) -> str:
        return str(reduce("np.maximum({}, {})".format, map(self._print, call.args)))

    def _module_format(self, name: str, register: bool = True) -> str:
        if not name.startswith("numpy."):
            raise InputError(f"NumPy has no {name}")
        return name.replace("numpy.", "np.")


def _formula(expression: sp.Expr) -> str:
    return str(_FormulaPrinter().doprint(expression))


class ObservableInputs:
    """A property that the model has no code for raises an InputError, which says why."""

    def __init__(self, derivation: SteadyDerivation) -> None:
        self.derivation, self.weights, self._printer = derivation, Weights(derivation), python.NumPyPrinter()
        self._centre = centre_of(derivation)

    def _helper(
        self, name: str, about: str, body: list[str], inputs: frozenset[str], first: Sequence[str] = ()
    ) -> PrivateFunction:
        names = sorted(inputs)
        checked = Inputs(parameters=ranges_of(self.derivation, names), scale_parameters=[])
        arguments = ", ".join([*first, *map(local_name, names)])
        lines = ['@np.errstate(all="ignore")', f"def {name}({arguments}):", f'    """{about}"""']
        lines += python.checks(checked, (each for each in names if each != "L"))
        lines += ["    L = np.asarray(L, dtype=np.float64)"] if "L" in inputs else []
        return PrivateFunction("\n".join([*lines, *body]), f"{name}({arguments})", inputs)

    def _table(self, name: str, values: Sequence[sp.Expr]) -> list[str]:
        return [f"    {name} = [", *python.listing(self._printer, values, indent=8), "    ]"]

    def _moment_steps(self, algebra: Algebra, moments: Sequence[Callable[[int], Polynomial]], highest: int) -> Steps:
        """Return the steps to each kind of moments about the centre, where their powers do not cancel."""
        shift = -self._centre.project_to_context(algebra.ring.context)

        powers = range(highest + 1)
        polynomials = [shifted_moment(moment, shift, j) for moment in moments for j in powers]
        dimensions = [*powers] * len(moments)
        return steps_to(self.derivation, polynomials, dimensions, exact=False, also=algebra.balance, algebra=algebra)

    @cached_property
    def highest_moment(self) -> int:
        """The entropy production and the noise reach furthest. The generic band, or a matrix of formulas, may not."""
        try:
            delay = max(reservoir.power for reservoir in self.reservoirs)
        except InputError:
            delay = 0
        algebra, order = self.derivation.expanded, self.derivation.order
        wanted = order + 3 + max(1, delay)
        highest = min(wanted, COUNT) if algebra.has_generic_band else wanted
        for j in range(order + 1, highest + 1):
            try:
                for moment in filter(None, [algebra.moment, algebra.weighted]):
                    moment(j)
            except InputError:
                return j - 1
        return highest

    @cached_property
    def band(self) -> PrivateFunction:
        derivation, algebra, count = self.derivation, self.derivation.expanded, self.highest_moment + 1
        steps = self._moment_steps(algebra, [algebra.moment, *filter(None, [algebra.weighted])], count - 1)
        mirror: sp.Expr = (
            1 / (2 * derivation.numbers.get(SIZE, SIZE)) if derivation.form is Form.MIRRORED else sp.S.Zero
        )
        lambda0 = algebra.balance[1] if algebra.balance else 0
        body = [
            f"    _mirror = {_formula(mirror)}",
            *python.step_lines(self._printer, steps, unit="_unit"),
            *self._table("_plain", steps.results[:count]),
            *(self._table("_weighted", steps.results[count:]) if algebra.weighted else ["    _weighted = _plain"]),
            f"    return _plain, _weighted, {steps.unit}, _mirror, {lambda0}",
        ]
        about = "Return the moments about the centre, their unit, the weight of a mirror image, and lambda0."
        return self._helper("_band_of", about, body, steps.inputs | {x.name for x in mirror.free_symbols}, ["_unit"])

    @cached_property
    def inverse(self) -> PrivateFunction | None:
        """The moments with 1 over each mode's weight in the coupling. None where all modes weigh alike."""
        derivation, weights, own = self.derivation, self.weights, self.derivation.expanded
        if weights.are_equal:
            return None
        if own.has_generic_band:
            raise InputError("on the generic band with weights, only theory.observable gives the noise")
        algebra = Algebra(
            derivation.setup,
            derivation.parameters,
            weights.inverse_symbols,
            expansion=own.expansion,
            moments=own.moments,
            compounds=derivation.quotients.compounds,
        )
        steps = self._moment_steps(algebra, [weights.inverse_moments(algebra.ring)], self.highest_moment)
        body = [*python.step_lines(self._printer, steps, unit="_unit"), *self._table("_table", steps.results)]
        about = "Return the moments with 1 over each mode's weight in the coupling, and their unit."
        return self._helper("_inverse_of", about, [*body, f"    return _table, {steps.unit}"], steps.inputs, ["_unit"])

    @cached_property
    def edges(self) -> PrivateFunction:
        derivation, algebra = self.derivation, self.derivation.expanded
        band, fixed = derivation.setup.band, derivation.parameters
        if isinstance(band, bands.Hopping | bands.EnergyList | bands.Density) and {"L", *band.names} <= set(fixed):
            raise InputError("the module's own modes give the edges")
        if algebra.has_generic_band or (found := edges_for_any_sign(derivation)) is None:
            raise InputError("the edges of this band have no formula")
        centre = monomials(self._centre.terms(), algebra.ring.symbols)
        # The offset of a band cancels here, where both hold the same J and no floats.
        plain = {x: sp.Rational(x) for edge in found for x in edge.atoms(sp.Float)}
        plain |= {x: sp.Symbol(x.name) for edge in found for x in edge.free_symbols if x.is_real}
        ends = [edge.xreplace(plain) - centre for edge in found]
        inputs = frozenset(symbol.name for end in ends for symbol in end.free_symbols)
        body = ["    _ends = [", *(f"        {_formula(end)}," for end in ends), "    ]"]
        body += ["    return np.minimum(*_ends), np.maximum(*_ends)"]
        return self._helper("_edges_of", "Return the edges of the band, measured from its centre.", body, inputs)

    @cached_property
    def weight_of_mode(self) -> str:
        """The factor of the damping, as an expression in omega and the parameters."""
        weight = self.weights.of_mode
        if weight == self.weights.unknown_weight:
            raise InputError("damping holds each mode's weight in the coupling, which has no formula in omega here")
        return _formula(weight.xreplace({x: sp.Symbol(f"np.asarray({x})") for x in (OMEGA, SIZE, sp.Symbol("J"))}))

    @cached_property
    def reservoirs(self) -> list[ExpandedReservoir]:
        """Those that have a strength."""
        derivation, setup, fixed = self.derivation, self.derivation.setup, self.derivation.parameters
        derivation.check_has_rates()
        if setup.spectrum.is_generic:
            return [ExpandedReservoir(setup.dynamics.baths[0], derivation.expanded, fresh("S0", setup.names), 0)]
        found = []
        for bath in setup.dynamics.baths:
            if not is_silent(bath, fixed):
                expansion = ReservoirExpansion(setup, fixed, bath, "")
                own = derivation.expanded
                algebra = Algebra(
                    setup, fixed, expansion=expansion, moments=own.moments, compounds=derivation.quotients.compounds
                )
                if not expansion.is_quadratic and derivation.order >= COUNT:
                    raise InputError(f"the spectrum of {bath.name} has pieces only through order {COUNT - 1}")
                found.append(ExpandedReservoir(bath, algebra, expansion.leading, expansion.power))
        return found

    @cached_property
    def spectra(self) -> list[PrivateFunction]:
        """One for each of the `reservoirs`."""
        derivation, scale, chi = self.derivation, self.weights.scale, sp.Symbol("chi")
        if derivation.form is Form.MIRRORED:  # the runtime has the factor L/(L + 1)
            scale = sp.cancel(scale * (1 + 1 / derivation.numbers.get(SIZE, SIZE)))
        helpers, powers = [], range(1, derivation.order + 2)
        for place, (_, algebra, leading, power) in enumerate(self.reservoirs, 1):
            logarithms = [algebra.logarithm(j) for j in powers]
            steps = steps_to(derivation, logarithms, [-j for j in powers], exact=False, also=[leading], algebra=algebra)
            rate = chi**2 * scale * leading
            plain = rate.free_symbols - set(algebra.expansion.field.definitions)
            body = [
                *(['    L = _checked("L", L)'] if scale.has(SIZE) else []),
                f"    _scale = {_formula(chi**2 * scale)}",
                *python.step_lines(self._printer, steps),
                *self._table("_table", steps.results),
                f"    return _scale*{leading}, {power}, _table, {steps.unit}",
            ]
            about = "Return a rate, the power of omega that it multiplies, the series of log S, and the unit of that."
            helpers.append(self._helper(f"_reservoir_{place}", about, body, steps.inputs | {x.name for x in plain}))
        return helpers
