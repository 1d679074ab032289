"""The rates of the pump, the loss and a lead at the lines of each level: its energy, or its sidebands."""

from collections.abc import Callable
from functools import partial

import numpy as np

from symkin._types import Array, Mask, Values
from symkin.errors import InputError
from symkin.model.exchanges import Exchange
from symkin.model.floquet.faint import NEEDED, as_far_as_defined
from symkin.model.floquet.links import UncertainRates
from symkin.model.leads import Contact
from symkin.model.sources import Source

Lines = tuple[Array, Array]  # the energies [line, level] at which a particle enters a level, and their weights
_DOUBTFUL = 1e-8  # of a mode's rate: what is left out is judged by a generous guess, and may then pass the tolerance


def _where_it_acts(name: str, rate: Callable[[Array], Array], lines: Lines) -> tuple[Mask, str]:
    """Tell the lines that have weight, but for faint sidebands beyond the range in which the `rate` has a value.

    With them comes a doubt, if those that are left out may matter.
    """
    energies, weights = lines
    acts = weights > 0
    if len(weights) == 1:
        return acts, ""
    is_needed = weights > NEEDED * weights.sum(axis=0)
    rates, is_known = np.zeros(weights.shape), acts.copy()
    try:
        rates[acts], is_known[acts] = as_far_as_defined(rate, energies[acts], is_needed[acts])
    except InputError as error:
        raise InputError(f"{error}. With a modulation it acts at each sideband of the modes") from None
    if np.any(np.sum(weights * rates * ~is_known, axis=0) > _DOUBTFUL * np.sum(weights * rates, axis=0)):
        advice = "define it further out or, if it is a lead whose f is too large there, lower its mu or raise its T"
        return is_known, f"{name} has no rate at some faint sidebands that may matter: {advice}"
    return is_known, ""


def links_of(party: Source | Contact, lines: Lines, errors: Lines, values: Values, sigma: int) -> UncertainRates:
    """Return the gains and losses of the modes, with what the `errors` of the weights and the lines left out may do.

    The `errors` begin with the `lines`, and go on with further ones.
    """

    def rate(direction: int, omega: Array) -> Array:
        if isinstance(party, Contact):
            return party.rates(omega, values, sigma)[direction]
        return party.at(omega, values) if (party.name == "pump") == (direction == 0) else np.zeros(len(omega))

    energies, bounds = errors
    weights: Array = np.zeros(bounds.shape)
    weights[: len(lines[1])] = lines[1]
    is_needed = (weights > NEEDED * weights.sum(axis=0)).ravel()
    rates, rate_errors = np.zeros((2, 2, weights.shape[1]))
    for direction in range(2) if is_needed.any() else ():
        sampled = as_far_as_defined(partial(rate, direction), energies.ravel(), is_needed)
        own, is_known = sampled[0].reshape(weights.shape), sampled[1].reshape(weights.shape)
        rates[direction] = np.sum(weights * own * is_known, axis=0)
        rate_errors[direction] = np.sum((bounds + weights * ~is_known) * own, axis=0)
    unit = values["chi"] ** 2
    return UncertainRates.to_outside(rates / unit, rate_errors / unit, is_forbidden=weights.sum(axis=0) == 0)


def of_source(source: Source, lines: Lines, values: Values, sigma: int) -> Exchange:
    """Return the pump or the loss."""
    energies, weights = lines
    acts, doubt = _where_it_acts(f"the {source.name}", lambda omega: source.at(omega, values), lines)
    rates = np.zeros(weights.shape)
    rates[acts] = weights[acts] * source.at(energies[acts], values) / values["chi"] ** 2
    nothing = np.broadcast_to(0.0, rates.shape)
    gain, loss = (rates, nothing) if source.name == "pump" else (nothing, rates)
    return Exchange(name=source.name, energies=energies, gain=gain, loss=loss, decay=loss - sigma * gain, doubt=doubt)


def of_lead(lead: Contact, lines: Lines, values: Values, sigma: int) -> Exchange:
    energies, weights = lines
    acts, doubt = _where_it_acts(lead.name, lambda omega: np.add(*lead.rates(omega, values, sigma)), lines)
    rates = np.zeros((3, *weights.shape))
    own = np.array([*lead.rates(energies[acts], values, sigma), lead.rate.at(energies[acts], values)])
    rates[:, acts] = weights[acts] * own / values["chi"] ** 2
    return Exchange(
        name=lead.name,
        energies=energies,
        gain=rates[0],
        loss=rates[1],
        decay=rates[2],
        mu=lead.mu(values),
        temperature=lead.temperature(values),
        doubt=doubt,
    )
