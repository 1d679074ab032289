"""A spectrum at definite parameter values, and how finely it must be sampled to be seen whole."""

from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np
from numpy.polynomial import legendre

from symkin._types import Array, Values
from symkin.formulas.evaluate import evaluate
from symkin.formulas.tree import call
from symkin.model.cancellation import Bridge, bridge_across_zero
from symkin.model.features import formula_knots
from symkin.model.quadrature import NODES
from symkin.model.spectra import Spectrum

# A Python function is taken to have no feature narrower than the jumps' range over this. Samples can prove nothing, so
# it is a free choice: as many as a function of arrays gives in milliseconds.
FUNCTION_PIECES = 2**15
# From as many pieces as a Python function has, a shorter rule on each bounds the number of samples.
_MOST_PIECES = 2**15
_FEW_NODES = 8  # that rule: a third of the cost, on pieces that are far shorter than a panel
_SHIFTS = (0.0, 0.382)  # of a panel: the second is the golden section, so that no feature lies on a cut in both


# A Python function counts as thermal if so many halved jumps have one β, at ratios whose logarithm is below
# `_WELL_KNOWN`: a difference such as 1 + n(−ω) then keeps nine digits. From `_ROUNDED_AWAY` on, it keeps hardly any.
_WELL_KNOWN, _ROUNDED_AWAY = 15.0, 30.0
_THERMAL_PROBES, _SAME_BETA = 3, 1e-7  # two would agree for any short jumps; and a hundredfold margin on those digits
_HALVINGS = 40  # they reach a temperature of 1e-12 of the jump
_gauss_rule = cache(legendre.leggauss)


def _integrals(noise: "Noise", cuts: Array, points: int) -> Array:
    """Return ∫S between neighbouring cuts, each by a Gauss rule."""
    x, weights = _gauss_rule(points)
    halves = np.diff(cuts) / 2
    return np.asarray(noise(cuts[:-1, None] + halves[:, None] * (x + 1)) @ weights * halves)


@dataclass(frozen=True, eq=False)
class Noise:
    """g·S(ω), with the strength g."""

    spectrum: Spectrum
    values: Values
    strength: float = 1.0

    def __call__(self, omega: Array) -> Array:
        result = self.spectrum(omega, self.values) if self._bridge is None else self._bridge(omega)
        return result if self.strength == 1 else self.strength * result

    @cached_property
    def _bridge(self) -> Bridge | None:
        """A formula keeps its digits near ω = 0, and a Python function may not."""
        if self.spectrum.function is None or self.spectrum.is_lost:
            return None
        unchecked = partial(self.spectrum.unchecked, values=self.values)
        return bridge_across_zero(partial(self.spectrum, values=self.values), unchecked=unchecked)

    def log_ratio(self, omega: Array) -> Array:
        """Return log(S(ω)/S(−ω)), which for a formula or a thermal function is finite even if one underflows."""
        with np.errstate(all="ignore"):
            ratios = np.log(self(omega)) - np.log(self(-omega))
        if self.spectrum.formula is not None and np.any(lost := ~np.isfinite(ratios)):
            logarithm = call("log", self.spectrum.formula)
            up, down = (evaluate(logarithm, {**self.values, "omega": sign * omega[lost]}) for sign in (1, -1))
            ratios[lost] = np.where(np.isnan(up - down), ratios[lost], up - down)
        elif self.is_opaque and np.any(lost := np.isinf(ratios)):
            ratios[lost] = self._thermal_ratios(omega[lost], ratios[lost])
        return np.asarray(ratios)

    @np.errstate(all="ignore")
    def _thermal_ratios(self, omega: Array, given: Array) -> Array:
        """Continue a ratio that is βω for shorter jumps, where that puts the smaller rate below rounding."""
        shorter = np.abs(omega).min() * 0.5 ** np.arange(1, _HALVINGS)
        try:
            found = np.log(self(shorter)) - np.log(self(-shorter))
        except (ArithmeticError, ValueError):  # it need not have a value there
            return given
        betas = (found / shorter)[np.abs(found) < _WELL_KNOWN][:_THERMAL_PROBES]
        if len(betas) < _THERMAL_PROBES or not np.allclose(betas, betas[1], rtol=_SAME_BETA, atol=0):
            return given
        continued = betas[1] * omega
        return np.where(continued * np.sign(given) > _ROUNDED_AWAY, continued, given)

    @property
    def is_opaque(self) -> bool:
        """Whether only samples are known of it, so that `knots` is an assumption and not a proof."""
        return self.spectrum.function is not None

    def knots(self, width: float) -> Array | None:
        """Cut the jumps from −width to width into pieces that hide no narrow feature. None if that takes too many."""
        if self.spectrum.formula is not None:
            return formula_knots(self.spectrum.formula, self.values, -width, width)
        if self.spectrum.table is not None:
            rows = self.spectrum.table[:, 0]
            return np.concatenate([[-width], rows[np.abs(rows) < width], [width]])
        return np.linspace(-width, width, FUNCTION_PIECES + 1)

    def unseen(self, width: float, panel: float) -> float:
        """Return the share of ∫S that Gauss rules on panels of this length get wrong, wherever the panels lie."""
        knots = self.knots(width)
        if knots is None:
            return np.inf
        worst = 0.0
        for shift in _SHIFTS:
            inner = np.arange(shift * panel - width, width, panel)
            cuts = np.unique(np.concatenate([[-width], inner, [width]]))
            fine = np.union1d(cuts, knots)
            points = NODES if len(fine) < _MOST_PIECES else _FEW_NODES
            exact = np.add.reduceat(_integrals(self, fine, points), np.searchsorted(fine, cuts[:-1]))
            if exact.sum() > 0:
                worst = max(worst, float(np.linalg.norm((_integrals(self, cuts, NODES) - exact) / exact.sum())))
        return worst
