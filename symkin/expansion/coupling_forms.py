"""The couplings for which the terms of a series are polynomials in ω, and what to say of the others."""

import math
from collections.abc import Iterable, Mapping
from enum import Enum, auto

from symkin.expansion.krylov_ranks import Reach, generic_reach
from symkin.expansion.overlaps import known_modes, link_all_levels, separable_weights
from symkin.model import bands
from symkin.model.couplings import Coupling, warn_of_dark_modes
from symkin.model.setup import Setup

WHAT_WORKS = "check and approximate give its series in numbers, and steady and evolve solve it directly"
DARK_MODES = (
    "the steady state is not unique: the coupling leaves some modes decoupled from the rest, as where a mode has a "
    "node on every coupled site. Couple other sites, or follow a chosen initial state with evolve"
)
SPECIAL_VALUES = (
    "Note: these formulas hold for generic values of the matrix's parameters. At special ones a mode may have a node "
    "on the coupled site, and the steady state is then not unique."
)


class Form(Enum):
    """How γ_kk' depends on the two modes."""

    SEPARABLE = auto()  # u_k·u_k', which weights the averages over the band, or leaves them as they are
    MIRRORED = auto()  # a constant, and half as much again between ω and −ω: every site of the open chain
    OTHER = auto()


def is_on_every_site(coupling: Coupling, size: float) -> bool:
    return coupling.name == "every-site" or 1 < len(coupling.sites) == size


def covers_the_chain(setup: Setup, size: float) -> bool:
    """Tell whether every site of an open chain has a reservoir."""
    return isinstance(setup.band, bands.Chain) and is_on_every_site(setup.coupling, size)


def is_uniform_or_one_site(coupling: Coupling) -> bool:
    """For these couplings the moments of a hopping matrix are entries of its powers."""
    return coupling.name == "uniform" or len(coupling.sites) == 1


def site_among_symbols(setup: Setup, fixed: Mapping[str, float]) -> int | None:
    """Return the coupled site of a hopping matrix that still has symbols."""
    band, couplings = setup.band, setup.dynamics.couplings
    has_symbols = isinstance(band, bands.FormulaHopping) and not band.names <= set(fixed)
    return couplings[0].sites[0] if has_symbols and len(couplings) == 1 and len(couplings[0].sites) == 1 else None


def depths_of(sites: Iterable[int], size: float) -> set[int]:
    """Count the sites of a chain from its nearer end, since a site and its mirror image weigh alike."""
    return {int(min(site, size + 1 - site)) for site in sites}


def has_computed_weights(band: bands.Band, coupling: Coupling, size: float) -> bool:
    """Tell whether only the wave functions can say if the coupling is separable, and with which weights.

    On a periodic lattice all sites are alike, and on the chain a site and its mirror image.
    """
    if coupling.operator is not None or isinstance(band, bands.Hopping):
        return True
    depths = depths_of(coupling.sites, size)
    return isinstance(band, bands.Chain) and len(depths) > 1 and not is_on_every_site(coupling, size)


def coupling_form(setup: Setup, fixed: Mapping[str, float], *, has_symbolic_size: bool) -> Form:
    band, coupling, size = setup.band, setup.coupling, fixed.get("L", math.inf)
    if coupling.name in ("uniform", "first-site") or site_among_symbols(setup, fixed):
        return Form.SEPARABLE
    if covers_the_chain(setup, size):
        return Form.MIRRORED if has_symbolic_size or math.isfinite(size) else Form.SEPARABLE
    if band.label == "generic":
        return Form.OTHER
    if not has_computed_weights(band, coupling, size):
        return Form.SEPARABLE
    modes = known_modes(band, size, fixed, [coupling])
    is_separable = modes is not None and separable_weights(modes.overlap(coupling)) is not None
    return Form.SEPARABLE if is_separable else Form.OTHER


def has_dark_modes(setup: Setup, fixed: Mapping[str, float]) -> bool:
    """Tell whether some modes keep their particles, so that the series would give one of many steady states."""
    dynamics = setup.with_operators_at(fixed).dynamics
    if dynamics.is_open or dynamics.has_fast_collisions:
        return False
    if any(coupling.name == "uniform" for coupling in dynamics.couplings):
        return False
    if (site := site_among_symbols(setup, fixed)) and isinstance(setup.band, bands.FormulaHopping):
        reach = generic_reach(setup.band.formulas, fixed, site)
        if reach is Reach.ALL_LEVELS:
            warn_of_dark_modes()
        return reach is Reach.SOME_LEVELS
    modes = known_modes(setup.band, fixed.get("L", math.inf), fixed, dynamics.couplings)
    return modes is not None and not link_all_levels([modes.overlap(coupling) for coupling in dynamics.couplings])


def takes_uniform_series(setup: Setup) -> bool:
    """Tell whether, for want of its own closed form, the model gets the uniform coupling's, with a warning.

    That is kept for the programs that rely on it: one reservoir, named or on sites of a hopping matrix.
    """
    dynamics, name = setup.dynamics, setup.coupling.name
    is_named = name == "every-site" or (name == "sites" and isinstance(setup.band, bands.Hopping))
    return is_named and not dynamics.is_listed and not dynamics.is_open
