"""The moments m_j = ⟨ω^j⟩ of a band: all that the series needs to know of it."""

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cache, lru_cache, partial
from typing import NamedTuple

import flint
import numpy as np
import sympy as sp

from symkin import limits
from symkin._types import Array
from symkin.algebra.rational_functions import as_fraction, atoms_of
from symkin.algebra.recurrences import Coefficient, shifted_moment
from symkin.errors import InputError
from symkin.expansion.coupling_forms import WHAT_WORKS, depths_of, has_computed_weights, is_uniform_or_one_site
from symkin.expansion.overlaps import known_modes, separable_weights
from symkin.expansion.traces import Traces, size_of_work
from symkin.formulas.ball_values import rational
from symkin.formulas.sympy_conversion import to_sympy
from symkin.formulas.tree import exact, fix
from symkin.model import bands
from symkin.model.couplings import Coupling
from symkin.model.quadrature import Mesh
from symkin.model.setup import Setup
from symkin.precision import ROUNDING

# Takes j, and the values of `Moments.names` in any ring that contains the rationals, to m_j.
Moment = Callable[[int, Mapping[str, Coefficient]], Coefficient]

_EXACT_ENERGIES = 1000  # a longer list was computed and not typed, and its exact sums of powers would only cost time
# An energy counts as typed if it has six decimals and 14 digits at most. A computed double has 16 or 17 digits, so it
# seldom passes; and if it does, the fraction is still right to rounding.
_TYPED_DENOMINATOR, _TYPED_DIGITS = 10**6, 14
# Exact moments take the j-th power of the dispersion, whose terms multiply with these two. They are a choice of cost,
# far above any tight-binding model; past them the moments are integrated in numbers.
_LONGEST_HOP, _DISPERSION_TERMS = 20, 200
# Sites × entries of a hopping matrix without symbols, whose exact powers then take some hundredths of a second each.
_EXACT_MATRIX = 20_000
_CENTRED = 1e-14  # in half widths: the edges of a symmetric band are computed, and cancel only to some 50 roundings
_NOISE_PER_DEGREE = 2 * ROUNDING  # of a Chebyshev moment: each step of the recurrence is a product and a difference
_DIAGONALISED = 5e-14  # the same from the eigenvectors of a matrix, which carry up to a few hundred roundings
_EQUAL_WEIGHTS = 2 * _DIAGONALISED  # two weights that differ by no more than the noise of each
_HALVINGS = 4  # of the panels of a continuum, which resolve the band alone, for Chebyshev polynomials up to order 200


class Moments(NamedTuple):
    """`weighted` carries the weights of a separable coupling, and is None where there are none.

    `rounded` says that the moments come from floating-point energies. On a periodic lattice, m_j is that of the
    infinite band once L > j·`longest_hop`. `compounds` defines those of the `names` that are no parameters.
    """

    plain: Moment
    weighted: Moment | None = None
    names: tuple[str, ...] = ()
    rounded: bool = False
    longest_hop: int = 1
    compounds: Mapping[sp.Symbol, sp.Expr] = {}


def _closed_walks(j: int, period: float) -> int:
    """Count the walks of j steps that end where they began, on a ring of `period` sites."""
    return sum(math.comb(j, right) for right in range(j + 1) if (2 * right - j) % period == 0)


def _chain(size: float, j: int) -> Fraction:
    """The open chain's modes are half of those of a ring of 2L + 2 sites, without the two at the band edges."""
    if math.isinf(size):
        return Fraction(_closed_walks(j, size))
    return Fraction((int(size) + 1) * _closed_walks(j, 2 * size + 2) - (2**j + (-2) ** j) // 2, int(size))


def _chain_site(size: float, site: int, j: int) -> Fraction:
    """Count the closed walks from one site, less those to its mirror image beyond the end of the chain."""
    period = 2 * size + 2
    to_the_image = sum(math.comb(j, right) for right in range(j + 1) if (2 * right - j - 2 * site) % period == 0)
    return Fraction(_closed_walks(j, period) - to_the_image)


@cache
def _lattice(dimension: int, size: float, j: int) -> Fraction:
    if dimension == 1:
        return Fraction(_closed_walks(j, size))
    parts = (math.comb(j, i) * _lattice(1, size, i) * _lattice(dimension - 1, size, j - i) for i in range(j + 1))
    return sum(parts, Fraction(0))


def _flat(size: float, j: int) -> Fraction:
    if j % 2 or math.isinf(size):
        return Fraction(0 if j % 2 else 2**j, j + 1)
    # The sum of powers over an arithmetic progression is a difference of Bernoulli polynomials.
    total = 2 * flint.fmpq_poly.bernoulli_poly(j + 1)(flint.fmpq(int(size) + 1, 2)) / (j + 1)
    return Fraction(int(total.p), int(total.q)) * Fraction(4, int(size)) ** j / int(size)


def _is_short_decimal(energy: Fraction) -> bool:
    """Tell whether the energy was typed, and not computed: a large one has few decimals either way."""
    return _TYPED_DENOMINATOR % energy.denominator == 0 and Fraction(f"{float(energy):.{_TYPED_DIGITS}g}") == energy


def _are_typed(energies: Sequence[Fraction]) -> bool:
    """Small energies count their decimals from the first digit of the largest, so that their unit does not matter."""
    decade = math.floor(math.log10(max(map(abs, energies)) or 1))
    return all(_is_short_decimal(energy * 10 ** max(0, -decade)) for energy in energies)


def _of_list(energies: Sequence[Fraction]) -> Moment:
    return lambda j, _: rational(sum((energy**j for energy in energies), Fraction(0)) / len(energies))


def as_written(moments: Moments, setup: Setup) -> Moments:
    """Return the moments of listed energies that were written with more digits than their doubles hold.

    Short fractions such as 1/3 are exact. Any other such list is shown in decimals, even if its doubles look typed.
    """
    band, written = setup.band, setup.dynamics.naming.written.get("the energies")
    if not written or not isinstance(band, bands.EnergyList) or len(band.energies) > _EXACT_ENERGIES:
        return moments
    nodes = list(map(written.node, band.energies.tolist()))
    if written.is_rounded or any(node.op != "number" for node in nodes):
        return moments._replace(rounded=True)
    energies = [Fraction(node.value) for node in nodes]
    is_long = math.lcm(*(energy.denominator for energy in energies)) > _TYPED_DENOMINATOR
    return moments if is_long and moments.rounded else Moments(_of_list(energies), rounded=is_long)


def _in_hopping(count: Callable[[int], Fraction]) -> Moment:
    return lambda j, values: values["J"] ** j * rational(count(j))


def _centre(middle: float, half: float) -> Fraction:
    """Return the middle of a band, without the rounding that would hide a zero or a typed offset."""
    if abs(middle) <= _CENTRED * half:
        return Fraction(0)
    typed = Fraction(f"{middle:.{_TYPED_DIGITS}g}")
    is_offset = abs(middle) > 2 * half and math.isclose(typed, middle, rel_tol=_NOISE_PER_DEGREE)
    return typed if is_offset else Fraction(middle)


def _of_points(energies: Array, weights: Array, noise: float = _NOISE_PER_DEGREE) -> Moment:
    """Take the moments in the Chebyshev basis, where rounding is harmless, and convert them exactly."""
    half = np.ptp(energies) / 2 or 1.0
    shift = _centre(float(energies.max() + energies.min()) / 2, half)
    centre = float(shift)
    rounding = max(noise, _NOISE_PER_DEGREE * abs(centre) / half)  # an offset takes digits from the energies
    x, weights = (energies - centre) / half, weights / weights.sum()
    chebyshev, pair = [flint.fmpq(1)], [np.ones_like(x), x]

    @cache
    def scaled(j: int) -> flint.fmpq:
        while len(chebyshev) <= j:
            value = float(np.sum(weights * pair[1]))
            is_noise = len(chebyshev) % 2 and abs(value) < rounding * len(chebyshev)  # keeps a symmetric band symmetric
            chebyshev.append(rational(Fraction(0 if is_noise else value)))
            pair[:] = pair[1], 2 * x * pair[1] - pair[0]
        return sum(math.comb(j, i) * chebyshev[abs(j - 2 * i)] for i in range(j + 1)) / 2**j

    @cache
    def moment(j: int) -> flint.fmpq:
        offset, scale = rational(shift), rational(Fraction(half))
        return shifted_moment(lambda i: scale**i * scaled(i), offset, j)

    return lambda j, _: moment(j)


def _in_waves(energy: sp.Expr, momenta: Sequence[sp.Symbol], waves: Sequence[sp.Symbol]) -> sp.Expr | None:
    """Write the cosines in z = exp(ik). None unless the momenta occur in cosines of short whole hops alone."""
    if energy.has(*momenta) and any(not atom.is_Symbol and atom.func != sp.cos for atom in atoms_of(energy)):
        return None
    for cosine in energy.atoms(sp.cos):
        steps = [cosine.args[0].coeff(k) for k in momenta]
        is_linear = cosine.args[0] == sum(n * k for n, k in zip(steps, momenta, strict=True))
        if not (is_linear and all(n.is_Integer and abs(n) <= _LONGEST_HOP for n in steps)):
            return None
        wave = sp.Mul(*(z**n for z, n in zip(waves, steps, strict=True)))
        energy = energy.xreplace({cosine: (wave + 1 / wave) / 2})
    return None if energy.has(*momenta) else energy


def _of_dispersion(band: bands.Dispersion, size: float, fixed: Mapping[str, float]) -> Moments | None:
    """A trigonometric polynomial is a Laurent polynomial in z = exp(ik), and an average is a constant term."""
    waves = [sp.Dummy() for _ in band.momenta]
    momenta = list(map(sp.Symbol, band.momenta))
    energy = _in_waves(to_sympy(fix(band.formula, fixed)), momenta, waves)
    if energy is None:
        return None
    names = tuple(sorted(band.names - set(fixed)))
    fraction = as_fraction(energy, _DISPERSION_TERMS, [*waves, *map(sp.Symbol, names)])
    if fraction is None or len(fraction[1]) > 1 or any(fraction[1].degrees()[len(waves) :]):
        return None
    top, shifts = fraction[0] / fraction[1].leading_coefficient(), fraction[1].degrees()[: len(waves)]

    @cache
    def terms(j: int) -> list[tuple[Sequence[int], flint.fmpq]]:
        def averages_to_one(exponents: Sequence[int]) -> bool:
            return all(int(e - j * shift) % size == 0 for e, shift in zip(exponents, shifts, strict=False))

        return [(exponents[len(waves) :], c) for exponents, c in (top**j).terms() if averages_to_one(exponents)]

    def moment(j: int, values: Mapping[str, Coefficient]) -> Coefficient:
        products = (
            c * math.prod(values[x] ** int(e) for x, e in zip(names, powers, strict=True)) for powers, c in terms(j)
        )
        return sum(products, flint.fmpq(0))

    return Moments(moment, names=names, longest_hop=int(max(shifts)))


def _has_typed_entries(band: bands.Hopping) -> bool:
    numbers = band.formulas.numbers if isinstance(band, bands.FormulaHopping) else band.matrix
    doubles = np.unique(np.abs([numbers.real, numbers.imag])).tolist()
    return not band.written.is_rounded and _are_typed(
        [exact(x) for x in doubles if x not in band.written] or [Fraction(0)]
    )


def _of_matrix(band: bands.Hopping, coupling: Coupling, fixed: Mapping[str, float]) -> Moments | None:
    """Return the traces of the powers. Without symbols they serve only where they are short fractions."""
    has_symbols = not band.names <= set(fixed)
    if not is_uniform_or_one_site(coupling):
        return None
    if not has_symbols and (size_of_work(band) > _EXACT_MATRIX or not _has_typed_entries(band)):
        return None
    try:
        traces = Traces(band, fixed)
    except InputError:
        if has_symbols:
            raise
        return None  # the doubles take the limit at a removable singularity, or name the fault
    if not has_symbols and (traces.names or not _are_short(traces.rationals)):
        return None
    weighted = partial(traces.moment, site=coupling.sites[0]) if coupling.sites else None
    return Moments(traces.moment, weighted, traces.names, compounds=traces.compounds)


def _are_short(numbers: Sequence[Fraction]) -> bool:
    return math.lcm(*(x.denominator for x in numbers)) <= _TYPED_DENOMINATOR or _are_typed(numbers)


def _why_values_are_needed(setup: Setup) -> str | None:
    """Return why the names in the model's matrices cannot stay symbols, or None if they can."""
    band, couplings = setup.band, setup.dynamics.couplings
    if setup.dynamics.matrix_names:
        return "the names in an operator cannot stay symbols"
    if not isinstance(band, bands.FormulaHopping):
        return None
    if len(couplings) != 1 or not is_uniform_or_one_site(couplings[0]):
        return "the names in a hopping matrix stay symbols only with the uniform coupling, or with one coupled site"
    if size_of_work(band) > limits.TRACE_ENTRIES:
        return f"with symbols, the sites times the entries of a hopping matrix have the limit {limits.TRACE_ENTRIES}"
    return None


def check_matrices_have_values(setup: Setup, fixed: Mapping[str, float]) -> None:
    """Refuse symbols in matrices that have no closed form with them."""
    of_band = setup.band.names if isinstance(setup.band, bands.FormulaHopping) else frozenset()
    missing = sorted(setup.dynamics.matrix_names - set(fixed)) or sorted(of_band - set(fixed))
    if missing and (reason := _why_values_are_needed(setup)):
        raise InputError(f"{reason}: give {missing[0]}=VALUE. With values, {WHAT_WORKS}")


@lru_cache(maxsize=16)
def has_symbolic_moments(setup: Setup) -> bool:
    """Tell whether the band's parameters can stay symbols in its moments."""
    band = setup.band
    if isinstance(band, bands.Dispersion):
        return _of_dispersion(band, math.inf, {}) is not None
    if isinstance(band, bands.FormulaHopping):
        return _why_values_are_needed(setup) is None
    return not isinstance(band, bands.Density)


def generic_moments(names: Sequence[str], weights: Sequence[str]) -> Moments:
    def among(symbols: Sequence[str]) -> Moment:
        return lambda j, values: values[symbols[j - 1]] if j else flint.fmpq(1)

    return Moments(among(names), among(weights) if weights else None, (*names, *weights))


def chain_moments_in_size(coupling: Coupling, inverse_size: str) -> Moments:
    """Return the chain's moments in J and 1/L, for j < 2(L + 1). Those on the site s hold for j < 2(L + 1 − s)."""

    def plain(j: int, values: Mapping[str, Coefficient]) -> Coefficient:
        walks = _closed_walks(j, math.inf)
        return values["J"] ** j * (walks + (walks - (0 if j % 2 else 2**j)) * values[inverse_size])

    at_site = _in_hopping(partial(_chain_site, math.inf, coupling.sites[0])) if len(coupling.sites) == 1 else None
    return Moments(plain, at_site, ("J", inverse_size))


def band_moments(
    band: bands.Band, coupling: Coupling, size: float, fixed: Mapping[str, float], *, symbolic: bool = True
) -> Moments:
    """Return the moments for L = `size`: exact and symbolic where the band allows, and otherwise numbers.

    A coupling that is not separable gets the moments of the uniform coupling.
    """
    coupling.check_fits(size**band.dimension)
    if symbolic and isinstance(band, bands.Hopping) and (moments := _of_matrix(band, coupling, fixed)):
        return moments
    moments = _moments_by_band(band, coupling, size, fixed, symbolic=symbolic)
    modes = known_modes(band, size, fixed, [coupling]) if has_computed_weights(band, coupling, size) else None
    weights = None if modes is None else separable_weights(modes.overlap(coupling))
    if modes is None or weights is None or np.ptp(weights) <= _EQUAL_WEIGHTS * weights.max():
        return moments
    at_unit_hopping = _of_points(modes.levels.energies, modes.levels.counts * weights, _DIAGONALISED)

    def weighted(j: int, values: Mapping[str, Coefficient]) -> Coefficient:
        return at_unit_hopping(j, values) * (values["J"] ** j if band.scales_with_hopping else 1)

    return moments._replace(weighted=weighted, rounded=True)


def _moments_by_band(
    band: bands.Band, coupling: Coupling, size: float, fixed: Mapping[str, float], *, symbolic: bool
) -> Moments:
    """Return the plain moments, and the weighted ones of a single site of the chain."""
    if isinstance(band, bands.Chain):
        depths = depths_of(coupling.sites, size)
        at_site = _in_hopping(partial(_chain_site, size, min(depths))) if len(depths) == 1 else None
        return Moments(_in_hopping(partial(_chain, size)), at_site, ("J",))
    if isinstance(band, bands.Lattice | bands.Flat):
        count = partial(_flat, size) if isinstance(band, bands.Flat) else partial(_lattice, band.dimension, size)
        return Moments(_in_hopping(count), names=("J",))
    if symbolic and isinstance(band, bands.Dispersion) and (moments := _of_dispersion(band, size, fixed)):
        return moments
    if isinstance(band, bands.EnergyList) and len(band.energies) <= _EXACT_ENERGIES:
        energies = [exact(float(energy)) for energy in band.energies]
        if _are_typed(energies):
            return Moments(_of_list(energies))
    if missing := sorted(band.names - set(fixed)):
        raise InputError(
            f"the moments of this band are integrated numerically, and need a value: give {missing[0]}=VALUE"
        )
    if math.isinf(size):
        mesh = Mesh.resolving(band.segments(fixed))
        for _ in range(_HALVINGS):
            mesh = mesh.split()
        levels = mesh.levels()
        return Moments(_of_points(levels.energies, levels.counts), rounded=True)
    levels = band.modes(int(size), fixed, (coupling,)).levels
    noise = _DIAGONALISED if isinstance(band, bands.Hopping) else _NOISE_PER_DEGREE
    return Moments(_of_points(levels.energies, levels.counts, noise), rounded=True)
