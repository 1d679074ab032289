"""A steady state as users get it, with its observables."""

import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from symkin._types import Array, Matrix, Number
from symkin.errors import AccuracyWarning, InputError
from symkin.kinetic.collisions.fast_state import Thermal, beta_of_ground_state, read_off
from symkin.kinetic.continuum.solve import POINT_WEIGHT, check_inside
from symkin.kinetic.equation import State
from symkin.kinetic.observables.heat_noise import HeatNoise, heat_noise
from symkin.kinetic.observables.measurements import Measurements, mode_functions, rate_matrix
from symkin.kinetic.observables.relaxation import Relaxation, continuum_relaxation, relaxation_of
from symkin.kinetic.observables.snapshots import Observed, as_it_was
from symkin.kinetic.observables.thermal import thermal_relaxation
from symkin.kinetic.steady.discrete import rates_at, solve_levels
from symkin.kinetic.steady.strategy import EMPTY, without_traces
from symkin.model.dynamics import Dynamics
from symkin.model.levels import Levels
from symkin.model.model import setup_of
from symkin.results import FrozenDict, PreciseNumbers, Result, Summary, caption, excerpt, only_with, record, summary
from symkin.results.current_lines import current_lines

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NOISE_PRINTED = 100_000  # modes, up to which the noise adds less than a second to the text
_DERIVED = (
    "relaxation_rate", "condensate_fraction", "particles", "energy", "fullest_fraction", "site_occupations",
    "heat_currents", "entropy_production", "relaxation_rate_is_bound", "heat_noise", "why_no_heat_noise",
    "particle_currents", "drive_power",
)  # fmt: skip


@record
class SteadyState(Observed, Result, kind="steady_state", derived=_DERIVED):
    """A direct solution. For L = inf, the particles, the energy and the currents are for one mode.

    Attributes
    ----------
    energies, occupations
        One for each mode, in ascending energy. For L = inf they belong to quadrature nodes. A bare matrix of rates
        has the numbers of its modes for energies, and a driven model its quasienergies.
    weights
        For L = inf, the quadrature weights, which sum to 1. Otherwise None.
    condensates
        For L = inf, pairs (energy, share of all particles) of the condensates.
    fractions
        For N = inf, the share of the particles in each mode; the selected modes have the occupation inf. Else None.
    beta, chemical_potential
        With `collisions="inf"`, the β and μ of n = 1/(exp(β(ω − μ)) − σ), and otherwise None. β is negative where the
        reservoirs heat, and ±inf in a ground state. One level, or modes that are all empty or full, have no β, and
        β = 0 has no μ.
    residual
        The largest relative mismatch of gain and loss in a mode.
    error
        An estimate of the largest relative error of an occupation; for L = inf, of the error of the exponent.
        With `digits` it is `precise_error` as far as a double holds that.
    digits
        The significant digits that were asked for, or None. The attributes below belong to them.
    precise_occupations
        mpmath numbers, each within one unit of its last place; a 0 is exact. They keep their digits whatever
        `mpmath.mp.dps` is, which sets only how they print and add. Their text is `precise_occupations.decimals`.
    precise_beta
        With `collisions="inf"`, β to the digits, as text.
    precise_energies, precise_weights
        For L = inf, the quadrature nodes and their weights, likewise. Otherwise None.
    precise_error
        The largest relative error of an occupation before it was rounded to the digits, as text such as "3.1e-1005".
        It is a bound for a finite L, and an estimate for L = inf.
    exact_parameters
        The text of the parameters that `parameters` can only round, such as "1/3". None if there are none.
    proven, why_unproven
        Whether ball arithmetic has shown that exactly one solution lies within the digits, and if not, the reason.
    caveat
        Empty, or what stood in for the model as it was written. The digits and the proof are then for that.
    """

    energies: Array
    occupations: Array
    weights: Array | None
    condensates: Array
    residual: float
    error: float
    method: str
    fractions: Array | None = None
    beta: float | None = only_with("beta", default=None)
    chemical_potential: float | None = only_with("beta", default=None)
    precise_beta: str | None = only_with("precise_beta", default=None)
    digits: int | None = only_with("digits", default=None)
    proven: bool = only_with("digits", default=False)
    why_unproven: str = only_with("digits", default="")
    caveat: str = only_with("digits", default="")
    precise_error: str | None = only_with("digits", default=None)
    precise_occupations: PreciseNumbers | None = only_with("digits", default=None)
    exact_parameters: Mapping[str, str] | None = only_with("exact_parameters", default=None)
    precise_energies: PreciseNumbers | None = only_with("precise_energies", default=None)
    precise_weights: PreciseNumbers | None = only_with("precise_weights", default=None)

    def __post_init__(self) -> None:
        if self.fractions is not None:  # JSON has no inf
            given = np.array(self.occupations, dtype=float)
            object.__setattr__(self, "occupations", np.where(np.asarray(self.fractions) > 0, np.inf, given))
        if self.beta is None and self.chemical_potential is not None:  # likewise
            beta = beta_of_ground_state(np.array(self.occupations))
            if len(self.condensates):
                beta = math.copysign(math.inf, np.mean(self.energies) - self.chemical_potential)
            object.__setattr__(self, "beta", beta)
        super().__post_init__()

    @property
    def condensate_fraction(self) -> float | None:
        """For L = inf, the share of the particles that sit at a single energy. None for a finite system."""
        return None if self.weights is None else float(self.condensates.reshape(-1, 2)[:, 1].sum())

    @cached_property
    def relaxation_rate(self) -> float | None:
        """The slowest decay rate of a small disturbance, in the unit of the energies. Negative if it grows.

        It is 0 beside the condensate of a continuum. It is None for one mode, for N = inf, for L = inf with reservoirs
        on a few sites only or with collisions at a finite rate, and where it is below 1e-12 of the fastest rate.
        With fast collisions it is that of the energy and of N, also beside a condensate, and None if all is empty or
        full, or in the ground state of a continuum.
        """
        rate, is_bound = _relaxation(self)
        vars(self)["_is_bound"] = is_bound
        if is_bound:
            message = (
                f"the relaxation rate {rate:.6g} is only an upper bound: with so many levels and so narrow a line, a "
                "slower one is not ruled out. Lower L, or widen the line"
            )
            warnings.warn(message, AccuracyWarning, stacklevel=3)
        return rate

    @cached_property
    def relaxation_rate_is_bound(self) -> bool:
        """Whether some disturbance may decay more slowly than at the `relaxation_rate`."""
        return self.relaxation_rate is not None and vars(self).get("_is_bound", False)

    @property
    def particles(self) -> float:
        """The number of particles."""
        if self.weights is None:
            return float(self.occupations.sum())
        given = self.parameters.get("nu")
        return (
            float(self.weights @ self.occupations) / (1 - (self.condensate_fraction or 0)) if given is None else given
        )

    @cached_property
    def energy(self) -> float | None:
        """Σ ω_k n_k; with a drive, the mean of H(t) over a period. None for a bare matrix of rates, and for N = inf."""
        return measured(self).energy

    @property
    def fullest_fraction(self) -> float | None:
        """The share of the particles in the fullest mode; for L = inf, in the largest condensate."""
        if self.weights is not None:
            return float(self.condensates.reshape(-1, 2)[:, 1].max(initial=0))
        if self.fractions is not None:
            return float(self.fractions.max())
        return float(self.occupations.max()) / self.particles if self.particles else None

    @cached_property
    def site_occupations(self) -> Array | None:
        """Σ_k |φ_k(j)|² n_k for each site j. None for a band without sites, and for L = inf or N = inf."""
        return _read_only(measured(self).site_occupations)

    @cached_property
    def heat_currents(self) -> Mapping[str, float] | None:
        """The heat that each reservoir and each lead gives to the particles in unit time, by name.

        Given rates, a pump and a loss have the keys "rates", "pump" and "loss". A particle from a lead brings ω − μ.
        With Σ μI of the leads and the `drive_power` they sum to zero. None where `energy` is.
        """
        currents = measured(self).currents
        return None if currents is None or currents.heat is None else FrozenDict(currents.heat)

    @cached_property
    def particle_currents(self) -> Mapping[str, float] | None:
        """The particles that each lead gives to the system in unit time, by name. None without leads."""
        found = measured(self).particle_currents if setup_of(self.model).dynamics.leads else None
        return None if found is None else FrozenDict(found)

    @cached_property
    def drive_power(self) -> float | None:
        """The mean energy that the drive gives to the particles in unit time. None without one, and for N = inf."""
        return measured(self).drive_power if setup_of(self.model).dynamics.modulation else None

    @cached_property
    def heat_noise(self) -> Mapping[str, float] | None:
        """The growth in unit time of the variance of each heat, with the keys of `heat_currents`.

        It is exact for classical particles, and else right to leading order in L. If it is None, `why_no_heat_noise`
        tells the reason, and so does a warning if the noise exists and was not found.
        """
        found = _heat_noise(self)
        vars(self)["_why_no_heat_noise"] = found.reason
        if found.is_failure:
            warnings.warn(found.reason, AccuracyWarning, stacklevel=3)
        return None if found.values is None else FrozenDict(found.values)

    @cached_property
    def why_no_heat_noise(self) -> str:
        """Empty, or the reason why `heat_noise` is None."""
        if self.heat_noise is not None:
            return ""
        return vars(self).get("_why_no_heat_noise") or _heat_noise(self).reason

    @cached_property
    def entropy_production(self) -> float | None:
        """The entropy that reservoirs, leads and given rates produce in unit time; inf if a flow has no reverse.

        It is None for N = inf, and with a warning where rounding hides it.
        """
        currents = measured(self).currents
        return None if currents is None or math.isnan(currents.entropy_production) else currents.entropy_production

    def rates(self, reservoir: str | None = None) -> Array:
        """Return the matrix W_kk' of rates from mode k' to mode k: the sum of all, or that of one reservoir."""
        return rate_matrix(measured(self).system, reservoir)

    def mode_functions(self) -> Matrix:
        """Return φ_k(j), with a row for each site and a column for each mode; with a drive, at t = 0."""
        return mode_functions(measured(self).system)

    def at(self, omega: ArrayLike) -> Array:
        """Return the continuum solution n(ω) = G/(Λ − σG) at any energies in the band; inf at a condensate."""
        if self.weights is None:
            raise InputError("only the continuum has a value at every energy: give L=inf, or read .occupations")
        points, found = np.asarray(omega, dtype=float), measured(self)
        check_inside(found.system, points)
        if found.system.needs_grid:
            from symkin.kinetic.observables.on_grids import occupations_at

            return occupations_at(found.system, found.levels, found.state, points.ravel()).reshape(points.shape)
        if found.system.dynamics.has_fast_collisions:
            return _thermal_at(self, points)
        gain, loss = rates_at(found.system, found.levels, found.state, points.ravel())
        rest = loss - found.system.sigma * gain
        finite = (rest > 0) & ~np.isin(points.ravel(), self.condensates.reshape(-1, 2)[:, 0])
        return np.divide(gain, rest, out=np.where(gain > 0, np.inf, 0.0), where=finite).reshape(points.shape)

    def precise_at(self, omega: "Number | Iterable[Number]") -> PreciseNumbers:
        """Return the continuum solution to its `digits` at one or more energies, which are exact as written."""
        if self.weights is None or self.digits is None:
            raise InputError("precise_at needs a solution with L=inf and digits: read .precise_occupations, or use .at")
        if "_decimal_at" not in vars(self):
            raise InputError("a stored result holds its digits on the nodes only: solve again to use precise_at")
        points = omega if isinstance(omega, Iterable) and np.ndim(omega) else [omega]  # type: ignore[arg-type]
        return PreciseNumbers(map(vars(self)["_decimal_at"], points))

    def plot(self) -> "Figure":
        """Draw the occupations against the energy; for N = inf, also the fractions of the selected modes."""
        from symkin.plots.occupations import plot_selection, plot_state

        curve = caption(self), self.energies, self.occupations
        setup = setup_of(self.model)
        has_energies, is_driven = setup.band.has_energies, setup.dynamics.modulation is not None
        if self.fractions is not None:
            return plot_selection(*curve, fractions=self.fractions, has_energies=has_energies, is_driven=is_driven)
        return plot_state(
            *curve, condensate_fraction=self.condensate_fraction, has_energies=has_energies, is_driven=is_driven
        )


def _thermal(state: SteadyState, found: Measurements) -> Thermal:
    """The occupations tell the offset better than μ does, but for a ground state, and for few holes in a full band."""
    beta, potential, sigma = state.beta, state.chemical_potential, found.system.sigma
    if beta is not None and potential is not None and (math.isinf(beta) or (sigma < 0 and found.state.n.min() > 1 / 2)):
        return Thermal(beta, potential, 0.0)
    return read_off(found.levels, sigma, found.state, math.nan if beta is None else beta)


def _thermal_at(state: SteadyState, omega: Array) -> Array:
    found = measured(state)
    n = _thermal(state, found).state(omega.ravel(), found.system.sigma).n
    is_condensate = (n < 0) | np.isin(omega.ravel(), state.condensates.reshape(-1, 2)[:, 0])
    return np.where(is_condensate, np.inf, n).reshape(omega.shape)


def _relaxation(state: SteadyState) -> Relaxation:
    found = measured(state)
    if found.system.dynamics.has_fast_collisions:
        stands_still = state.weights is not None and found.system.has_local_bath
        return Relaxation(
            None if stands_still else thermal_relaxation(found.network, found.state, _thermal(state, found))
        )
    if state.weights is None:
        return relaxation_of(found.network, found.state)
    if found.system.needs_grid or found.system.has_local_bath:
        return Relaxation(None)
    return Relaxation(0.0) if state.condensate_fraction else continuum_relaxation(found)


def _is_unstable(state: SteadyState) -> bool:
    """Fermions and classical particles are always stable, unless they collide or a process acts."""
    system = measured(state).system
    if system.sigma <= 0 and not system.dynamics.processes and not system.dynamics.has_fast_collisions:
        return False
    rate = state.relaxation_rate if "relaxation_rate" in vars(state) else _relaxation(state).rate
    return rate is not None and rate < 0


def _heat_noise(state: SteadyState) -> HeatNoise:
    found = measured(state)
    dynamics = found.system.dynamics
    if not found.system.band.has_energies or state.fractions is not None:
        return HeatNoise(None, "there is no heat without energies, or for N=inf")
    if any(bath.spectrum.is_lost for bath in dynamics.baths) or any(
        source.function is not None and source.function.is_lost for source in dynamics.sources
    ):
        return HeatNoise(None, "the noise of the heat needs a Python function that the stored result does not hold")
    noise = heat_noise(found.system, found.network, found.state)
    is_zero = noise.values is not None and not any(noise.values.values())  # a bounded heat has no noise in any state
    if not is_zero and _is_unstable(state):
        return HeatNoise(None, "the heat has no noise in an unstable state, whose fluctuations grow")
    return noise


def _read_only(array: Array | None) -> Array | None:
    if array is not None:
        array.flags.writeable = False
    return array


def measured(state: SteadyState) -> Measurements:
    """Return the state by level, with its system. A continuum has a node for each condensate beside the others."""
    if "_measured" not in vars(state):
        system = as_it_was(state, setup_of(state.model).system_at(state.parameters))
        if state.weights is None:
            levels, n = system.levels, system.levels.per_level(state.occupations)
        else:
            where, shares = state.condensates.reshape(-1, 2).T
            places = np.searchsorted(state.energies, where)
            levels = Levels(np.insert(state.energies, places, where), np.insert(state.weights, places, POINT_WEIGHT))
            n = np.insert(state.occupations, places, shares * state.particles / POINT_WEIGHT)
        with np.errstate(invalid="ignore"):
            restored = Measurements.of(system, system.network_on(levels), n)
        if state.beta is not None and math.isfinite(state.beta) and system.sigma < 0:  # β tells the holes
            thermal = _thermal(state, restored)
            restored = replace(restored, state=restored.state._replace(h=thermal.state(levels.energies, -1).h))
        elif system.dynamics.leads and system.sigma < 0 and state.beta is None and not system.needs_grid:
            # A current through a full level is carried by its holes, which the occupations do not tell.
            n, h = solve_levels(system, levels, State(np.maximum(n, EMPTY), restored.state.h)).solution.state
            restored = replace(restored, state=State(without_traces(n), h))
        vars(state)["_measured"] = restored
    found: Measurements = vars(state)["_measured"]
    if (system := as_it_was(state, found.system)) is not found.system:
        found = vars(state)["_measured"] = replace(found, system=system, network=system.network_on(found.levels))
    return found


@summary.register
def _(state: SteadyState) -> Summary:
    setup = setup_of(state.model)
    dynamics = setup.dynamics
    unit = "modes" if state.weights is None else "quadrature nodes"
    accuracy = f"residual {state.residual:.1e}, error about {state.error:.0e}"
    if state.digits is not None:
        accuracy = f"relative error {'at most' if state.weights is None else 'about'} {state.precise_error}"
    lines = [f"{len(state.energies)} {unit}, {state.method}: {accuracy}.", *_verdict(state)]
    if dynamics.has_fast_collisions:
        lines.append(_temperature_line(state))
    if (rate := state.relaxation_rate) is not None:
        value = f"at most {rate:.6g}" if state.relaxation_rate_is_bound else f"{rate:.6g}"
        lines.append(f"Slowest relaxation rate: {value}." + (" The state is unstable." if rate < 0 else ""))
    lines += [f"Condensate: {share:.10g} of the particles, at energy {at:g}." for at, share in state.condensates]
    label = "quasienergy" if dynamics.modulation else "energy" if setup.band.has_energies else "mode"
    columns = {
        label: _shown(state.energies, state.precise_energies),
        "occupation": _shown(state.occupations, state.precise_occupations),
    }
    if state.fractions is not None:
        columns["fraction"] = state.fractions
        selected = [f"{k + 1} ({state.fractions[k]:.6g})" for k in np.flatnonzero(state.fractions)]
        lines.append(f"Selected modes, with their fractions: {', '.join(selected)}.")
    elif _has_currents(dynamics):
        lines += _balance_sheet(state)
    exact = " ".join(f"{name}={text}" for name, text in (state.exact_parameters or {}).items())
    return Summary(
        heading=[f"Exactly: {exact}"] if exact else [],
        columns=list(columns),
        rows=excerpt(list(columns.values())),
        findings=lines,
    )


def _has_currents(dynamics: Dynamics) -> bool:
    """A lone reservoir has none."""
    has_more = dynamics.rates is not None or dynamics.modulation is not None or bool(dynamics.processes)
    return dynamics.is_open or len(dynamics.baths) > 1 or has_more


def _shown(doubles: Array, precise: PreciseNumbers | None) -> Array | tuple[str, ...]:
    return doubles if precise is None else precise.decimals


def _verdict(state: SteadyState) -> list[str]:
    if state.digits is None:
        return []
    shown = "this digit" if state.digits == 1 else f"these {state.digits} digits"
    verdict = (
        f"Proven: exactly one solution lies within {shown}." if state.proven else f"Not proven: {state.why_unproven}."
    )
    subject = "The proof is" if state.proven else "The digits are"
    return [verdict, f"{subject} for {state.caveat}."] if state.caveat else [verdict]


def _temperature_line(state: SteadyState) -> str:
    if state.beta is None:
        return "There is no beta, as the state has one level, or is empty or full."
    potential = "" if state.chemical_potential is None else f", chemical potential {state.chemical_potential:.10g}"
    return f"Thermal: beta = {state.precise_beta or format(state.beta, '.10g')}{potential}."


def _noise_line(state: SteadyState) -> str:
    if len(state.energies) > _NOISE_PRINTED:
        return "Noise of the heat: not printed for so many modes; read heat_noise, or use --json."
    if state.heat_noise is None:
        return f"{state.why_no_heat_noise[0].upper()}{state.why_no_heat_noise[1:]}."
    return f"Noise of the heat: {', '.join(f'{name} {noise:.8g}' for name, noise in state.heat_noise.items())}."


def _balance_sheet(state: SteadyState) -> list[str]:
    fullest = f", with {state.fullest_fraction:.6g} of them in the fullest mode" if state.fullest_fraction else ""
    lines = [f"Particles{'' if state.weights is None else ' in each mode'}: {state.particles:.10g}{fullest}."]
    lines += current_lines(particles=state.particle_currents, power=state.drive_power, heat=state.heat_currents)
    if state.heat_currents is not None:
        lines.append(_noise_line(state))
    if state.entropy_production is not None and math.isfinite(state.entropy_production):
        lines.append(f"Entropy production: {state.entropy_production:.10g}.")
    return lines
