"""An evolution as users get it, with its observables."""

from collections.abc import Container, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from symkin._types import Array, Matrix
from symkin.errors import InputError
from symkin.kinetic.collisions.fast_state import beta_of_ground_state
from symkin.kinetic.equation import State
from symkin.kinetic.observables.currents import Currents
from symkin.kinetic.observables.measurements import Measurements, mode_functions, rate_matrix
from symkin.kinetic.observables.snapshots import Observed, as_it_was
from symkin.kinetic.steady.strategy import EMPTY
from symkin.model.levels import Levels
from symkin.model.model import setup_of
from symkin.model.network import Network
from symkin.model.system import System
from symkin.results import Result, Summary, caption, dataset, excerpt, only_with, record, summary
from symkin.results.current_lines import current_lines

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

_TIMES_SHOWN, _MODES_SHOWN = 6, 8  # the columns and rows of a table that fits a terminal
_CURRENTS = ("particle_currents", "heat_currents", "drive_power")  # stored for a model with leads or a drive
_VISIBLE_HOLES = 1e-12  # a lead with fewer holes may be in balance with a mode whose occupation only rounds to 1
_EARLY = 1e-3  # of the time scale: up to here, the occupations look as if they stood still


@record
class Evolution(Observed, Result, kind="evolution", derived=["particles", "energy", "fullest_fraction"]):
    """Occupations over time. Each observable is that of `SteadyState`, with one entry for each time.

    Attributes
    ----------
    occupations
        One row for each of the `times`, one column for each of the `energies`. Under a drive those are quasienergies.
    weights
        For L = inf, the quadrature weights of the energies. Otherwise None.
    loss
        The uniform loss rate that `evolve` was given, beside the model's own.
    residual
        The largest relative drift of the number of particles, with a uniform loss divided out. The occupations are
        scaled to remove it. It is 0 where a pump, or a loss that differs between modes, leaves nothing conserved.
    time_scale
        The time in which the fastest mode relaxes at the start. None if nothing moves.
    error
        For L = inf with collisions at a finite rate, an estimate of the largest relative error of an occupation. One
        below 1e-6 of the filling counts as that large. Otherwise None.
    beta
        With `collisions="inf"`, the inverse temperature at each time, and otherwise None. It is ±inf in a ground state,
        and NaN where there is no temperature: on one level, and while all modes are empty or full.
    """

    energies: Array
    times: Array
    occupations: Array
    weights: Array | None
    loss: float
    tolerance: float
    residual: float
    method: str
    time_scale: float | None = None
    error: float | None = only_with("error", default=None)
    beta: Array | None = only_with("beta", default=None)

    def __post_init__(self) -> None:
        if self.beta is not None:  # JSON has no inf
            beta, rows = np.array(self.beta, dtype=float), np.array(self.occupations, dtype=float)
            beta[np.isnan(beta)] = [beta_of_ground_state(n) for n in rows[np.isnan(beta)]]
            object.__setattr__(self, "beta", beta)
        super().__post_init__()

    @cached_property
    def _system(self) -> System:
        return setup_of(self.model).system_at(self.parameters)

    @property
    def _counts(self) -> Array:
        return np.ones_like(self.energies) if self.weights is None else self.weights

    @property
    def _is_driven(self) -> bool:
        return self._system.dynamics.modulation is not None

    @property
    def _mean_energies(self) -> Array:
        return self._system.eigenmodes.mean_energies if self._is_driven else self.energies

    @property
    def particles(self) -> Array:
        return self.occupations @ self._counts

    @property
    def energy(self) -> Array | None:
        return self.occupations @ (self._counts * self._mean_energies) if self._system.band.has_energies else None

    @property
    def fullest_fraction(self) -> Array | None:
        with np.errstate(invalid="ignore"):
            return self.occupations.max(axis=1) / self.particles if self.weights is None else None

    @property
    def site_occupations(self) -> Array | None:
        return self._system.eigenmodes.on_sites(self.occupations) if self.weights is None else None

    def _network(self, system: System) -> Network:
        """The uniform loss is blind to sidebands, so a particle that it takes has the mean energy of its mode."""
        network = system.network_on(Levels(self.energies, self._counts))
        network = network if system.is_continuum else network.split()
        return network.with_uniform_loss(self.loss / network.unit, self._mean_energies)

    @cached_property
    def _currents(self) -> list[Currents]:
        return self._currents_at(self.times, self.occupations)

    def _currents_at(self, times: Array, states: Array) -> list[Currents]:
        system = as_it_was(self, self._system)
        network = self._network(system)
        # After the start, a level that something flows into is not empty, though the integration may not resolve that.
        is_later = (times > 0) & states.any(axis=1)
        occupations = np.where(is_later[:, None], np.maximum(states, EMPTY), states)
        found = [
            replace(Measurements.of(system, network, n), is_steady=False, time=time).currents
            for n, time in zip(occupations, times.tolist(), strict=True)
        ]
        for index, (currents, n) in enumerate(zip(found, states, strict=True)):
            if currents and currents.entropy_production == np.inf:  # perhaps only by the stand-ins for 0
                exact = Measurements(system, network, State.of(n, system.sigma), is_steady=False, time=0).currents
                found[index] = exact if exact and exact.entropy_production == 0 else currents
            elif currents and times[index] == 0 and _opens_full_modes(network, n):
                found[index] = currents._replace(entropy_production=np.inf)
        if None in found and not any(bath.spectrum.is_lost for bath in system.dynamics.baths):
            raise InputError("the currents are not resolved, as the spectrum has a jump or a very narrow line")
        if None in found:
            raise InputError(
                "the currents need the Python function of the spectrum, which a saved result does not hold"
            )
        return [currents for currents in found if currents]

    @property
    def heat_currents(self) -> Mapping[str, Array] | None:
        return _by_name([currents.heat for currents in self._currents])

    @property
    def particle_currents(self) -> Mapping[str, Array] | None:
        if not self._system.dynamics.leads:
            return None
        return _by_name([currents.particle_currents for currents in self._currents])

    @property
    def drive_power(self) -> Array | None:
        return np.array([currents.drive_power for currents in self._currents]) if self._is_driven else None

    @property
    def entropy_production(self) -> Array:
        if self._system.needs_grid:
            raise InputError(
                "for L=inf, the entropy that collisions at a finite rate produce is known in the steady state only"
            )
        return np.array([currents.entropy_production for currents in self._currents])

    def _content(self, only: Container[str] | None = None) -> dict[str, Any]:
        """The currents are what a model with leads or a drive is for. They are None where they cannot be computed."""
        content = super()._content(only)
        if only is None and self._system.dynamics.leads_and_drive:
            content |= dict.fromkeys(_CURRENTS)
            with suppress(InputError):
                content |= {name: getattr(self, name) for name in _CURRENTS}
        return content

    def rates(self, reservoir: str | None = None) -> Array:
        """Return the matrix W_kk' of rates from mode k' to mode k: the sum of all, or that of one reservoir."""
        return rate_matrix(as_it_was(self, self._system), reservoir)

    def mode_functions(self) -> Matrix:
        """Return φ_k(j), with one row for each site and one column for each mode."""
        return mode_functions(self._system)

    def plot(self) -> "Figure":
        """Draw the occupations against the energy, one curve for each time."""
        from symkin.plots.occupations import plot_evolution

        return plot_evolution(
            caption(self),
            self.energies,
            self.occupations,
            times=self.times,
            has_energies=self._system.band.has_energies,
            is_driven=self._is_driven,
        )

    def to_xarray(self) -> "xarray.Dataset":
        """Return a dataset over `time` and `mode`, with the energies of the modes as the coordinate `omega`.

        Under a drive, `quasienergy` and `mean_energy` take its place. With leads or a drive it has the currents too,
        named as in a sweep.
        """
        coordinates = {"time": ("time", self.times), "mode": ("mode", np.arange(1, len(self.energies) + 1))}
        if self._is_driven:
            coordinates |= {"quasienergy": ("mode", self.energies), "mean_energy": ("mode", self._mean_energies)}
        elif self._system.band.has_energies:
            coordinates["omega"] = ("mode", self.energies)
        if self.weights is not None:
            coordinates["weights"] = ("mode", self.weights)
        totals = {"particles": self.particles, "energy": self.energy, "fullest_fraction": self.fullest_fraction}
        totals["beta"] = self.beta
        if self._system.dynamics.leads_and_drive:
            totals |= {f"particle_current_{name}": current for name, current in (self.particle_currents or {}).items()}
            totals |= {f"heat_current_{name}": heat for name, heat in (self.heat_currents or {}).items()}
            totals["drive_power"] = self.drive_power
        variables = {name: ("time", values) for name, values in totals.items() if values is not None}
        return dataset(self, {"occupations": (("time", "mode"), self.occupations), **variables}, coordinates)


def _opens_full_modes(network: Network, n: Array) -> bool:
    """Tell whether a lead takes fermions from a full mode, which is a flow without a reverse."""
    leads = [part for part in network.exchanges if part.is_lead and network.sigma < 0]
    return any(np.any((part.loss > _VISIBLE_HOLES * part.decay) & (n == 1)) for part in leads)


def _by_name(rows: list[dict[str, float] | None]) -> dict[str, Array] | None:
    found = [row for row in rows if row is not None]
    return {name: np.array([row[name] for row in found]) for name in found[0]} if found else None


def _last_currents(run: Evolution) -> list[str]:
    last = [np.argmax(run.times)]
    with suppress(InputError):  # the attributes tell why
        (found,) = run._currents_at(run.times[last], run.occupations[last])  # noqa: SLF001  of this module
        return current_lines(
            particles=found.particle_currents, power=found.drive_power, when=" at the last time", digits=6
        )
    return []


@summary.register
def _(run: Evolution) -> Summary:
    setup = setup_of(run.model)
    shown = np.unique(np.linspace(0, len(run.times) - 1, _TIMES_SHOWN).astype(int))
    how = f"{len(run.times)} {'time' if len(run.times) == 1 else 'times'}, {run.method}"
    if run.loss or not setup.dynamics.is_open:
        how += f", loss rate {run.loss:g}"
    if setup.dynamics.is_open:
        finding = f"{how}: N is {run.particles[np.argmax(run.times)]:.8g} at the last."
    else:
        finding = f"{how}: N drifts by {run.residual:.1e}."
    findings = [finding] if run.error is None else [finding, f"The error is about {run.error:.0e}."]
    if setup.dynamics.leads_and_drive:
        findings += _last_currents(run)
    if run.beta is not None:
        listed = ", ".join("none" if np.isnan(beta) else f"{beta:.8g}" for beta in run.beta[shown])
        findings.append(f"The start thermalises at once, with its N and its energy. At these times, beta is {listed}.")
    if run.time_scale is not None and run.times.max() < _EARLY * run.time_scale:
        findings.append(f"Little moves this early: relaxation takes a time of about {run.time_scale:.0e}, or longer.")
    modes = "quasienergy" if setup.dynamics.modulation else "energy" if setup.band.has_energies else "mode"
    return Summary(
        columns=[modes, *(f"t={time:.4g}" for time in run.times[shown])],
        rows=excerpt([run.energies, *run.occupations[shown]], _MODES_SHOWN),
        findings=findings,
    )
