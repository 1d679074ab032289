"""The couplings for which the terms of a series are polynomials in ω, and what to say of the others."""

import math
from collections.abc import Mapping
from enum import Enum, auto

from symkin.model import bands
from symkin.model.setup import Setup

WHAT_WORKS = "check and approximate give its series in numbers, and steady and evolve solve it directly"


class Form(Enum):
    """How γ_kk' depends on the two modes."""

    SEPARABLE = auto()  # u_k·u_k', which weights the averages over the band, or leaves them as they are
    MIRRORED = auto()  # a constant, and half as much again between ω and −ω: every site of the open chain
    OTHER = auto()


def covers_the_chain(setup: Setup, size: float) -> bool:
    """Tell whether every site of an open chain has a reservoir."""
    coupling = setup.coupling
    return isinstance(setup.band, bands.Chain) and (coupling.name == "every-site" or 1 < len(coupling.sites) == size)


def coupling_form(setup: Setup, fixed: Mapping[str, float], *, has_symbolic_size: bool) -> Form:
    band, coupling, size = setup.band, setup.coupling, fixed.get("L", math.inf)
    if coupling.name in ("uniform", "first-site"):
        return Form.SEPARABLE
    if covers_the_chain(setup, size):
        return Form.MIRRORED if has_symbolic_size or math.isfinite(size) else Form.SEPARABLE
    if band.label == "generic" or coupling.operator is not None:
        return Form.OTHER
    if isinstance(band, bands.Hopping):
        is_separable = band.modes(int(size), fixed, (coupling,)).overlap(coupling).is_separable
    else:  # on a periodic lattice all sites are alike, and on the chain a site and its mirror image
        depths = {min(site, size + 1 - site) for site in coupling.sites}
        is_separable = len(depths) == 1 or not isinstance(band, bands.Chain)
    return Form.SEPARABLE if is_separable else Form.OTHER


def takes_uniform_series(setup: Setup) -> bool:
    """Tell whether, for want of its own closed form, the model gets the uniform coupling's, with a warning.

    That is kept for the programs that rely on it: one reservoir, named or on sites of a hopping matrix.
    """
    dynamics, name = setup.dynamics, setup.coupling.name
    is_named = name == "every-site" or (name == "sites" and isinstance(setup.band, bands.Hopping))
    return is_named and not dynamics.is_listed and not dynamics.is_open
