"""The observables of the NumPy target, from the coefficients of the exponent. All this is copied into each module.

Their closed forms grow far longer than the exponent's, so the module holds none. It multiplies the series out in
numbers, for the parameters of a call, and cuts them where the closed forms end.

A series is an array with the power of ε on its first axis and the parameters on its last. Its terms are polynomials in
the energy, kept as their values on a circle around the band's centre. There a Fourier transform of the band's moments
gives weights that average such polynomials exactly, without the loss of digits that a Gauss rule from moments has.

`_PAIR_VALUES` complex numbers are 16 MB, and a sum over jumps holds about ten such arrays.
"""

import functools
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from symkin._types import Array
from symkin.codegen.runtime.arrays import _checked, _Error, _horner, _Warning
from symkin.schemes.exponent.runtime.series import _NEGLIGIBLE, _Series

_Terms = NDArray[Any]
_PAIR_VALUES = 2**20


def _product(a: _Terms, b: _Terms) -> _Terms:
    return np.array([(a[: p + 1] * b[p::-1]).sum(axis=0) for p in range(min(len(a), len(b)))])


def _exponential(a: _Terms) -> _Terms:
    """Return the series of exp(a) - 1, for an a that starts with epsilon."""
    slopes, result = np.array([p * term for p, term in enumerate(a)]), np.array(a)
    for p in range(2, len(a)):
        result[p] += (slopes[1:p] * result[p - 1 : 0 : -1]).sum(axis=0) / p
    return result


def _padded(a: _Terms, before: int, length: int) -> _Terms:
    return np.pad(a, [(before, length), *[(0, 0)] * (a.ndim - 1)])[:length]


def _cancel(terms: Array) -> Any:
    """Tell whether the terms along the last axis sum to zero, up to rounding."""
    return np.abs(terms.sum(axis=-1)) <= _NEGLIGIBLE * np.abs(terms).sum(axis=-1)


class _State:
    """The series of n, h = 1 + sigma*n and phi on the nodes x, which are measured from the centre and in the unit.

    `of` holds arrays with one entry for each set of parameters. phi lacks its order 0, which is log(1/nu + sigma).
    """

    def __init__(self, of: dict[str, Array], sigma: int) -> None:
        self.of, self.sigma, count = of, sigma, len(of["plain"])
        self.x = np.exp(2j * np.pi * np.arange(count) / count)[:, None] * of["radius"]
        self.plain = self.weights(of["plain"])
        nu, psi = of["nu"], of["psi"]
        self.variance = nu * (1 + sigma * nu)
        # n = nu + variance*f, and df = -slope*dphi. The constant of each order of phi keeps the mean of f zero.
        f, phi, slope = np.zeros((3, len(psi) + 1, *self.x.shape), dtype=complex)
        slope[0], self.constants = 1, np.zeros((len(f), len(nu)))
        for p in range(1, len(f)):
            phi[p] = self.x * _horner(psi[p - 1, :p], self.x)
            f[p] = -sum(j * phi[j] * slope[p - j] for j in range(1, p + 1)) / p
            self.constants[p] = self.mean(f[p])
            phi[p] += self.constants[p]
            f[p] -= self.constants[p]
            slope[p] = (1 + 2 * sigma * nu) * f[p] + sigma * self.variance * (f[1:p] * f[p - 1 : 0 : -1]).sum(axis=0)
        self.phi, self.departure = phi, self.variance * f
        self.n, self.h = self.departure.copy(), sigma * self.departure
        self.n[0], self.h[0] = nu, 1 + sigma * nu

    def weights(self, moments: Array) -> _Terms:
        return np.fft.fft(moments, axis=0) / len(moments)

    def mean(self, values: _Terms) -> Array:
        return np.asarray((self.plain * values).sum(axis=-2).real)

    def coefficients(self, series: _Terms) -> Array:
        """Return those of the sum of a series, in powers of x/radius. Above its degree a term holds only rounding."""
        each = np.fft.fft(series, axis=1).real / len(self.x)
        return np.array([each[power:, power].sum(axis=0) for power in range(len(series))])

    def occupation(self) -> Array:
        return self.coefficients(self.departure)

    def energy(self) -> Array:
        about_centre = self.of["nu"] * self.of["plain"][1] * self.of["radius"]
        about_centre += self.mean(self.x * self.departure.sum(axis=0))
        return self.of["nu"] * self.of["centre"] + self.of["unit"] * about_centre

    def entropy(self) -> Array:
        """Use d(entropy) = phi*dn."""
        nu, powers = self.of["nu"], np.arange(len(self.phi))[:, None, None]
        changes = _product(self.phi, powers * self.departure)[1:] / powers[1:]
        if self.sigma > 0:  # in a form whose parts do not cancel at a large filling
            uniform = np.log1p(nu) + nu * np.log1p(1 / nu)
        else:
            uniform = ((nu - 1) * np.log1p(-nu) if self.sigma else nu) - nu * np.log(nu)
        return np.asarray(np.where(self.variance > 0, uniform, 0) + self.mean(changes).sum(axis=0))

    def exponent_at_centre(self) -> Array:
        return np.asarray(np.log1p(1 / self.of["nu"] + (self.sigma - 1)) + self.constants.sum(axis=0))


class _Jumps:
    """Sums over the jumps from y to x. A function of both has x on its last axis but two, and y on the next.

    The sources of heat are numbered: the reservoirs, then the pump, then the loss.
    """

    def __init__(self, state: _State, *, length: int, with_inverse: bool = False) -> None:
        self.of, self.sigma, self.length, self.state = state.of, state.sigma, length, state
        x, weights, plain = state.x, state.weights(self.of["weighted"]), state.plain
        n, h, phi = (_padded(series, 0, length) for series in (state.n, state.h, state.phi))
        self.inverse_weight: Any = 1.0
        if with_inverse:
            # Polynomials of degree 2 in t = 1/(the weight of a mode in the coupling) are averaged at t = 0, 1 and -1.
            inverse = state.weights(self.of["inverse"])
            self.inverse_weight = np.repeat([0.0, 1.0, -1.0], len(x))[:, None]
            weights = np.concatenate([weights - inverse, (inverse + plain) / 2, (inverse - plain) / 2])
            x, n, h, phi = (np.concatenate([values] * 3, axis=-2) for values in (x, n, h, phi))
        self.x, self.n, self.h, self.phi, self.weights = x, n, h, phi, weights
        # With a reservoir on every site of the chain, a mode also scatters to its mirror image.
        self.mirror, self.share = self.of["mirror"], 1 / (1 + 2 * self.of["mirror"])
        self.images = np.roll(np.arange(len(x)), len(x) // 2)
        self.partners = self.share * (weights + self.mirror * np.eye(len(x))[self.images, :, None])
        self.step = x[:, None] - x
        self.rate = (self.of["rates"] * (self.of["powers"] == 0)).sum(axis=0)
        self.decay, self.count = self.of["lambda0"] * self.rate, len(self.of["rates"])
        self.pump, self.loss = self.decay * n[0, 0].real, self.decay * h[0, 0].real

    def mean(self, values: _Terms) -> _Terms:
        return np.asarray((self.weights * values).sum(axis=-2))

    def over_partners(self, values: _Terms) -> _Terms:
        return np.asarray((self.partners * values).sum(axis=-2))

    def total(self, series: _Terms) -> Array:
        return np.asarray(self.mean(self.over_partners(series.sum(axis=0))).real)

    def in_steps(self, coefficients: Array) -> _Terms:
        """Return the series of a function of y - x."""
        return np.array([c * (-self.step) ** j for j, c in enumerate(_padded(coefficients, 0, self.length))])

    def spectrum(self, source: int) -> _Terms:
        bracket = _exponential(self.of["logarithms"][source])
        bracket[0] = 1
        return self.in_steps(
            self.of["rates"][source] * _padded(bracket, int(self.of["powers"][source, 0]), self.length)
        )

    def flows(self, source: int) -> _Terms:
        return _product(self.spectrum(source), _product(self.h[:, :, None], self.n[:, None]))

    def response(self, source: int) -> _Terms:
        """Return what one more particle at x adds to the net flow from x to y."""
        spectrum = self.spectrum(source)
        return _product(spectrum.swapaxes(1, 2), self.h[:, None]) - self.sigma * _product(spectrum, self.n[:, None])

    def exchanges(self) -> tuple[_Terms, _Terms, _Terms]:
        """Return the flows of the pump and of the loss, and the energy of their particles."""
        return self.pump * self.h, self.loss * self.n, self.x + self.of["centre"] / self.of["unit"]

    def net_heat(self, source: int) -> Array:
        flows = self.flows(source)
        return self.of["unit"] * self.total((flows - flows.swapaxes(1, 2)) * self.step / 2)

    def heat(self, source: int) -> Array:
        if source < self.count:
            # The particles nearly follow a reservoir that outweighs the rest, so its heat keeps more digits as theirs.
            outweighs = (
                (self.decay == 0) & (2 * self.of["rates"][source] > self.rate) & (self.of["powers"][source] == 0)
            )
            others = (other for other in range(self.count) if other != source and outweighs.any())
            return np.where(outweighs, 0.0 - sum(map(self.net_heat, others)), self.net_heat(source))
        pumped, lost, energies = self.exchanges()
        flows = pumped if source == self.count else -lost
        return self.of["unit"] * self.mean(flows.sum(axis=0) * energies).real

    def entropy_production(self, first: int) -> Array:
        """The logarithm of the ratio of a flow to its reverse starts with epsilon**first."""
        result = np.zeros(len(self.rate))
        for source, logarithm in enumerate(self.of["logarithms"]):
            odd = logarithm * (np.arange(len(logarithm)) % 2)[:, None]
            affinity = self.in_steps(2 * odd) + (self.phi[:, :, None] - self.phi[:, None])
            affinity[:first] = affinity[len(self.state.phi) :] = 0
            result += self.total(
                _product(self.flows(source).swapaxes(1, 2), _product(_exponential(affinity), affinity))
            )
        return result / 2

    def damping(self) -> Array:
        series = self.over_partners(np.sum([self.response(source) for source in range(self.count)], axis=0))
        series[0] += self.decay + self.share * self.mirror * self.rate  # a mode's jump to itself weighs as its image
        return self.state.coefficients(series)

    def relaxed(self, source: _Terms) -> _Terms:
        """Return the p that relaxation at epsilon = 0 balances with this source: up to a constant if N is fixed."""
        mean, rate = self.mean(source), self.share * self.rate
        varying = source - mean * self.inverse_weight
        odd = (varying - varying[self.images]) / 2
        lasting = np.where(self.decay > 0, mean / self.decay, 0)
        return np.asarray((varying - odd) / (rate + self.decay) + odd / (self.rate + self.decay) + lasting)

    def thermal_noise(self, source: int) -> Array:
        """With fast collisions and a fixed N, p is -x times the change of this heat over that of all heat."""
        variances, plain = _product(self.n, self.h), self.state.plain
        total, moment = ((plain * variances * factor).sum(axis=-2, keepdims=True) for factor in (1, self.x))
        tilt = _product(variances, self.x * total - moment)
        responses = (self.over_partners(self.response(other) * self.step) for other in range(self.count))
        changes = np.array([self.mean(_product(tilt, response)).real for response in responses])
        of_all, slope = changes.sum(axis=0), np.zeros_like(changes[0])
        for p in range(self.length):
            known = changes[source, p] + (slope[:p] * of_all[p:0:-1]).sum(axis=0)
            slope[p] = np.where(self.state.variance > 0, -known / of_all[0], 0)
        result = np.zeros(len(self.rate))
        for other in range(self.count):
            heat = slope + _padded(np.ones_like(slope[:1]) * (other == source), 0, self.length)
            result += self.total(_product(self.flows(other), _product(heat, heat)[:, None, None] * self.step**2))
        return result * self.of["unit"] ** 2

    def noise(self, source: int) -> Array:
        """Each jump counts with the square of its heat plus its change of p, a particle's heat in all later time."""
        pumped, lost, energies = self.exchanges()
        responses = list(map(self.response, range(self.count)))
        response = sum(responses[1:], responses[0])
        own_pump, own_loss = (_padded(energies[None] * (source == self.count + i), 0, self.length) for i in (0, 1))
        gradient = self.sigma * self.pump * own_pump - self.loss * own_loss
        if source < self.count:
            gradient -= self.over_partners(responses[source] * self.step)
        later, changes = np.zeros_like(self.n), np.zeros_like(response)
        for p in range(self.length):
            known = (response[1 : p + 1] * changes[:p][::-1]).sum(axis=0)
            later[p] = self.relaxed(gradient[p] - self.over_partners(known))
            changes[p] = later[p, :, None] - later[p]
        result = np.zeros(len(self.rate))
        for other in range(self.count):
            heat = changes + _padded(self.step[None] * (other == source), 0, self.length)
            result += self.total(_product(self.flows(other), _product(heat, heat)))
        for flows, heat in ((pumped, later + own_pump), (lost, later + own_loss)):
            result += self.mean(_product(flows, _product(heat, heat)).sum(axis=0)).real
        return result * self.of["unit"] ** 2


class _Observables:
    """The observables at given parameters.

    `plain` are the band's moments about its centre, from the 0th on and in `band_unit`, and `weighted` those with each
    mode's weight in the coupling. `inverse` gives those with 1 over that weight, and their unit. Each of the
    `reservoirs` is a rate, the power of omega that this multiplies, the series of log S from omega on, and its unit.
    """

    def __init__(
        self,
        series: _Series,
        plain: Sequence[ArrayLike],
        weighted: Sequence[ArrayLike],
        band_unit: Array,
        mirror: ArrayLike,
        lambda0: ArrayLike,
        *,
        reservoirs: Callable[[], Sequence[tuple[Array, int, Sequence[ArrayLike], Array]]],
        inverse: Callable[[], tuple[Sequence[ArrayLike], Array]],
    ) -> None:
        self.series, self.mirror, self.lambda0 = series, mirror, lambda0
        self.reservoirs, self.inverse = reservoirs, inverse
        self.shape = np.broadcast_shapes(series.shape, *map(np.shape, (*plain, *weighted)))
        sizes = [np.abs(moment) ** (1 / j) for j, moment in enumerate(self.stacked(plain, self.shape)) if j]
        self.reach = np.max(sizes, axis=0) * band_unit  # about as far as the band extends from its centre
        self.radius = np.where(self.reach > 0, self.reach / series.unit, 1)
        self.moments = {"plain": self.in_radius(plain, band_unit), "weighted": self.in_radius(weighted, band_unit)}

    @np.errstate(all="ignore")
    def in_radius(self, moments: Sequence[ArrayLike], unit: Array) -> Array:
        """Return an even number of moments, so that the image of a node is a node. Underflow has left some 0."""
        radius = self.radius * self.series.unit / unit
        scaled = [np.where(x != 0, x / radius**j, 0) for j, x in enumerate(self.stacked(moments, self.shape))]
        return _padded(np.array(scaled), 0, len(moments) + len(moments) % 2)

    def stacked(self, values: Sequence[ArrayLike], shape: tuple[int, ...]) -> Array:
        return np.array([np.broadcast_to(np.asarray(value, dtype=float), shape) for value in values])

    def warn_outside_range(self) -> None:
        ends = np.stack([self.series.centre - self.reach, self.series.centre + self.reach], axis=-1)
        self.series.warn_outside_range(len(self.series.table) - 1, ends)

    def of_reservoirs(self) -> tuple[dict[str, Array], tuple[int, ...]]:
        rates, powers, logarithms, units = zip(*self.reservoirs(), strict=True)
        numbers = [*rates, *(number for row in logarithms for number in row)]
        shape, unit = np.broadcast_shapes(self.shape, *map(np.shape, numbers)), self.series.unit
        if not all(np.all(np.asarray(rate) >= 0) for rate in rates):
            raise _Error("the rate of each reservoir must be finite and at least 0")
        tables = [
            self.stacked([0, *(np.asarray(c, dtype=float) * (unit / own) ** j for j, c in enumerate(row, 1))], shape)
            for row, own in zip(logarithms, units, strict=True)
        ]
        rates_in_unit = [rate * unit**power for rate, power in zip(rates, powers, strict=True)]
        of = {"rates": self.stacked(rates_in_unit, shape), "powers": self.stacked(powers, shape)}
        return of | {"logarithms": np.array(tables)}, shape

    def measured(self, measure: Callable[[_State], Array], *, with_jumps: bool = False) -> Array:
        """Apply a function to the states of all parameters, as many at a time as fit into memory."""
        series = self.series
        self.warn_outside_range()
        with np.errstate(all="ignore"):
            own, shape = self.of_reservoirs() if with_jumps else ({}, self.shape)
            numbers = {"nu": series.nu, "unit": series.unit, "centre": series.centre, "radius": self.radius}
            numbers |= {"lambda0": self.lambda0, "mirror": self.mirror}
            of: dict[str, Array] = {name: self.stacked([value], shape).ravel() for name, value in numbers.items()}
            of |= {
                name: self.stacked(list(table), shape).reshape(len(table), -1) for name, table in self.moments.items()
            }
            of["psi"] = np.array([self.stacked(list(row), shape).reshape(len(row), -1) for row in series.table])
            of |= {name: table.reshape(*table.shape[: table.ndim - len(shape)], -1) for name, table in own.items()}
            nodes = len(of["plain"])
            block = max(1, _PAIR_VALUES // (nodes**2 * (nodes * len(self.moments) ** 2 if with_jumps else 1)))
            parts = [
                measure(_State({name: table[..., start : start + block] for name, table in of.items()}, series.sigma))
                for start in range(0, max(1, len(of["nu"])), block)
            ]
        result = np.concatenate(parts, axis=-1)
        return result.reshape((*result.shape[:-1], *shape))

    def finite(self, measure: Callable[[_State], Array], *, with_jumps: bool = False) -> Array:
        result = self.measured(measure, with_jumps=with_jumps)
        if not np.isfinite(result).all():
            raise _Error("the series is singular at these parameters: derive it with their values given")
        return result[()]

    def over_jumps(self, measure: Callable[[_Jumps], Array], through: int, *, with_inverse: bool = False) -> Array:
        if with_inverse:
            self.moments["inverse"] = self.in_radius(*self.inverse())
        jumps = functools.partial(_Jumps, length=through + 1, with_inverse=with_inverse)
        return self.finite(lambda state: measure(jumps(state)), with_jumps=True)

    def of_source(
        self,
        measure: Callable[[_Jumps, int], Array],
        name: object,
        sources: dict[str, tuple[int, int] | None],
        *,
        with_inverse: bool = False,
    ) -> Array:
        """`sources` has the number of each source of heat and the last power, or None if it is proved to give none."""
        if not isinstance(name, str) or name not in sources:
            raise _Error(f"unknown source of heat {name!r:.60}: choose from {', '.join(sources)}")
        if (source := sources[name]) is None:
            return np.zeros(self.of_reservoirs()[1])[()]
        return self.over_jumps(lambda jumps: measure(jumps, source[0]), source[1], with_inverse=with_inverse)

    def at(self, coefficients: Array, omega: ArrayLike) -> Array:
        return _horner(coefficients, self.series.from_centre(np.asarray(omega, dtype=float)) / self.radius)[()]

    def departure_on(self, distances: Array) -> Array:
        """Return n - nu at these distances from the centre, which have one more axis than the parameters."""
        x = distances / (self.series.unit * self.radius)[..., None]
        return _horner(self.finite(_State.occupation)[..., None], x)

    def occupation(self, omega: ArrayLike) -> Array:
        n = self.series.nu + self.at(self.finite(_State.occupation), omega)
        if np.min(n, initial=0) < 0 or (self.series.sigma < 0 and np.max(n, initial=0) > 1):
            warnings.warn("some occupations are out of bounds: the series is out of its range", _Warning, stacklevel=3)
        return n

    def delta_n(self, edges: Sequence[ArrayLike] | None, modes: ArrayLike | None) -> Array:
        if modes is None and edges is None and self.series.band is not None:
            stored, _, is_quadrature = self.series.band()
            modes = None if is_quadrature else stored
        if modes is not None:
            modes = np.atleast_1d(_checked("modes", modes))
            edges = modes.min(axis=-1) - self.series.centre, modes.max(axis=-1) - self.series.centre
        if edges is None:
            raise _Error("give modes=, the energies of the modes or of the two edges of the band")
        ends = self.departure_on(np.stack(np.broadcast_arrays(*edges), axis=-1))
        return (ends[..., 0] - ends[..., 1])[()]

    def mean(self, function: Any, modes: ArrayLike | None, weights: ArrayLike | None, *, is_uniform: bool) -> Array:
        """`is_uniform` says that all modes are proved to hold the same, so that a zero is one at every order."""
        modes, weights = self.series.modes(modes, weights)
        if not callable(function) and (isinstance(function, str) or np.ndim(function) != 1 or not len(function)):
            raise _Error(
                "give the polynomial as a function of omega, or as its coefficients of 1, omega, omega**2, ..."
            )
        values = function(modes) if callable(function) else _horner(_checked("the coefficients", function), modes)
        nu, shares = self.series.nu, weights * values
        changes = shares * self.departure_on(modes - self.series.centre[..., None])
        can_change = (nu * (1 + self.series.sigma * nu) > 0) & np.any(shares != 0, axis=-1)
        if not is_uniform and np.any(can_change & _cancel(shares) & _cancel(changes)):
            message = (
                f"the mean has no term through epsilon**{len(self.series.table)}, and is not proved to vanish at "
                "higher orders: derive to a higher order, or use theory.mean, which goes on to the first term"
            )
            warnings.warn(message, _Warning, stacklevel=3)
        return np.asarray(nu * np.sum(shares, axis=-1) + np.sum(changes, axis=-1))[()]

    def mu(self) -> Array:
        series = self.series
        at_centre = self.measured(_State.exponent_at_centre)
        at_centre = at_centre + series.centred(series.table[1:].sum(axis=0), series.origin)
        with np.errstate(all="ignore"):
            result = series.centre - series.unit * at_centre / series.table[0, 0]
        if not np.isfinite(result).all():
            message = "mu is not finite where beta0 = 0, or where all modes are empty or full: use constants()"
            warnings.warn(message, _Warning, stacklevel=3)
        return np.asarray(result)[()]
