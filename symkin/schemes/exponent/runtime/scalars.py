"""The fixed part of the mpmath target. Everything below the imports is copied into each generated module.

`_EXTRA_DIGITS` double after the second run, so that all runs cost little more than the last. Two runs must agree to a
sixteenth of the last place, or both lie that far below 1e-300, which settles a true zero.
"""

import contextlib
import warnings
from collections.abc import Callable, Iterable, Sequence

import mpmath

_EXTRA_DIGITS = (20, 400, 800, 1600, 3000)  # the second shows whatever a double can hold, such as 1 + tanh(-300)


def _checked(name: str, value: object, least: float = -mpmath.inf, most: float = mpmath.inf) -> mpmath.mpf:
    number = mpmath.mpmathify(value)
    if mpmath.isfinite(number) and least <= float(number) <= most:
        return number
    if least == most:
        raise ValueError(f"this code was derived for {name} = {least}")
    bounds = " and positive" if least > 0 else f" and from {least} to {most}" if least == 0 else ""
    raise ValueError(f"{name} must be finite{bounds}")


def _checked_size(size: object, least: int, site: int) -> mpmath.mpf:
    number = mpmath.mpmathify(size)
    if not (number >= least and (mpmath.isinf(number) or mpmath.isint(number))):
        raise ValueError(
            f"these formulas hold for a whole number L from {least} up: derive them with a smaller L given"
        )
    if mpmath.isfinite(number) and any(site % d == 0 and (int(number) + 1) % d == 0 for d in range(2, site + 1)):
        raise ValueError(
            f"the steady state is not unique for this L: some modes have a node on the coupled site {site}"
        )
    return number


def _check_balance(nu: mpmath.mpf, damping: mpmath.mpf, sigma: int) -> None:
    if not (nu >= 0 and 1 + sigma * nu >= 0 and damping >= 0):
        raise ValueError("there is no steady state: the pump outgrows the loss, or a rate is negative")


def _settled(pieces: Callable[..., list[mpmath.mpf]], count: int, *parameters: mpmath.mpf) -> list[mpmath.mpf]:
    """Compute the pieces with more and more digits until two runs agree, since they can cancel heavily."""
    previous = [mpmath.nan] * count
    tolerance, tiny = mpmath.eps / 16, mpmath.mpf(10) ** (-300 - mpmath.mp.dps)
    for extra in _EXTRA_DIGITS:
        with mpmath.extradps(extra), contextlib.suppress(ZeroDivisionError):
            found = pieces(*parameters)
            if all(abs(a - b) <= tolerance * abs(b) + tiny for a, b in zip(previous, found, strict=True)):
                return found
            previous = found
    raise ValueError("the series is singular at these parameters: derive it with their values given")


def _horner(coefficients: Sequence[mpmath.mpf], x: mpmath.mpf) -> mpmath.mpf:
    value = mpmath.mpf(0)
    for coefficient in reversed(coefficients):
        value = value * x + coefficient
    return value


class _Series:
    """The series at given parameters.

    psi[k][i] is the coefficient of (omega - centre)**(i + 1) in psi_k, and psi_k vanishes at the origin.
    """

    def __init__(
        self, psi: Sequence[Sequence[mpmath.mpf]], *, sigma: int, nu: mpmath.mpf, centre: mpmath.mpf, origin: mpmath.mpf
    ) -> None:
        self.psi, self.sigma, self.nu, self.centre, self.origin = psi, sigma, nu, centre, origin

    def row(self, k: int) -> Sequence[mpmath.mpf]:
        if k not in range(len(self.psi)):
            raise ValueError(f"the order must be from 0 to {len(self.psi) - 1}, not {k!r}")
        return self.psi[k]

    def centred(self, orders: Iterable[int], omega: mpmath.mpf) -> mpmath.mpf:
        """Return the sum of psi_k(omega) - psi_k(centre), which keeps its digits in a band far from omega = 0."""
        x = omega - self.centre
        return mpmath.fsum(_horner(self.row(k), x) for k in orders) * x

    def slope(self, orders: Sequence[int], omega: mpmath.mpf) -> mpmath.mpf:
        """Return the sum of psi_k(omega)/(omega - origin), by synthetic division and Horner's rule."""
        if abs(self.centred(orders, self.origin)) * mpmath.sqrt(mpmath.eps) > max(1, abs(self.centred(orders, omega))):
            message = (
                "the band lies so far from omega = 0 that a constant swamps the exponent: raise mpmath.mp.dps, or "
                "measure the energies from the band's centre. occupation is not affected"
            )
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        total = mpmath.mpf(0)
        for k in orders:
            quotient = value = mpmath.mpf(0)
            for coefficient in reversed(self.row(k)):
                quotient = coefficient + (self.origin - self.centre) * quotient
                value = value * (omega - self.centre) + quotient
            total += value
        return total

    def exponent(self, orders: Sequence[int], omega: mpmath.mpf) -> mpmath.mpf:
        return self.slope(orders, omega) * (omega - self.origin)

    def distribution(self, phi: mpmath.mpf) -> mpmath.mpf:
        return 1 / (mpmath.expm1(phi) if self.sigma > 0 else mpmath.exp(phi) - self.sigma)

    def offset(self, excess: list[mpmath.mpf], weights: list[mpmath.mpf]) -> mpmath.mpf:
        """Return the t for which the exponents excess + t give the filling nu. The least excess is 0.

        Newton's method takes the steps that stay in the bracket and shrink, and bisection takes the others.
        """
        sigma, nu = self.sigma, self.nu
        if nu == 0 or 1 + sigma * nu == 0:
            return -mpmath.inf if nu else mpmath.inf
        high = mpmath.log(1 / nu + sigma)
        low = mpmath.log1p(weights[excess.index(0)] / nu) if sigma > 0 else high - max(excess)
        # 1/n = factor*exp(t) + rest, in which bosons keep their digits at a small exponent.
        factors = list(map(mpmath.expm1 if sigma > 0 else mpmath.exp, excess))
        t, moved = high, mpmath.inf
        while True:
            growth, rest = mpmath.exp(t), mpmath.expm1(t) if sigma > 0 else -sigma
            n = [1 / (factor * growth + rest) for factor in factors]
            surplus, slope = mpmath.fdot(weights, n) - nu, mpmath.fdot(weights, [x + sigma * x * x for x in n])
            step, scale = surplus / slope if slope else mpmath.inf, min(t, 1) if sigma > 0 else 1
            if 16 * step**2 < mpmath.eps * scale**2:  # the next one would be its square
                return t + step
            low, high = (t, high) if surplus > 0 else (low, t)
            middle = mpmath.sqrt(low * high) if sigma > 0 else (low + high) / 2
            if not low < middle < high or high - low < mpmath.eps * scale:
                return middle
            following = t + step if low < t + step < high and abs(step) < moved / 2 else middle
            t, moved = following, abs(following - t)

    def normalised(
        self, orders: Sequence[int], modes: list[mpmath.mpf], weights: list[mpmath.mpf]
    ) -> Callable[[mpmath.mpf], mpmath.mpf]:
        """Return the exponent as a function of omega, with the constant that gives the filling nu."""
        phi = [self.centred(orders, mode) for mode in modes]
        lowest = min(phi)
        offset = self.offset([x - lowest for x in phi], weights)
        return lambda omega: self.centred(orders, omega) - lowest + offset

    def terms_at(self, order: int, points: list[mpmath.mpf], weights: list[mpmath.mpf]) -> list[list[mpmath.mpf]]:
        """Return n_0, n_1, ... at each point, from k n_k = sum_j j (c_j - psi_j) [n (1 + sigma n)]_(k-j).

        The first points are the modes, one for each weight, and over them each n_k sums to zero.
        """
        count, sigma = len(weights), self.sigma
        thermal = self.normalised([0], points[:count], weights)
        n = [[self.distribution(thermal(y))] for y in points]
        variances, shifts = [[x[0] * (1 + sigma * x[0])] for x in n], [[0] for _ in points]
        total = mpmath.fdot(weights, [v[0] for v in variances[:count]])
        for k in range(1, order + 1):
            for y, x, v, shift in zip(points, n, variances, shifts, strict=True):
                shift.append(-self.centred([k], y))
                x.append(mpmath.fsum(j * shift[j] * v[k - j] for j in range(1, k + 1)) / k)
            constant = -mpmath.fdot(weights, [x[k] for x in n[:count]]) / (total or 1)
            for x, v, shift in zip(n, variances, shifts, strict=True):
                shift[k] += constant
                x[k] += constant * v[0]
                v.append(x[k] + sigma * mpmath.fdot(x, x[::-1]))
        return n

    def terms(
        self, order: int, omega: mpmath.mpf, modes: list[mpmath.mpf], weights: list[mpmath.mpf]
    ) -> list[mpmath.mpf]:
        return self.terms_at(order, [*modes, omega], weights)[-1]

    def occupation(
        self, omega: mpmath.mpf, order: int, form: str, modes: list[mpmath.mpf], weights: list[mpmath.mpf]
    ) -> mpmath.mpf:
        if form == "exponential":
            return self.distribution(self.normalised(range(order + 1), modes, weights)(omega))
        if form != "additive":
            raise ValueError(f"the form must be 'exponential' or 'additive', not {form!r}")
        if (n := mpmath.fsum(self.terms(order, omega, modes, weights))) < 0:
            warnings.warn("the additive form is negative: the series is out of its range", RuntimeWarning, stacklevel=3)
        return n


def _modes(modes: Iterable[object], weights: Iterable[object] | None) -> tuple[list[mpmath.mpf], list[mpmath.mpf]]:
    energies = [_checked("modes", mode) for mode in modes]
    shares = [_checked("weights", weight, 0) for weight in ([1] * len(energies) if weights is None else weights)]
    if not energies or len(shares) != len(energies) or min(shares) == 0:
        raise ValueError("there must be at least one mode, and one positive weight for each")
    total = mpmath.fsum(shares)
    return energies, [share / total for share in shares]
