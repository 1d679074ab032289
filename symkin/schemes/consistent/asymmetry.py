"""Where the spectra depart from thermal ones: the odd Taylor coefficients of log S past the first.

The coefficient of ω^j enters the exponent at order j − 1. If all vanish and the reservoirs share one β₀, the steady
state of a closed system is thermal, whatever the couplings.
"""

import flint

from symkin import limits
from symkin.expansion.ball_spectrum import logarithm_of
from symkin.expansion.detailed_balance import are_thermal
from symkin.expansion.spectrum_expansion import shape, spectrum_formula
from symkin.formulas.tree import fix
from symkin.model.network import Network
from symkin.precision import EVALF_LOCK, working_precision

# A ball that contains zero counts as a coefficient that vanishes. These bits keep the balls narrow through order 200,
# even if each order loses four.
_BITS = 1024


class Asymmetry:
    """Making one refuses a spectrum that has no Taylor series."""

    def __init__(self, network: Network) -> None:
        self._noises = noises = [channel.noise for channel in network.scatterings]
        with working_precision(_BITS):
            self._logarithms = [logarithm_of(noise.spectrum, noise.values) for noise in noises]

    def first_order_past(self, order: int) -> int:
        """Return the first order past this one at which a new coefficient shows, or 0 if none does."""
        with working_precision(_BITS):
            for k in range(order + 2 - order % 2, limits.NUMERIC_ORDER + 1, 2):
                if not all(logarithm[k + 1].contains(flint.arb(0)) for logarithm in self._logarithms):
                    return k
        return 0

    @property
    def is_thermal(self) -> bool:
        """Whether all reservoirs are proved to be thermal at one temperature. The balls only spare a vain proof."""
        with working_precision(_BITS):
            share_beta = all(logarithm[1].overlaps(self._logarithms[0][1]) for logarithm in self._logarithms)
        if not share_beta or self.first_order_past(0):
            return False
        formulas = [fix(shape(spectrum_formula(noise.spectrum)), noise.values) for noise in self._noises]
        with EVALF_LOCK:
            return are_thermal(formulas)
