"""A many-body steady state as users get it."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from symkin._types import Array
from symkin.errors import AccuracyWarning
from symkin.master_equation.interacting.measurements import InteractingObservables
from symkin.master_equation.observables import MeanFlows, Measured
from symkin.migrations import Json
from symkin.model.model import setup_of
from symkin.results import FrozenDict, Result, Summary, caption, excerpt, only_with, record, summary
from symkin.results.current_lines import by_name, current_lines

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TITLES = {"lindblad": "Master equation", "rates": "Rate equation", "sample": "Sample of the rate equation"}
_SIGNIFICANT = 3  # standard errors, which noise alone exceeds in about one mode of a thousand
_DECIMALS = 12  # of a relative deviation: the further ones are rounding, which would be printed in the place of 0
_SITES_SHOWN = 8  # as many as fit on a line
_LEVELS_SHOWN = 4  # many-body states with their probabilities: as many as fit on a line
_UNRESOLVED_NOISE = (
    "the noise of the heat is not resolved, as the state relaxes too slowly beside its fastest jumps, or the jumps all "
    "but cancel"
)
_ON_DEMAND = ("site_occupations", "site_errors", "heat_currents", "heat_noise", "entropy_production")
_OF_SOME_MODELS = ("particles", "particle_currents", "drive_power", "why_no_heat_noise")
_DERIVED = ("variances", "correlations", "mean_field_error", "energy", "energy_error", *_ON_DEMAND, *_OF_SOME_MODELS)


@record
class ExactState(Result, kind="exact_state", derived=_DERIVED):
    """The many-body steady state, beside that of the kinetic equation.

    The observables are computed when they are first read. A file or a pickle that was stored without them has None.

    Attributes
    ----------
    energies, occupations
        One for each mode, in ascending energy. Under a modulation these are the quasienergies.
    covariances
        ⟨n_k n_k'⟩ − ⟨n_k⟩⟨n_k'⟩.
    standard_errors, variance_errors
        The standard errors of the occupations and of the variances. They are zero unless the method is "sample".
    mean_field
        The occupations of the kinetic equation, or None if that has no solution to trust, or if the particles interact.
    method
        "lindblad", "rates" or "sample".
    error
        An estimate of the largest relative error of an occupation; for a sample, the largest relative standard error.
        With an interaction it covers the `site_occupations` too.
    approximations
        Sentences on what the method still leaves out.
    states
        The number of occupation states that were solved for. None for a sample, and for independent particles or modes.
    seed, events, run_length
        For a sample: its seed, its number of jumps, and the length of each trajectory in relaxation times.
    many_body_energies, probabilities
        For a model with an interaction: the eigenvalues of H in ascending order, and the probability of each
        eigenstate. Within a degenerate level these are the eigenvalues of ρ, from the largest.
    cutoff, cutoff_error
        For bosons with a free N: the largest N that was kept, and an estimate of the largest relative error that this
        leaves in an occupation, a variance or a current. `error` includes it.
    mean_energies
        Under a modulation: each mode's mean of H(t) over a period.
    """

    energies: Array
    occupations: Array
    covariances: Array
    standard_errors: Array
    variance_errors: Array
    mean_field: Array | None
    method: str
    error: float
    approximations: tuple[str, ...]
    states: int | None = None
    seed: int | None = None
    events: int | None = None
    run_length: float | None = None
    many_body_energies: Array | None = only_with("probabilities", default=None)
    probabilities: Array | None = only_with("probabilities", default=None)
    cutoff: int | None = only_with("cutoff", default=None)
    cutoff_error: float | None = only_with("cutoff", default=None)
    mean_energies: Array | None = only_with("mean_energies", default=None)

    @property
    def particles(self) -> float:
        """The mean number of particles."""
        return float(self.parameters["N"] if "N" in self.parameters else self.occupations.sum())

    @property
    def variances(self) -> Array:
        """⟨n_k²⟩ − ⟨n_k⟩²."""
        return self.covariances.diagonal()

    @property
    def correlations(self) -> Array:
        """The matrix ⟨n_k n_k'⟩."""
        return np.maximum(self.covariances + np.outer(self.occupations, self.occupations), 0)

    @property
    def mean_field_error(self) -> float | None:
        """The largest relative error of the kinetic equation, among the modes whose occupation is known not to be 0."""
        deviations = _deviations(self)
        return None if np.isnan(deviations).all() else float(np.nanmax(np.abs(deviations)))

    @property
    def energy(self) -> float | None:
        """⟨H⟩, which for free particles is Σ ω_k ⟨n_k⟩, under a drive with the `mean_energies`.

        None for a bare matrix of rates.
        """
        if self.many_body_energies is not None and self.probabilities is not None:
            return float(self.many_body_energies @ self.probabilities)
        return float(_physical_energies(self) @ self.occupations) if setup_of(self.model).band.has_energies else None

    @property
    def energy_error(self) -> float | None:
        """A bound on the standard error of the `energy`. It is zero unless the method is "sample"."""
        if self.energy is None:
            return None
        # N is fixed, so any zero of the energy gives a bound, and the median of the errors gives the least.
        order = np.argsort(_physical_energies(self), kind="stable")
        energies, errors = _physical_energies(self)[order], self.standard_errors[order]
        running = np.cumsum(errors)
        return float(np.abs(energies - energies[np.searchsorted(running, running[-1] / 2)]) @ errors)

    @cached_property
    def site_occupations(self) -> Array | None:
        """The mean number of particles on each site, with the coherences for "lindblad". None if there are no sites."""
        found = _observables(self)
        return None if found is None else _read_only(found.site_occupations())

    @cached_property
    def site_errors(self) -> Array | None:
        """Bounds on the standard errors of the `site_occupations`. They are zero unless the method is "sample"."""
        found = _observables(self)
        return None if found is None else _read_only(found.site_errors())

    @cached_property
    def heat_currents(self) -> Mapping[str, float] | None:
        """The heat that each reservoir and each lead gives to the particles in unit time, by name.

        Given rates, a pump and a loss have the keys "rates", "pump" and "loss". With each lead's μ times its particle
        current, and the `drive_power`, they sum to zero. None for a sample, and where `energy` is.
        """
        currents = None if self.energy is None else _currents(self, "heat_currents")
        return None if currents is None else FrozenDict(currents.heat)

    @cached_property
    def particle_currents(self) -> Mapping[str, float] | None:
        """The particles that each lead gives to the system in unit time, by name. None without leads."""
        currents = _currents(self, "particle_currents") if setup_of(self.model).dynamics.leads else None
        return None if currents is None else FrozenDict(currents.particles)

    @cached_property
    def drive_power(self) -> float | None:
        """The mean power that a modulation gives to the particles. None without one, and for a sample."""
        currents = None if self.mean_energies is None else _currents(self)
        return None if currents is None else currents.drive_power

    @cached_property
    def heat_noise(self) -> Mapping[str, float] | None:
        """The growth in unit time of the variance of each heat.

        If it is None, `why_no_heat_noise` tells the reason, and so does a warning if the noise is not resolved.
        """
        found, currents = _observables(self), _currents(self)
        if found is None or currents is None or self.energy is None or currents.why_no_noise:
            return None
        noises = found.heat_noise(currents)
        if any(map(math.isnan, noises.values())):
            has_other = not isinstance(found, InteractingObservables) and self.mean_energies is None
            advice = ": steady gives that of the kinetic equation" if has_other else ""
            warnings.warn(_UNRESOLVED_NOISE + advice, AccuracyWarning, stacklevel=3)
            return None
        return FrozenDict(noises)

    @cached_property
    def why_no_heat_noise(self) -> str:
        """Empty, or the reason why `heat_noise` is None."""
        if self.heat_noise is not None:
            return ""
        if self.method == "sample":
            return "a sample records no jumps"
        if self.energy is None:
            return "a bare matrix of rates has no energies"
        currents = _currents(self)
        return "it was not stored" if currents is None else currents.why_no_noise or _UNRESOLVED_NOISE

    @cached_property
    def entropy_production(self) -> float | None:
        """The entropy that the reservoirs, the leads and the given rates produce in unit time.

        It is inf if a jump has no reverse, and None for a sample.
        """
        currents = _currents(self)
        return None if currents is None else currents.entropy_production

    def _derived(self, names: Sequence[str]) -> dict[str, Any]:
        """A closed, static model is stored without what only the others have."""
        return super()._derived([name for name in names if name not in _OF_SOME_MODELS or _is_open_or_driven(self)])

    def __getstate__(self) -> Json:
        _compute_all(self)  # a pickle does not hold the many-body state
        return super().__getstate__()

    def plot(self) -> "Figure":
        """Draw the occupations beside the mean field, its relative error, and the variances.

        For interacting particles, the probabilities of the many-body states take the place of the mean field.
        """
        from symkin.plots.manybody import plot_comparison, plot_interacting

        if self.mean_field is None and self.many_body_energies is not None and self.probabilities is not None:
            return plot_interacting(
                caption(self),
                self.energies,
                self.occupations,
                variances=self.variances,
                many_body_energies=self.many_body_energies,
                probabilities=self.probabilities,
            )
        setup = setup_of(self.model)
        return plot_comparison(
            caption(self),
            self.energies,
            self.occupations,
            standard_errors=self.standard_errors,
            variances=self.variances,
            mean_field=self.mean_field,
            deviations=_deviations(self),
            sigma=setup.sigma,
            label=_TITLES[self.method].lower(),
            has_energies=setup.band.has_energies,
            is_driven=self.mean_energies is not None,
        )


def with_observables(state: ExactState, observables: Callable[[], Measured]) -> ExactState:
    """Give a new result the means to compute its observables."""
    vars(state)["_observables"] = observables
    if setup_of(state.model).dynamics.functions:  # a Python function may give other values later
        _compute_all(state)
    return state


def _observables(state: ExactState) -> Measured | None:
    return vars(state)["_observables"]() if "_observables" in vars(state) else None


def _currents(state: ExactState, attribute: str = "") -> MeanFlows | None:
    """Return the flows, with a warning if those of this `attribute` have lost digits."""
    if "_currents" not in vars(state):
        found = _observables(state)
        vars(state)["_currents"] = None if found is None else found.currents()
    currents: MeanFlows | None = vars(state)["_currents"]
    if currents is not None and attribute in currents.doubts:
        warnings.warn(currents.doubts[attribute], AccuracyWarning, stacklevel=4)
    return currents


def _compute_all(state: ExactState) -> None:
    for name in _ON_DEMAND + (_OF_SOME_MODELS if _is_open_or_driven(state) else ()):
        getattr(state, name)


def _is_open_or_driven(state: ExactState) -> bool:
    return setup_of(state.model).dynamics.is_open or state.mean_energies is not None


def _physical_energies(state: ExactState) -> Array:
    return state.energies if state.mean_energies is None else state.mean_energies


def _read_only(array: Array | None) -> Array | None:
    if array is not None:
        array.flags.writeable = False
    return array


def _deviations(state: ExactState) -> Array:
    """Return mean field/occupation − 1, or NaN where that is unknown."""
    n, deviations = state.occupations, np.full(len(state.occupations), np.nan)
    if state.mean_field is not None:
        np.divide(state.mean_field - n, n, out=deviations, where=n > _SIGNIFICANT * state.standard_errors)
    return deviations


def _accuracy(state: ExactState) -> str:
    title = f"{_TITLES[state.method]} (method {state.method})"
    if state.method != "sample":
        size = f" on {state.states:,} states" if state.states else ""
        cutoff = "" if state.cutoff is None else f" of up to {state.cutoff} bosons"
        return f"{title}{size}{cutoff}: error about {state.error:.0e}."
    length = "" if state.run_length is None else f", {state.run_length:.3g} relaxation times in each trajectory"
    return f"{title}: {state.events:,} jumps from seed {state.seed}{length}; standard errors up to {state.error:.2%}."


def _balance_sheet(state: ExactState) -> list[str]:
    """The currents of a lone reservoir are not worth their lines, or their time."""
    lines, dynamics = [], setup_of(state.model).dynamics
    if dynamics.is_open:
        lines.append(f"Particles: {state.particles:.10g}, with the variance {max(state.covariances.sum(), 0):.8g}.")
    if state.energy is not None:
        is_sample = state.method == "sample"
        value = f"{state.energy:.6g} ± {state.energy_error:.1g}" if is_sample else f"{state.energy:.10g}"
        lines.append(f"Energy: {value}.")
    if state.many_body_energies is not None and state.probabilities is not None:
        likeliest = np.argsort(-state.probabilities, kind="stable")[:_LEVELS_SHOWN]
        listed = ", ".join(f"{state.probabilities[a]:.6g} at {state.many_body_energies[a]:.10g}" for a in likeliest)
        lines.append(f"Likeliest many-body states: {listed}.")
    if dynamics.rates is None and len(dynamics.baths) == 1 and not _is_open_or_driven(state):
        return lines
    if len(state.energies) <= _SITES_SHOWN and state.site_occupations is not None:
        lines.append(f"Particles on the sites: {', '.join(f'{n:.6g}' for n in state.site_occupations)}.")
    lines += current_lines(particles=state.particle_currents, power=state.drive_power, heat=state.heat_currents)
    if state.heat_noise is not None:
        lines.append(f"Noise of the heat: {by_name(state.heat_noise, digits=8)}.")
    if state.entropy_production is not None and math.isfinite(state.entropy_production):
        lines.append(f"Entropy production: {state.entropy_production:.10g}.")
    return lines


@summary.register
def _(state: ExactState) -> Summary:
    is_sample, deviations = state.method == "sample", _deviations(state)
    energy = "energy" if state.mean_energies is None else "quasienergy"
    columns: dict[str, Array | list[str]] = {
        energy if setup_of(state.model).band.has_energies else "mode": state.energies,
        "occupation": state.occupations,
    }
    if is_sample:
        columns["standard error"] = [f"{error:.1e}" for error in state.standard_errors]
    columns["variance"] = state.variances
    lines = [_accuracy(state)]
    if state.mean_field is not None:
        columns["mean field"] = state.mean_field
        columns["off by"] = ["-" if np.isnan(x) else f"{100 * x:+.3g}%" for x in np.round(deviations, _DECIMALS) + 0.0]
    if state.mean_field_error is not None:
        worst = int(np.nanargmax(np.abs(deviations)))
        noise = 100 * state.standard_errors[worst] / state.occupations[worst]
        size = f"{100 * round(state.mean_field_error, _DECIMALS):.3g}%" + (f" ± {noise:.1g}%" if is_sample else "")
        lines.append(f"The kinetic equation (mean field) is off by up to {size}, in mode {worst + 1}.")
    rows = excerpt(list(columns.values()), digits=6 if is_sample else 10)
    return Summary(columns=list(columns), rows=rows, findings=[*lines, *state.approximations, *_balance_sheet(state)])
