"""The first quadrature mesh of a band: panels that are short enough for the spectra, the pump, the loss and leads."""

import numpy as np

from symkin import limits
from symkin._types import Array
from symkin.errors import SolverError
from symkin.kinetic.kernels.panels import panel_count
from symkin.model.noise import Noise
from symkin.model.quadrature import Mesh
from symkin.model.system import System
from symkin.precision import SUM_ROUNDING

# For a smooth spectrum, a free bound on time and memory, a tenth of the limit on modes. Any other spectrum needs the
# full matrix of rates, in which two rows are kept free for condensates.
MOST_NODES = {True: 400_000, False: limits.DENSE_LEVELS - 2}
USABLE = 1e-4  # the largest error of a result that is still given. A free choice: four digits are enough for a figure
AT_AN_EDGE = 3  # a margin on a missed feature, which counts for more where the density of states is singular
MOST_REFINEMENTS = 200  # only guards against a loop without end: the limit on nodes bounds the work
PANEL_MARGIN = 100  # on the tolerance of one panel, since the errors of about as many panels add up
# Of the band. The full matrix allows 250 panels, and on a chain the longest spans π/2 times their mean in energy.
_FINEST_ROUGH_PANEL = 1 / 160
_FIRST_ROUGH_PANELS = 8  # for a spectrum that sets no length. Only a start, so it leaves room for several halvings
# The length of a panel of the quadrature, over that of one of the low-rank kernel. The Gauss rule is exact to degree 47
# and the interpolation to degree 27, a ratio of 1.7.
_STRETCH = 1.5
# The range of log S from which S spans more than the digits of a double. The case is a cold Fermi sea: interpolating
# exp(−400) takes 500 panels, where a Gauss rule needs 25.
_STEEP = 40
_GROWTH_IN_A_PANEL = 30  # of log S: the 24 nodes of a panel still integrate such an exponential to rounding
_DOUBLINGS = 2.0 ** np.arange(52)  # of a distance: from the rounding of an energy, they span the band
_BISECTIONS = 60  # more than a double has bits
_SLOPE_SAMPLES = 1000  # a free choice: the slope is used only once log S is known to be smooth
_LEAST_NOISE = 1e-300  # just above underflow, so that a spectrum of 0 has a logarithm


class _Logarithm(Noise):
    """log S, shifted to be positive."""

    def __call__(self, omega: Array) -> Array:
        return np.log(np.maximum(super().__call__(omega), _LEAST_NOISE)) - 2 * np.log(_LEAST_NOISE)


class _DeepLogarithm(_Logarithm):
    """The same, and without a kink where S underflows, if the reverse jump tells its value."""

    def __call__(self, omega: Array) -> Array:
        noise, logarithms = Noise(self.spectrum, self.values, self.strength), super().__call__(omega)
        if np.any(is_lost := noise(omega) < _LEAST_NOISE):
            deep = super().__call__(-omega[is_lost]) + noise.log_ratio(omega[is_lost])
            logarithms[is_lost] = np.where(np.isfinite(deep), deep, logarithms[is_lost])
        return logarithms


def _longest_for(noise: Noise, width: float, kind: type[_Logarithm]) -> float | None:
    """A Gauss rule follows a steep exponential much further than interpolation does, so there log S decides."""
    jumps = np.linspace(-width, width, _SLOPE_SAMPLES)
    logarithm = kind(noise.spectrum, noise.values, noise.strength)
    values = logarithm(jumps)
    if np.ptp(values) > _STEEP and (panels := panel_count([logarithm], width)):
        slope = np.abs(np.diff(values)).max() / (jumps[1] - jumps[0])
        return min(_STRETCH * width / panels, _GROWTH_IN_A_PANEL / float(slope))
    panels = panel_count([noise], width)
    return _STRETCH * width / panels if panels else None


def longest_panel(system: System, width: float, *, past_underflow: bool = False) -> float | None:
    """Return the range of energies over which one Gauss rule resolves the spectra; None if they are not smooth."""
    kind = _DeepLogarithm if past_underflow else _Logarithm
    lengths = [_longest_for(noise, width, kind) for noise in system.baths.values()]
    return None if None in lengths else min(filter(None, lengths), default=_STRETCH * width)


def exchange_knots(system: System, low: float, high: float) -> list[Array]:
    """Return for the pump, the loss and each lead the cuts of the band between which it hides no feature."""
    varying = [source for source in system.dynamics.sources if not source.is_constant]
    knots = [source.knots(system.values, low, high) for source in varying]
    knots += [lead.knots(system.values, low, high) for lead in system.dynamics.leads]
    # The peak of a weak lead's bosons hardly shows in the state, but decides its current.
    poles = [lead.mu(system.values) for lead in system.dynamics.leads if system.sigma > 0]
    graded = [pole + (low - pole) * _DOUBLINGS for pole in poles if pole < low]
    return knots + [cuts[cuts < high] for cuts in graded]


def _cut_at(mesh: Mesh, energy: float) -> Mesh:
    """Return the mesh with the end of a panel wherever the band crosses the energy."""
    places = np.union1d(mesh.places, mesh.panels)
    is_above = mesh.sample(places)[0] > energy
    crossed = np.flatnonzero(np.diff(is_above))
    left, right = places[crossed], places[crossed + 1]
    for _ in range(_BISECTIONS if crossed.size else 0):
        middle = (left + right) / 2
        is_left = (mesh.sample(middle)[0] > energy) == is_above[crossed]
        left, right = np.where(is_left, middle, left), np.where(is_left, right, middle)
    is_new = np.abs(right[:, None] - mesh.panels.ravel()).min(axis=1) > SUM_ROUNDING * len(mesh.segments)
    cuts = np.union1d(mesh.panels, right[is_new])
    return Mesh(mesh.segments, np.column_stack([cuts[:-1], cuts[1:]]))


def band_mesh(system: System) -> tuple[Mesh, bool]:
    """Return a mesh that resolves the band and the exchanges, and whether it resolves the spectra as well."""
    segments = system.segments()
    width = float(np.ptp(Mesh.resolving(segments).nodes[0]))
    longest = longest_panel(system, width)
    mesh = Mesh.resolving(segments, longest or width / _FIRST_ROUGH_PANELS)
    for knots in exchange_knots(system, *mesh.extent()):
        mesh = mesh.through(knots)
    for lead in system.dynamics.leads:
        if lead.temperature(system.values) == 0:
            mesh = _cut_at(mesh, lead.mu(system.values))
    return mesh, longest is not None


def unseen(system: System, mesh: Mesh, panel: float | None = None) -> float:
    """Return the error from features of the spectra that fall between the nodes, or those of shorter panels."""
    width, longest = float(np.ptp(mesh.nodes[0])), float(np.ptp(mesh.nodes[0], axis=1).max())
    shares = (noise.unseen(width, longest if panel is None else panel * width) for noise in system.baths.values())
    return AT_AN_EDGE * max(shares, default=0.0)


def starting_mesh(system: System, tolerance: float = USABLE) -> tuple[Mesh, bool]:
    """Return the `band_mesh`, or refuse a spectrum that no mesh within the limit resolves."""
    mesh, is_smooth = band_mesh(system)
    if not is_smooth and not unseen(system, mesh, _FINEST_ROUGH_PANEL) <= AT_AN_EDGE * max(tolerance, USABLE):
        raise SolverError(
            "the spectrum has a narrow line, a jump or another feature that is too fine for the quadrature of the "
            f"continuum, which resolves about 1/2000 of the band: use a finite L of up to {limits.DENSE_LEVELS} levels"
        )
    return mesh, is_smooth


def check_converged(error: float, tolerance: float, *, is_smooth: bool) -> None:
    """Refuse the result of the finest mesh, unless it meets the tolerance or is usable all the same."""
    if not error <= max(tolerance, AT_AN_EDGE * USABLE):
        raise SolverError(
            f"the continuum did not converge within the limit of {MOST_NODES[is_smooth]} quadrature nodes, as happens "
            "for a spectrum with jumps or an extremely narrow line, and at a sharp cusp of the band: use a finite L"
        )
