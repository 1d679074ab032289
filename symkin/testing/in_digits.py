"""`assert_converges` with digits: the error over ε^(K+1), extrapolated to ε = 0.

A formula that is right through order K leaves an error of ε^(K+2) times a power series, so that quotient tends to 0. A
wrong term of order K makes it tend to a constant, and one of a lower order makes it grow. Extrapolation removes the
next terms, and so finds the constant at a far larger ε, and with far fewer digits, than a slope would.
"""

import itertools
import math
import warnings
from collections.abc import Callable
from fractions import Fraction
from functools import cache, partial
from typing import Any, NamedTuple

import mpmath
import numpy as np

from symkin.errors import AccuracyWarning, InputError, SolverError
from symkin.model.precise.network import check_has_digits
from symkin.model.system import System
from symkin.precision import EVALF_LOCK
from symkin.testing.narrowing import HALVED, NOT_HALVED, is_flat, usual_causes
from symkin.testing.samples import GUARD_DIGITS, ErrorSample, sample

_VISIBLE = 1e-10  # of a term: an error of 1e-6 in a coefficient that makes up a ten-thousandth of it
_WIDTHS = 10  # in one extrapolation. More would need a wider band to start from, and fewer need more digits
_SIGNIFICANT = 8  # times its uncertainty, a limit is not 0. A wrong order makes it over 100 times that
_AMPLIFIED = 10  # the weights of Richardson's extrapolation by halving sum to 8.3 in size
# A spectrum that changes by the factor e across the jumps is at about a third of its radius of convergence, and a power
# of two lies up to twice lower. So each order on the widest band is smaller than the last by a factor between these.
_FASTEST_FALL, _SLOWEST_FALL = 8, 4
_JUMPS = np.linspace(-1, 1, 32)  # in widths of the band: an even number, which leaves out a 0/0 at the centre
_MOST_DOUBLINGS = 200  # of the band, either way: 60 powers of ten, beyond any choice of units
_NOT_DYADIC = Fraction(4, 5)  # a factor of each ε, so that no right value fits into a double by chance
_MOST_SLIDES = 24  # halvings beyond the first estimate, for a weak line that is far narrower than the main one
_RETREAT, _MOST_RETREATS = 64, 4  # about as far in all, in few steps, as each refusal costs a second
_CONFIRMATIONS = 4  # a limit that is not 0 on so many sets of widths in a row is no passing effect of such a line
_DIGITS_FOR_EACH_ORDER = 4  # the narrowest band is about 1e-3 of the widest, and one digit is to spare
_LIKE_DOUBLES = 1e-13  # a relative error below this can be a few hundred roundings of doubles


class _Limit(NamedTuple):
    """The extrapolation of the error over t^(K+1), where t = 2^−depth is ε over that of the widest band."""

    depth: int  # of its narrowest band
    size: mpmath.mpf
    truncation: mpmath.mpf
    noise: mpmath.mpf
    floor: mpmath.mpf

    @property
    def blur(self) -> mpmath.mpf:
        """The largest size that could be 0."""
        return _SIGNIFICANT * (self.truncation + self.noise)

    @property
    def is_significant(self) -> bool:
        return not self.size <= self.blur

    @property
    def bound(self) -> mpmath.mpf:
        """The largest that the true limit can be. Whatever noise the function really has is in the size."""
        return self.size + _SIGNIFICANT * (self.truncation + self.floor)


def _widest(system: System) -> Fraction:
    """Return an ε at which the series still converges well, whatever the scale of the parameters."""
    width = system.band_width()

    def is_gentle(doublings: int) -> bool:
        jumps = _JUMPS * width * 2.0**doublings
        with np.errstate(all="ignore"):
            spectra = (noise.spectrum.unchecked(jumps, noise.values) for noise in system.baths.values())
            return all(np.ptp(np.log(values)) <= 1 for values in spectra)

    # A spectrum that is constant, or vanishes at ω = 0, sets no scale: there the given band stays.
    starts_gentle = is_gentle(0)
    trials = range(1, _MOST_DOUBLINGS) if starts_gentle else range(-1, -_MOST_DOUBLINGS, -1)
    doublings = next((k - starts_gentle for k in trials if is_gentle(k) != starts_gentle), 0)
    # Bosons have the exponent 1/ν, and their series ends where it changes by as much.
    crowding = int(math.log2(1 + system.values.get("nu", 0))) if system.sigma > 0 else 0
    return _NOT_DYADIC * Fraction(2) ** (doublings - crowding)


def _within_reach(compare: Callable[[Fraction], ErrorSample], widest: Fraction, depth: int) -> Fraction:
    """Lower the widest ε until the band at this depth can be solved. A weak line may be too narrow for a continuum."""
    for _ in range(_MOST_RETREATS):
        try:
            compare(widest / Fraction(2) ** depth)
        except SolverError:
            widest /= _RETREAT
        else:
            break
    return widest


def _first_depth(order: int, digits: int) -> int:
    """Return the halvings at which the noise, rising as t^−(K+1), about meets the extrapolation's own error."""
    bits = digits * math.log2(10) - order * math.log2(_FASTEST_FALL)
    middle = (_WIDTHS - 1) / 2 - math.log2(_FASTEST_FALL)
    return max(_WIDTHS - 2, int((bits + middle * (_WIDTHS - 2)) / (_WIDTHS + order - 1)))


def _richardson(values: list[mpmath.mpf]) -> list[mpmath.mpf]:
    """From values at halving t, return the limits at t = 0 of the polynomials through the last 1, 2, ... of them."""
    limits = [values[-1]]
    for power in range(1, len(values)):
        values = [(2**power * fine - coarse) / (2**power - 1) for coarse, fine in itertools.pairwise(values)]
        limits.append(values[-1])
    return limits


def _limit(at: Callable[[int], ErrorSample], depth: int, order: int) -> _Limit:
    depths = range(depth - _WIDTHS + 1, depth + 1)
    if not math.isclose(at(depth - 1).width / at(depth).width, 2, rel_tol=HALVED):
        raise InputError(NOT_HALVED)
    if not all(mpmath.isfinite(x) for k in depths for x in at(k).deviations):
        raise AssertionError("the function returned a value that is not a finite real number")
    rows = ([mpmath.ldexp(x, k * (order + 1)) for x in at(k).deviations] for k in depths)
    limits = [_richardson(list(level)) for level in zip(*rows, strict=True)]
    # Two steps back, since symmetry can make every second term vanish.
    truncation = max(abs(level[-1] - earlier) for level in limits for earlier in level[-3:-1])
    noise = _AMPLIFIED * max(mpmath.ldexp(at(k).noise, k * (order + 1)) for k in depths)
    floor = _AMPLIFIED * mpmath.ldexp(at(depth).floor, depth * (order + 1))
    return _Limit(depth, max(abs(level[-1]) for level in limits), truncation, noise, floor)


def _power(at: Callable[[int], ErrorSample], limit: _Limit, order: int) -> float:
    """Return the power of ε in the error that the extrapolation leaves."""
    growth = limit.size / (_limit(at, limit.depth - 1, order).size + limit.floor)
    return order + 1 - float(mpmath.log(growth, 2))


def _is_wrong(at: Callable[[int], ErrorSample], limit: _Limit, order: int) -> bool:
    """Extrapolation leaves a power that is not whole, and one that is high enough is no fault."""
    return limit.is_significant and not _power(at, limit, order) >= order + 2


def _limits(at: Callable[[int], ErrorSample], *, order: int, depth: int, needed: mpmath.mpf) -> list[_Limit]:
    """Narrow the band further until noise outweighs what that gains, or the verdict is plain."""
    limits = [_limit(at, depth, order)]
    while len(limits) <= _MOST_SLIDES:
        last = limits[-1]
        if last.truncation <= (last.noise if last.bound <= needed else last.floor):
            break
        if len(limits) >= _CONFIRMATIONS and all(_is_wrong(at, x, order) for x in limits[-_CONFIRMATIONS:]):
            break
        limits.append(_limit(at, last.depth + 1, order))
    return limits


def _error(found: ErrorSample) -> mpmath.mpf:
    return max(map(abs, found.deviations))


def _size_of_term(system: System, found: ErrorSample, depth: int, order: int) -> mpmath.mpf:
    """Estimate a term of this order on the widest band. The function's own error is the next one, if that is likely."""
    if found.variation > found.floor:
        first = mpmath.ldexp(found.variation, depth)
    else:
        first = mpmath.mpf(1 if is_flat(system) else 0)
    following = mpmath.ldexp(_error(found), depth * (order + 2)) if _error(found) > found.noise else 0
    return min(max(following, first / _FASTEST_FALL**order), first / _SLOWEST_FALL**order)


def _failure(
    system: System, at: Callable[[int], ErrorSample], limit: _Limit, *, order: int, widest: Fraction
) -> Exception:
    last = at(limit.depth)
    if last.has_doubles:
        return InputError("the function's values have the digits of doubles only: with digits, compute all in mpmath")
    power = _power(at, limit, order)
    rows = [
        f"  ε = {float(widest) * 2.0**-k:.3e}  error {mpmath.nstr(_error(at(k)), 4)}"
        for k in range(limit.depth - _WIDTHS + 1, limit.depth + 1)
    ]
    lines = [
        f"order {order} means an error that falls as ε^{order + 2}, but it falls as ε^{power:.1f} in the limit:",
        *rows,
        usual_causes(system),
    ]
    # The wrong term on the widest band, beside a right one of its order.
    wrong_order = max(0, round(power) - 1)
    wrong = mpmath.ldexp(limit.size, limit.depth * (wrong_order - order))
    if wrong < _LIKE_DOUBLES * mpmath.ldexp(last.variation, limit.depth) / _SLOWEST_FALL**wrong_order:
        lines.append("An error so small can come from a double in the function: write 1/3 as mpmath.mpf(1)/3.")
    return AssertionError("\n".join(lines))


def _warn_of_few_energies(count: int, order: int) -> None:
    """A term of this order has the degree order + 1, and so may vanish at that many energies."""
    if count < order + 2:
        message = (
            f"the function is right at the {count} energies of this system, but a wrong term of order {order} can "
            f"vanish at all of them: to test a formula in omega, take a system with {order + 2} energies or more"
        )
        warnings.warn(message, AccuracyWarning, stacklevel=4)


def assert_in_digits(system: System, function: Callable[..., Any], *, order: int, quantity: str, digits: int) -> None:
    __tracebackhide__ = True
    check_has_digits(system)
    compare = cache(partial(sample, system, function, order=order, quantity=quantity, digits=digits))
    depth = _first_depth(order, digits)
    first = depth - _WIDTHS + 1

    def at(halvings: int) -> ErrorSample:
        return compare(widest / Fraction(2) ** halvings)

    with EVALF_LOCK, mpmath.workdps(digits + GUARD_DIGITS):
        widest = _within_reach(compare, _widest(system), first)
        needed = _VISIBLE * _size_of_term(system, at(first), first, order)
        limits = _limits(at, order=order, depth=depth, needed=needed)
        # The last significant limit stands, unless one on a narrower band is sharp enough to contradict it.
        for place, limit in reversed(list(enumerate(limits))):
            if _is_wrong(at, limit, order) and all(limit.size <= 2 * later.bound for later in limits[place + 1 :]):
                raise _failure(system, at, limit, order=order, widest=widest)
        if any(limit.bound <= needed for limit in limits):
            _warn_of_few_energies(at(first).energies, order)
            return
    enough = max(digits + digits // 2, _DIGITS_FOR_EACH_ORDER * (order + 3))
    doubt = "a wrong term could be lost in rounding"
    if limits[-1].bound < 2 * limits[-1].size:
        doubt = f"the error does not fall as ε^{order + 2}, but rounding could be the cause"
    raise AssertionError(f"{digits} digits are too few for order {order}, as {doubt}: try digits={enough}")
