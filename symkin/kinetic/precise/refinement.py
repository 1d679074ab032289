"""From the steady state of a network in doubles to any number of digits, and to the proof of those digits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from flint import arb

from symkin.errors import SolverError
from symkin.kinetic.equation import State
from symkin.kinetic.precise.decimals import last_place
from symkin.kinetic.precise.equation import PreciseEquation, PrecisePoint, TooFewBits, largest
from symkin.kinetic.precise.krawczyk import Krawczyk
from symkin.kinetic.precise.newton import iterate
from symkin.kinetic.precise.partition import Partition, partition
from symkin.kinetic.precise.start import first_point
from symkin.model.precise.network import PreciseNetwork
from symkin.precision import bits_for, working_precision

Found = TypeVar("Found")

_GUARD_DIGITS = 4  # the error is then under a hundredth of the last place, beside the half that rounding adds
_FEWEST_DIGITS = 17  # so that the doubles of a result are right, however few digits are printed
# Beyond the digits. The first serves unless something cancels; the last holds rates that differ by 1e-4000.
_SPARE_BITS = (64, 256, 1024, 4096, 16384)
_MOST_LEVEL_BITS = 1_200_000  # levels × spare bits: as costly as the largest request that the limits admit
PRINTED_REACH = 1.51  # in last places: a decimal lies 0.51 from the point at most, and allows one more on each side


class PreciseThermal(NamedTuple):
    """The exponent φ = β(ω − anchor) + offset of a state with fast collisions."""

    beta: arb
    anchor: arb
    offset: arb

    def at(self, energies: Sequence[arb], sigma: int) -> tuple[list[arb], list[arb]]:
        """Return n and 1 + σn."""
        phis = [self.beta * (energy - self.anchor) + self.offset for energy in energies]
        n = [1 / (phi.expm1() if sigma > 0 else phi.exp() - sigma) for phi in phis]
        return n, [1 / (1 + (-phi).exp()) for phi in phis] if sigma < 0 else [1 + sigma * x for x in n]


@dataclass(frozen=True, kw_only=True)
class PreciseSolution:
    """The occupation n and the holes 1 + σn of one mode of each level, and their largest relative `error`.

    For a finite system the balls hold a solution, and the error is a bound, also where that is not `proven` to be the
    only one within the printed digits. For a continuum the error is an estimate.
    """

    network: PreciseNetwork
    occupations: list[arb]
    holes: list[arb]
    proven: bool
    why_unproven: str
    error: arb
    residual: float = 0.0  # the largest relative mismatch of gain and loss
    thermal: PreciseThermal | None = None  # with fast collisions, if the state has a temperature


def _target_digits(digits: int) -> int:
    return max(digits, _FEWEST_DIGITS) + _GUARD_DIGITS


def needed_bits(digits: int) -> int:
    """Return the bits to which a solution with so many digits is computed."""
    return bits_for(_target_digits(digits))


def with_enough_bits(attempt: Callable[[bool], Found], *, digits: int, levels: int) -> Found:
    """Run `attempt` at a rising working precision until it has bits enough. Its argument tells it of its last turn."""
    needed = needed_bits(digits)
    *earlier, last = (needed + spare for spare in _SPARE_BITS if spare * levels <= _MOST_LEVEL_BITS)
    for bits in earlier:
        try:
            with working_precision(bits):
                return attempt(False)
        except TooFewBits:
            continue
    try:
        with working_precision(last):
            return attempt(True)
    except TooFewBits as error:
        raise SolverError(f"{digits} digits cannot be had, even with {last} bits: {error}") from None


def _why_not_alone(test: Krawczyk, point: PrecisePoint, radius: arb, digits: int) -> str:
    """Say why a second solution within the printed digits is not ruled out, or nothing if it is.

    Fermions and classical particles have none at all. Two states differ by a vector that the Jacobian at their mean
    takes to zero. That matrix has no negative entry off its diagonal and no positive column sum, so whether it is
    regular depends only on which entries vanish. Those are the same as at the point, where the test showed it regular.
    """
    if point.sigma <= 0 or test.is_alone(radius, [PRINTED_REACH * last_place(n, digits) for n in point.n]):
        return ""
    return (
        f"a solution with these digits exists, but a second one is not ruled out in all the range that {digits} "
        f"digit{'s leave' if digits > 1 else ' leaves'} open. Ask for more digits"
    )


def _why_not_even(network: PreciseNetwork, parts: Partition) -> str:
    """Say why the modes of one level could differ, or nothing if they cannot.

    Each solves (1 + σn) G = n Λ with the same G and Λ, which has one root if G > 0. Only a lone level can lack gain.
    """
    if len(parts.active) > 1 or parts.particles is None:
        return ""
    level = parts.active[0]
    if not network.counts[level] > 1 or network.rates[level, level] > 0:
        return ""
    return "no rate mixes the degenerate modes that hold the particles, and these were shared evenly among them"


def _spread(parts: Partition, values: Sequence[arb], *, if_empty: int) -> list[arb]:
    """Return a value for each level from those of the active ones. A full level has the opposite of an empty one."""
    spread = [arb(1 - if_empty if is_full else if_empty) for is_full in parts.is_full]
    for level, value in zip(parts.active, values, strict=True):
        spread[level] = value
    return spread


def refine(network: PreciseNetwork, start: State | None, digits: int, *, may_assume: bool = True) -> PreciseSolution:
    """Solve at the present working precision, or raise TooFewBits. The `start` is on the levels in doubles.

    With `may_assume`, a rate that cannot be told from zero is taken for it, and nothing is proven.
    """
    parts = partition(network, may_assume=may_assume)
    n, h, error, residual, why_unproven = [], [], arb(0), 0.0, parts.doubt
    if parts.active:
        equation = PreciseEquation.on(network, parts.active, parts.particles)
        if start is not None:
            start = State(*(part[network.rounded_levels[parts.active]] for part in start))
        root = iterate(equation, first_point(equation, start), target=(arb(10) ** -_target_digits(digits)).mid())
        test, point = Krawczyk(root), root.point
        if (radius := test.radius()) is None:
            raise TooFewBits("Krawczyk's test does not show that a solution exists")
        widths = [arb(0, (radius * scale).upper()) for scale in root.scaled.scales]
        n = [value + width for value, width in zip(point.n, widths, strict=True)]
        h = [value + network.sigma * width for value, width in zip(point.h, widths, strict=True)]
        error = largest([value.rad() / value for value in n + h])
        residual = 2 * float(largest(root.residual.entries()))  # it is in turnovers, which are gain plus loss
        why_unproven = why_unproven or _why_not_even(network, parts) or _why_not_alone(test, point, radius, digits)
    return PreciseSolution(
        network=network,
        occupations=_spread(parts, n, if_empty=0),
        holes=_spread(parts, h, if_empty=1),
        proven=not why_unproven,
        why_unproven=why_unproven,
        error=error,
        residual=residual,
    )
