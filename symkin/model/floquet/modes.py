"""The Floquet modes of H + V cos(Ωt) on the sites, and the weights of their sidebands."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from symkin import limits
from symkin._types import Array, Indices, Matrix
from symkin.connectivity import linked_groups
from symkin.errors import InputError
from symkin.model.couplings import Coupling, Overlap
from symkin.model.eigenmodes import diagonalised
from symkin.model.floquet.elements import (
    RoundingTraces,
    SidebandElements,
    of_operator,
    of_sites,
    of_tails,
    without_traces,
)
from symkin.model.floquet.harmonics import FAINTEST, FloquetEquation, Harmonics, squared
from symkin.model.floquet.sizes import bessel_reach, check_couplings, check_sites
from symkin.model.floquet.solve import solved
from symkin.model.floquet.tails import DEEPEST, SiteEquation, with_tails
from symkin.model.levels import SAME_ENERGY, Levels
from symkin.model.modes import NODE, Modes
from symkin.precision import ROUNDING, SUM_ROUNDING

# Of min(Ω, the band's width)/modes². The smallest gap among unrelated quasienergies is typically that quotient itself,
# so about one drive in a hundred comes closer by chance.
_CLOSE = 1e-2
_FAR_LINE = 4  # times the last line: a cold lead may fill a mode only from there, and one sample tells if it does


@dataclass(frozen=True, eq=False, kw_only=True)
class FloquetModes(Modes):
    """One mode in each level. The levels are the quasienergies, in [−Ω/2, Ω/2).

    The `harmonics` are those on the sites, with energies counted from the `offset`. They leave out a phase common to
    all modes, from the part `common`·cos(Ωt) of the drive, which only an exchange of particles can see.
    """

    frequency: float
    harmonics: Harmonics
    offset: float
    common: float
    errors: Array  # of each mode, as a vector of length 1
    doubt: str = ""
    equation: SiteEquation | None = None  # None where the modes are exact
    _elements: dict[Coupling, SidebandElements] = field(default_factory=dict, init=False, repr=False)

    faintest: ClassVar[float] = FAINTEST

    def with_tails(self) -> "FloquetModes | None":
        """Return the same modes with digits in their faint amplitudes, or None if that cannot be done."""
        if self.equation is None or (found := with_tails(self.equation, self.harmonics)) is None:
            return None
        shared = {
            name: getattr(self, name) for name in ("frequency", "offset", "common", "errors", "doubt", "equation")
        }
        return _WithTails(self.levels, harmonics=found[0], amplitude_errors=found[1], **shared)

    @property
    def fall(self) -> float:
        """A bound on the ratio of two neighbouring harmonics beyond the last."""
        return 1.0

    @property
    def span(self) -> int:
        """The quanta of the drive between the lowest and the highest mean energy."""
        return round(float(np.ptp(self.harmonics.centres)) / self.frequency)

    @property
    def error(self) -> float:
        return float(self.errors.max())

    @cached_property
    def mean_energies(self) -> Array:
        """The mean of H(t) over a period, in each mode."""
        harmonics = self.harmonics
        return np.asarray(self.offset + (harmonics.centres + self.frequency * (harmonics.orders @ harmonics.weights)))

    def on_sites(self, occupations: Array) -> Array:
        """Return the means over a period."""
        return np.asarray(occupations @ squared(self.harmonics.amplitudes).sum(axis=0).T)

    def _functions(self) -> Matrix:
        return np.asarray(self.harmonics.amplitudes.sum(axis=0))

    def overlap(self, coupling: Coupling) -> Overlap:
        raise InputError("the modes of a driven system have no single overlap: each sideband has its own")

    def lines(self, sites: tuple[int, ...]) -> tuple[Array, Array]:
        """Return the energies at which the modes take or give a particle, and Σ_j |u_k^m(j)|² over the `sites`.

        Both are indexed [line, mode]. Without `sites` the sum is over all. Each mode numbers its lines for itself.
        """
        weights = self._line_weights(sites, self._common_phase())
        orders = np.arange(len(weights)) - len(weights) // 2
        return self._line_energies(orders), np.where(weights > self.faintest**2, weights, 0)

    def line_errors(self, sites: tuple[int, ...]) -> tuple[Array, Array]:
        """Return the errors of the weights of the `lines`, and then bounds for some lines beyond the last."""
        phase = self._common_phase()
        sizes = np.sqrt(self._line_weights(sites, phase))
        errors = np.sqrt(_convolved_weights(self._errors_on(sites), np.abs(phase))) + self.faintest
        reach = len(sizes) // 2
        beyond = np.array([reach + 1, _FAR_LINE * (reach + 1) + self.span])
        orders = np.concatenate([np.arange(len(sizes)) - reach, beyond, -beyond])
        bounds = np.full((2 * len(beyond), self.count), self.faintest**2)
        return self._line_energies(orders), np.concatenate([errors * (2 * sizes + errors), bounds])

    def _line_energies(self, orders: Indices) -> Array:
        return np.asarray(self.offset + (self.harmonics.centres + self.frequency * orders[:, None]))

    def elements(self, coupling: Coupling) -> SidebandElements:
        """Return the matrix elements of the coupling, by sideband."""
        if coupling.name == "uniform":
            raise InputError("the uniform coupling has no operator for a drive to act on: use every-site or first-site")
        coupling.check_fits(self.count)
        if coupling not in self._elements:
            check_couplings(len(self._elements) + 1, self.harmonics)
            self._elements[coupling] = self._computed_elements(coupling)
        return self._elements[coupling]

    def _computed_elements(self, coupling: Coupling) -> SidebandElements:
        if coupling.operator is not None:
            return of_operator(self.harmonics.amplitudes, coupling.operator, self._traces)
        return of_sites(self.harmonics.amplitudes, self._rows(coupling.sites), self._traces)

    @cached_property
    def _traces(self) -> RoundingTraces:
        return RoundingTraces(self.harmonics.envelope, self.errors, self.span, self._blur())

    def _blur(self) -> Array:
        """Rounding mixes two modes by its size over their gap, and each brings its amplitude on a site along."""
        centres = self.harmonics.centres
        differences = centres[:, None] - centres
        gaps = np.abs(differences - self.frequency * np.rint(differences / self.frequency))
        rounding = ROUNDING * np.abs(centres).max()
        angles = np.minimum(rounding / np.maximum(gaps, FAINTEST * self.frequency), self.errors + SUM_ROUNDING)
        np.fill_diagonal(angles, 0)
        return np.asarray(SUM_ROUNDING + np.sqrt(squared(self.harmonics.amplitudes).sum(axis=0) @ angles**2))

    def _rows(self, sites: tuple[int, ...]) -> Indices:
        return np.array(sites) - 1 if sites else np.arange(self.count)

    def _on(self, sites: tuple[int, ...]) -> Matrix:
        """Return the harmonics on the `sites`, or on all, with exact nodes."""
        return self._traces.without(self.harmonics.amplitudes[:, self._rows(sites)])

    def _errors_on(self, sites: tuple[int, ...]) -> Array:
        rows = self._rows(sites)
        return self._traces.amplitude_errors(self.harmonics.amplitudes[:, rows], rows)

    def _common_phase(self) -> Array:
        """Return the harmonics of exp(−i·common·sin(Ωt)/Ω), which are Bessel functions."""
        if self.common == 0:
            return np.ones(1)

        from scipy.special import jv

        reach = bessel_reach(abs(self.common) / self.frequency, self.faintest)
        if 2 * reach > limits.HARMONICS:
            raise InputError(
                f"the drive moves all levels by {abs(self.common):.3g} at the frequency {self.frequency:.3g}, which "
                f"needs more sidebands than the limit of {limits.HARMONICS}: raise the frequency or lower the "
                "amplitude"
            )
        return np.asarray(jv(np.arange(-reach, reach + 1), self.common / self.frequency))

    def _line_weights(self, sites: tuple[int, ...], phase: Array) -> Array:
        return _convolved_weights(self._on(sites), phase)


def _convolved_weights(amplitudes: Matrix, phase: Array) -> Array:
    """Return the weights [line, mode] of the harmonics [n, site, mode] times a common `phase`."""
    if len(phase) == 1:
        return np.asarray((np.abs(amplitudes) ** 2).sum(axis=1))

    from scipy.linalg import convolution_matrix

    product = convolution_matrix(phase, len(amplitudes))
    return np.asarray(sum(np.abs(product @ site) ** 2 for site in amplitudes.swapaxes(0, 1)))


@dataclass(frozen=True, eq=False, kw_only=True)
class _WithTails(FloquetModes):
    """Each amplitude is judged by its own error, and not by that of its mode."""

    amplitude_errors: Array

    faintest: ClassVar[float] = DEEPEST

    @property
    def fall(self) -> float:
        """So far out they fall ever faster."""
        envelope = np.maximum(self.harmonics.envelope, DEEPEST**2)
        return float(min(max(envelope[0] / envelope[1], envelope[-1] / envelope[-2]), 1))

    def _computed_elements(self, coupling: Coupling) -> SidebandElements:
        rows = self._rows(coupling.sites if coupling.operator is None else ())
        return of_tails(self.harmonics, self.amplitude_errors, rows=rows, operator=coupling.operator)

    def _on(self, sites: tuple[int, ...]) -> Matrix:
        rows = self._rows(sites)
        return without_traces(self.harmonics.amplitudes[:, rows], self.amplitude_errors[:, rows])

    def _errors_on(self, sites: tuple[int, ...]) -> Array:
        rows = self._rows(sites)
        return np.asarray(self.amplitude_errors[:, rows] + np.abs(self.harmonics.amplitudes[:, rows] - self._on(sites)))


@dataclass(frozen=True, eq=False, kw_only=True)
class _Undriven(FloquetModes):
    """The `static` modes in the `order` of their quasienergies. A degenerate level keeps its mean rates."""

    static: Modes
    order: Indices

    faintest: ClassVar[float] = DEEPEST  # its lines are Bessel functions, which keep their digits

    def on_sites(self, occupations: Array) -> Array:
        return np.asarray(self.static.on_sites(occupations[..., np.argsort(self.order)]))

    def touches_evenly(self, sites: tuple[int, ...]) -> bool:
        return self.static.touches_evenly(sites)

    def _computed_elements(self, coupling: Coupling) -> SidebandElements:
        levels = self.static.levels
        overlap = self.static.overlap(coupling).rows(np.arange(len(levels)))
        level_of = levels.of_modes[self.order]
        squares = overlap[np.ix_(level_of, level_of)][None]
        return SidebandElements(squares=squares, diagonals=np.zeros((1, 1, self.count)), errors=np.zeros_like(squares))

    def _line_weights(self, sites: tuple[int, ...], phase: Array) -> Array:
        weights = self.static.lines(sites)[1][0]
        return np.outer(phase**2, self.static.levels.per_mode(weights)[self.order])


def floquet_modes(static: Modes, drive: Matrix, frequency: float, hopping: Matrix | None = None) -> FloquetModes:
    """Return the modes of H + `drive`·cos(Ωt), where H has the `static` modes.

    H itself, as `hopping`, keeps the digits that the static energies lose to a large offset.
    """
    check_sites(static.count)
    if len(drive) != static.count:
        raise InputError(f"the modulation's operator has {len(drive)} rows, and the band has {static.count} sites")
    if not 0 < frequency < math.inf:
        raise InputError(f"the modulation's frequency must be positive and finite, not {frequency:g}")
    if not np.isfinite(drive).all():
        raise InputError("the modulation's amplitude and operator must be finite")
    common, drive = _without_common_part(drive)
    if not drive.any():
        return _undriven(static, frequency, common)
    offset, energies, functions = _centred(static, hopping)
    found = solved(_equation(energies, functions, drive, frequency))
    on_sites = _rebuilt(energies, functions) if hopping is None else hopping - offset * np.eye(static.count)
    quasienergies = _folded(found.modes.centres, offset=offset, frequency=frequency)
    order = np.argsort(quasienergies, kind="stable")
    modes = FloquetModes(
        Levels(quasienergies[order], np.ones(static.count)),
        frequency=frequency,
        harmonics=Harmonics(functions @ found.modes.amplitudes.take(order, axis=2), found.modes.centres[order]),
        offset=offset,
        common=common,
        errors=found.errors[order],
        equation=SiteEquation(hopping=on_sites, drive=drive, frequency=frequency),
    )
    return replace(modes, doubt=_coincidence(modes, width=float(np.ptp(energies))))


def moves_all_alike(drive: Matrix) -> bool:
    """Tell whether the drive is a multiple of the identity, such as 0. It then leaves the static modes as they are."""
    return not _without_common_part(drive)[1].any()


def _without_common_part(drive: Matrix) -> tuple[float, Matrix]:
    """Take out the least multiple of the identity that puts 0 within the range of the diagonal."""
    diagonal = drive.diagonal().real
    common = float(np.clip(0, diagonal.min(), diagonal.max()))
    rest = drive - common * np.eye(len(drive))
    if np.abs(rest).max() <= 2 * ROUNDING * abs(common):
        return common, np.zeros_like(rest)
    return common, (rest + rest.conj().T) / 2


def _undriven(static: Modes, frequency: float, common: float) -> FloquetModes:
    energies = static.levels.per_mode(static.levels.energies)
    quasienergies = _folded(energies, offset=0.0, frequency=frequency)
    order = np.argsort(quasienergies, kind="stable")
    return _Undriven(
        Levels(quasienergies[order], np.ones(static.count)),
        frequency=frequency,
        harmonics=Harmonics(static.functions()[None, :, order], energies[order]),
        offset=0.0,
        common=common,
        errors=np.zeros(static.count),
        static=static,
        order=order,
    )


def _centred(static: Modes, hopping: Matrix | None) -> tuple[float, Array, Matrix]:
    """Return the middle of the band, the static energies counted from there, and their wave functions."""
    middle = float(static.levels.energies[[0, -1]].mean())
    if hopping is None or abs(middle) <= np.ptp(static.levels.energies) / 2:  # such an offset has cost no digits
        return middle, static.levels.per_mode(static.levels.energies) - middle, static.functions()
    centred = diagonalised(hopping - middle * np.eye(len(hopping)), couplings=())
    return middle, centred.levels.per_mode(centred.levels.energies), centred.vectors


def _rebuilt(energies: Array, functions: Matrix) -> Matrix:
    """Return H of a band that is known by its modes, with zeros in place of rounding."""
    hopping = (functions * energies) @ functions.conj().T
    return np.where(np.abs(hopping) > np.sqrt(NODE) * np.abs(hopping).max(), hopping, 0)


def _equation(energies: Array, functions: Matrix, drive: Matrix, frequency: float) -> FloquetEquation:
    """Static modes that only rounding joins are kept in separate blocks, so that a symmetry stays exact."""
    elements = functions.conj().T @ drive @ functions
    elements = (elements + elements.conj().T) / 2
    blocks = linked_groups(np.abs(elements) > np.sqrt(NODE) * np.abs(elements).max())
    elements *= blocks[:, None] == blocks
    real_if_possible = elements if elements.imag.any() else np.ascontiguousarray(elements.real)
    return FloquetEquation(energies=energies, drive=real_if_possible, frequency=frequency, blocks=blocks)


def _folded(energies: Array, *, offset: float, frequency: float) -> Array:
    """Return offset + energies in [−Ω/2, Ω/2). What is on the zone's edge up to rounding goes to its lower end."""
    shifted = energies + math.remainder(offset, frequency)
    folded = np.array([math.remainder(energy, frequency) for energy in shifted])
    rounding = SAME_ENERGY * max(frequency, float(np.ptp(energies)))
    return np.where(frequency / 2 - np.abs(folded) <= rounding, -frequency / 2, folded)


def _coincidence(modes: FloquetModes, *, width: float) -> str:
    """Say which two quasienergies are so close that the kinetic equation is in doubt, if any."""
    quasienergies = modes.levels.energies
    gaps = np.diff(quasienergies, append=quasienergies[0] + modes.frequency)
    lower = int(np.argmin(gaps))
    if gaps[lower] >= _CLOSE * min(modes.frequency, width or math.inf) / modes.count**2:
        return ""
    first, second = sorted([lower + 1, (lower + 1) % modes.count + 1])
    return (
        f"the quasienergies of modes {first} and {second} nearly coincide, with a gap of {gaps[lower]:.2g}. The result "
        "drops the coherence between them, and holds only if all rates are far below that gap. Where they coincide, it "
        "depends on an arbitrary choice of modes: change the frequency, or break the symmetry"
    )
