"""The observables of a model, by name."""

from collections.abc import Callable
from functools import partial

from symkin.schemes.consistent.observables import means
from symkin.schemes.consistent.observables.series import SeriesObservable
from symkin.schemes.consistent.observables.source import SteadyDerivation


def makers(derivation: SteadyDerivation) -> dict[str, Callable[[], SeriesObservable]]:
    """Return what computes each observable. Nothing is computed yet."""
    return {"occupation": partial(means.occupation, derivation), "energy": partial(means.energy, derivation)}
