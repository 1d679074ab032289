"""The same model with one coupling, where the overlaps γ of its reservoirs are multiples of one another.

The multiples go into the strengths. A named coupling or a single site is preferred, since its moments are exact.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from symkin._types import Values
from symkin.expansion.coupling_forms import depths_of, is_on_every_site
from symkin.expansion.overlaps import known_modes, ratio, separable_weights
from symkin.model import bands
from symkin.model.couplings import Coupling, Overlap
from symkin.model.dynamics import ONE_RESERVOIR_KEYS
from symkin.model.reservoirs import COUPLING_KEYS, Bath
from symkin.model.setup import BAND_KEYS, Setup


class Multiples(NamedTuple):
    """Each of the model's couplings is the `common` one, times its entry in `factors`, times `unit`.

    `is_rounded` says that these numbers may be right to the digits of doubles only.
    """

    common: Coupling
    factors: list[Fraction]
    unit: Fraction = Fraction(1)
    is_rounded: bool = False


_UNIFORM, _EVERY_SITE = Coupling.named("uniform"), Coupling.named("every-site")
# A computed multiple this near to such a fraction is that fraction. The distance allows for the rounding of the
# overlaps. The fractions are 1e-8 apart or more, so hardly any other number comes so near to one.
_SIMPLE_DENOMINATOR, _SAME_MULTIPLE = 10**4, 1e-13
_TYPED_DIGITS = 12  # the further digits of a longer entry could move a multiple by less than that distance


def _at_site(site: int) -> Coupling:
    return Coupling("sites", (site,))


def _on_lattice(couplings: tuple[Coupling, ...], count: float) -> Multiples | None:
    """Plane waves weigh alike on all of the `count` sites."""
    if math.isfinite(count):
        shares = [Fraction(len(coupling.sites) or int(count), int(count)) for coupling in couplings]
        return Multiples(_UNIFORM, shares)
    if len({coupling.is_local for coupling in couplings}) > 1:
        return None
    common = _at_site(1) if couplings[0].is_local else _UNIFORM
    return Multiples(common, [Fraction(len(coupling.sites) or 1) for coupling in couplings])


def _on_chain(couplings: tuple[Coupling, ...], size: float, *, has_symbolic_size: bool) -> Multiples | None:
    """A site and its mirror image weigh alike. In the infinite chain, every site is as good as the uniform coupling."""
    if all(coupling.is_local for coupling in couplings):
        depths = depths_of((site for coupling in couplings for site in coupling.sites), size)
        counts = [Fraction(len(coupling.sites)) for coupling in couplings]
        return Multiples(_at_site(min(depths)), counts) if len(depths) == 1 else None
    if math.isinf(size) and not has_symbolic_size and not any(coupling.is_local for coupling in couplings):
        return Multiples(_UNIFORM, [Fraction(1)] * len(couplings))
    return None


def _candidates(band: bands.Band, overlaps: dict[Coupling, Overlap]) -> Iterator[Coupling]:
    """Yield the couplings with a closed form that the overlaps may be multiples of, the simplest first."""
    yield _UNIFORM
    is_chain = isinstance(band, bands.Chain)
    if is_chain:
        yield _EVERY_SITE
    for coupling, overlap in overlaps.items():
        weights = separable_weights(overlap)
        if weights is None:
            continue
        if is_chain and coupling.operator is not None:
            # The weights |φ_k(j)|² of the site j are a constant less the j-th harmonic in k.
            harmonics = np.fft.rfft(np.append(0, weights)).real
            yield _at_site(1 + int(np.argmin(harmonics[1:])))
        yield coupling


def _as_fraction(multiple: float) -> Fraction:
    simple = Fraction(multiple).limit_denominator(_SIMPLE_DENOMINATOR)
    return simple if math.isclose(simple, multiple, rel_tol=_SAME_MULTIPLE) else Fraction(f"{multiple:.15g}")


def _has_long_entries(setup: Setup, fixed: Values) -> bool:
    matrices = [coupling.operator for coupling in setup.dynamics.couplings if coupling.operator is not None]
    matrices += [setup.band.matrix_at(fixed)] if isinstance(setup.band, bands.Hopping) else []
    entries = (x for matrix in matrices for x in np.unique([matrix.real, matrix.imag]))
    return any(float(f"{x:.{_TYPED_DIGITS}g}") != x for x in entries)


def _by_overlaps(setup: Setup, size: float, fixed: Values) -> Multiples | None:
    couplings = setup.dynamics.couplings
    modes = known_modes(setup.band, size, fixed, couplings)
    if modes is None:
        return None
    overlaps = {coupling: modes.overlap(coupling) for coupling in couplings}
    for candidate in _candidates(setup.band, overlaps):
        reference = modes.overlap(candidate)
        found = [ratio(overlap, reference) for overlap in overlaps.values()]
        multiples = [multiple for multiple in found if multiple is not None]
        if len(multiples) == len(found) and any(multiples):
            unit = 1.0 if setup.dynamics.is_open else next(filter(None, multiples))
            factors = [_as_fraction(multiple / unit) for multiple in multiples]
            is_long = any(factor.denominator > _SIMPLE_DENOMINATOR for factor in factors)
            has_rival = setup.dynamics.is_open or len(factors) > 1  # a lone rate drops out of the steady state
            is_rounded = has_rival and (is_long or _has_long_entries(setup, fixed))
            return Multiples(candidate, factors, _as_fraction(unit), is_rounded)
    return None


def _multiples(setup: Setup, fixed: Values, *, has_symbolic_size: bool) -> Multiples | None:
    """Return None if the couplings have nothing in common, or need no other spelling."""
    band, couplings, size = setup.band, setup.dynamics.couplings, fixed.get("L", math.inf)
    if couplings == (_UNIFORM,) or not band.has_sites:
        return None
    for coupling in couplings:
        coupling.check_fits(size**band.dimension)
    if any(coupling.operator is not None for coupling in couplings) or isinstance(band, bands.Hopping):
        return _by_overlaps(setup, size, fixed)
    if not isinstance(band, bands.Chain):
        return None if len(couplings) == 1 else _on_lattice(couplings, size**band.dimension)
    if len(couplings) == 1 and is_on_every_site(couplings[0], size):
        return None
    return _on_chain(couplings, size, has_symbolic_size=has_symbolic_size) or _by_overlaps(setup, size, fixed)


def _recoupled(bath: Bath, coupling: Coupling, multiple: Fraction) -> dict[str, Any]:
    """Return the arguments of the reservoir with this coupling, and with its strength multiplied."""
    entries = {key: value for key, value in bath.entries.items() if key not in COUPLING_KEYS}
    if multiple != 1:
        entries["strength"] = f"{multiple}*({entries.get('strength', 1)})"
    if coupling.operator is not None:
        return entries | {"operator": coupling.operator}
    return entries | ({"sites": list(coupling.sites)} if coupling.name == "sites" else {"coupling": coupling.name})


def _normalised(setup: Setup, fixed: Values, *, has_symbolic_size: bool) -> Multiples | None:
    """Return None for a model that stays as it is. A closed one has no other rate, so its first factor becomes 1."""
    found = _multiples(setup, fixed, has_symbolic_size=has_symbolic_size)
    if found is None or setup.dynamics.couplings == (found.common,):
        return None
    first = Fraction(1) if setup.dynamics.is_open else next(filter(None, found.factors))
    return found._replace(factors=[factor / first for factor in found.factors], unit=found.unit * first)


def dropped_factor(setup: Setup, fixed: Values, *, has_symbolic_size: bool = False) -> Fraction:
    """Return the rates of the model over those of `with_common_coupling`."""
    found = _normalised(setup, fixed, has_symbolic_size=has_symbolic_size)
    return Fraction(1) if found is None else found.unit


def has_rounded_strengths(setup: Setup, fixed: Values, *, has_symbolic_size: bool = False) -> bool:
    """Tell whether `with_common_coupling` puts numbers into the strengths that were computed in doubles."""
    found = _normalised(setup, fixed, has_symbolic_size=has_symbolic_size)
    return found is not None and found.is_rounded


def with_common_coupling(setup: Setup, fixed: Values, *, has_symbolic_size: bool = False) -> Setup:
    """Return a model with one coupling and the same steady state, or this one if there is none or no need.

    Without L among the `fixed` values the band is infinite, unless it `has_symbolic_size`.
    """
    dynamics = setup.dynamics
    found = _normalised(setup, fixed, has_symbolic_size=has_symbolic_size)
    if found is None:
        return setup
    of_coupling = dict(zip(dynamics.couplings, found.factors, strict=True))
    reservoirs = [_recoupled(bath, found.common, of_coupling[bath.coupling]) for bath in dynamics.baths]
    others = {key: value for key, value in setup.entries.items() if key not in ONE_RESERVOIR_KEYS}
    return Setup(others | {"reservoirs": reservoirs})


def on_generic_band(setup: Setup, *, is_weighted: bool) -> Setup:
    """Return a model with one separable coupling on the band whose moments are symbols, with its weights or without."""
    coupling = Coupling.named("first-site") if is_weighted else _UNIFORM
    reservoirs = [_recoupled(bath, coupling, Fraction(1)) for bath in setup.dynamics.baths]
    dropped = (*ONE_RESERVOIR_KEYS, *BAND_KEYS, "edges", "parameters")
    others = {key: value for key, value in setup.entries.items() if key not in dropped}
    return Setup(others | {"band": "generic", "reservoirs": reservoirs})
