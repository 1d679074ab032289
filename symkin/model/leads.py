"""A lead: a reservoir of particles, with a rate, a temperature and a chemical potential."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from symkin import limits
from symkin._types import Array, Formula, Values
from symkin.errors import InputError, unknown
from symkin.model.couplings import Coupling
from symkin.model.entries import refuse_newer
from symkin.model.levels import SAME_ENERGY
from symkin.model.reservoirs import read_name, read_sites
from symkin.model.scalars import Scalar, read_formula, read_scalar
from symkin.model.sources import Source
from symkin.public import exported

KEYS = ("name", "sites", "rate", "T", "mu")
_NEEDED = ("rate", "T", "mu")
# In units of T, the distances from μ at which f is cut. Past the last, the smaller of f and 1 − f underflows.
_STEP_KNOTS = 2.0 ** np.arange(11)
_TAIL_FROM = 4  # of those, from an edge of the band: one panel integrates an exponential over the first 16 T
_MOST_CLASSICAL = 1e100  # particles in a mode: products of three such numbers still fit into a double


@exported
class Lead:
    """A reservoir of particles. It adds Γ_k (f − n_k) to dn_k/dt, with f = 1/(exp((ω_k − μ)/T) − σ).

    χ² does not multiply it. A lead is immutable, and pickles.

    Parameters
    ----------
    sites
        Sites, counted from 1, that each have an independent lead of this kind: Γ_k = Γ(ω_k) Σ_j |φ_k(j)|². Without
        them it acts on every site, and Γ_k = Γ(ω_k).
    rate
        Γ, as a number, or a formula in omega and the parameters.
    T, mu
        The temperature, which may be 0, and the chemical potential: each a number or a formula in the parameters.
        For bosons, μ must lie below all energies at which the lead acts.
    name
        The key of its currents. The default is "lead1", "lead2", ... by its place in the model.

    Examples
    --------
    >>> Lead(sites=[1], rate=0.01, T=0.2, mu="V/2", name="left")
    <Lead: left: lead at sites 1 with rate 0.01, T=0.2, mu=V/2>
    """

    def __init__(
        self,
        *,
        sites: Sequence[int] | None = None,
        rate: "Formula",
        T: "Formula",
        mu: "Formula",
        name: str | None = None,
    ) -> None:
        self._contact = read_contact({key: value for key, value in locals().items() if key != "self"})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Lead) and self._contact.entries == other._contact.entries

    def __hash__(self) -> int:
        return hash(json.dumps(self._contact.entries))

    def __getstate__(self) -> dict[str, Any]:
        return dict(self._contact.entries)

    def __setstate__(self, entries: dict[str, Any]) -> None:
        refuse_newer(entries, KEYS, "lead")
        self._contact = read_contact(entries)

    def __repr__(self) -> str:
        return f"<Lead: {self._contact}>"


@dataclass(frozen=True, eq=False, kw_only=True)
class Contact:
    """A lead as the rest of symkin sees it. With no `sites` it acts on all. `entries` give it again."""

    name: str
    sites: tuple[int, ...]
    rate: Source
    given_temperature: Scalar
    given_mu: Scalar
    entries: dict[str, Any]

    kind: ClassVar[str] = "lead"

    @property
    def names(self) -> frozenset[str]:
        return self.rate.names | self.given_temperature.names | self.given_mu.names

    @property
    def coupling(self) -> Coupling:
        """That of a reservoir on the same sites, which keeps the same degenerate modes apart."""
        return Coupling("sites", self.sites) if self.sites else Coupling.named("every-site")

    def check_fits(self, count: float | None) -> None:
        """Refuse a site that a band of `count` sites lacks."""
        if self.sites and count and self.sites[-1] > count:
            raise InputError(f"{self.name} is at site {self.sites[-1]}, but the sites count from 1 to {count:.0f}")

    def acts(self, values: Values) -> bool:
        """Tell whether it has any rate but a constant 0."""
        return not self.rate.is_constant or bool(self.rate.at(np.zeros(1), values)[0])

    def temperature(self, values: Values) -> float:
        return self.given_temperature.at_least_zero(values)

    def mu(self, values: Values) -> float:
        return self.given_mu.at(values)

    def check_values(self, values: Values) -> None:
        """Refuse a bad rate, T or μ, as far as these values settle them."""
        if self.rate.is_constant and self.rate.names <= values.keys():
            self.acts(values)
        if self.given_temperature.names <= values.keys():
            self.temperature(values)
        if self.given_mu.names <= values.keys():
            self.mu(values)

    def excess(self, energies: Array, values: Values) -> Array:
        """Return ω − μ, which is 0 where it is within the rounding of the largest energy."""
        excess = energies - self.mu(values)
        return np.where(np.abs(excess) <= SAME_ENERGY * np.abs(energies).max(initial=0), 0.0, excess)

    def rates(self, energies: Array, values: Values, sigma: int) -> tuple[Array, Array]:
        """Return Γf and Γ(1 + σf), the rates at which a particle of each energy enters and leaves."""
        energies = np.asarray(energies, dtype=float)
        rate = self.rate.at(energies, values)
        temperature = self.temperature(values)
        is_smooth = sigma <= 0 and temperature > 0  # otherwise rounding would choose the side of a step or a pole
        excess = energies - self.mu(values) if is_smooth else self.excess(energies, values)
        if sigma > 0:
            # At μ itself f is infinite, so that even a rate of 0 does not settle the product.
            is_reached = (excess <= 0) & ((rate > 0) | ((excess == 0) & self.acts(values)))
            if is_reached.any():
                raise self._reaching(float(energies[is_reached].min()), values)
        filled, free = _occupation(np.where(rate > 0, excess, np.inf), temperature, sigma)
        if sigma == 0 and np.any(is_crowded := filled > _MOST_CLASSICAL):
            raise InputError(
                f"{self.name} would put more than {_MOST_CLASSICAL:g} classical particles into a mode at the energy "
                f"{energies[is_crowded].min():.10g}: lower its mu, or raise its T"
            )
        return rate * filled, rate * free

    def _reaching(self, energy: float, values: Values) -> InputError:
        """Return the refusal of a bosonic μ that is not below this energy."""
        return InputError(
            f"the chemical potential of {self.name}, {self.mu(values):.10g}, reaches the band: the lead acts at the "
            f"energy {energy:.10g}, where its number of bosons would be infinite or negative. Lower its mu below that"
        )

    def knots(self, values: Values, low: float, high: float) -> Array:
        """Cut the band into pieces that hide no narrow feature of Γ, nor the step of f, nor its tail at an edge."""
        distances = self.temperature(values) * _STEP_KNOTS
        around_mu = self.mu(values) + np.concatenate([-distances, [0], distances])
        step = np.concatenate([around_mu, low + distances[_TAIL_FROM:], high - distances[_TAIL_FROM:]])
        return np.union1d(self.rate.knots(values, low, high), step[(low < step) & (step < high)])

    def __str__(self) -> str:
        name = f"{self.name}: " if "name" in self.entries else ""
        where = f"at sites {', '.join(map(str, self.sites))}" if self.sites else "at every site"
        return f"{name}lead {where} with rate {self.entries['rate']}, T={self.entries['T']}, mu={self.entries['mu']}"


def _occupation(excess: Array, temperature: float, sigma: int) -> tuple[Array, Array]:
    """Return f and 1 + σf at these energies above μ, each without cancellation. For T=0, f(μ) of fermions is 1/2."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore", under="ignore"):
        exponent = np.where(excess == 0, 0.0, excess / abs(temperature))
        if sigma == 0:
            return np.exp(-exponent), np.ones_like(exponent)
        small = np.exp(-np.abs(exponent))
        large = -1 / np.expm1(-exponent) if sigma > 0 else 1 / (1 + small)
        return np.where(exponent < 0, large, small * large), np.where(exponent < 0, small * large, large)


def read_contact(given: "Lead | Mapping[str, Any]", place: int | None = None) -> Contact:
    """Read a lead, or the mapping of its arguments. It has a `place` once it is in a model."""
    given = given.__getstate__() if isinstance(given, Lead) else given
    if not isinstance(given, Mapping):
        raise InputError(f"leads must be a list of symkin.Lead, and one is a {type(given).__name__}")
    if strange := [key for key in given if key not in KEYS]:
        raise unknown("key of a lead", strange[0], KEYS)
    given = {key: value for key, value in given.items() if value is not None}
    entries: dict[str, Any] = {"name": read_name(given["name"], "lead")} if "name" in given else {}
    name = entries.get("name", f"lead{place}" if place else "the lead")
    if missing := [key for key in _NEEDED if key not in given]:
        raise InputError(f"{name} has no {missing[0]}: a lead needs rate, T and mu, each a number or a formula")
    if "sites" in given:
        entries["sites"] = read_sites(given["sites"])
        if entries["sites"][0] < 1:
            raise InputError(f"{name} is at site {entries['sites'][0]}, but sites count from 1")
    rate = read_formula(given["rate"], f"the rate of {name}", "a number of at least 0, or a formula in omega")
    temperature = read_scalar(given["T"], f"the temperature of {name}")
    mu = read_scalar(given["mu"], f"the chemical potential of {name}")
    contact = Contact(
        name=name,
        sites=tuple(entries.get("sites", ())),
        rate=Source(f"rate of {name}", *rate),
        given_temperature=temperature,
        given_mu=mu,
        entries=entries | {"rate": rate[0], "T": temperature.text, "mu": mu.text},
    )
    contact.check_values({})
    return contact


def read_leads(listed: Any) -> tuple[Contact, ...]:
    if not isinstance(listed, list | tuple):
        raise InputError("leads must be a list of symkin.Lead, or in a model file [[leads]] tables")
    if len(listed) > limits.RESERVOIRS:
        raise InputError(f"{len(listed)} leads are past the limit of {limits.RESERVOIRS}")
    return tuple(read_contact(entry, place) for place, entry in enumerate(listed, 1))
