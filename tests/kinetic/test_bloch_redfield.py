"""One particle between two baths, against the Bloch-Redfield equation.

The numbers are from QuTiP 5.3.1. Each bath's `bloch_redfield_tensor(H, [(A, spectrum)], sec_cutoff=-1,
fock_basis=True)`, less the Liouvillian of H, is its dissipator D, with the spectrum χ² g ω/(1 − exp(−ω/T)). The state ρ
is `steadystate` of the Liouvillian plus both dissipators. The populations are those of the eigenstates of H, and the
heat currents are tr(H Dρ). No secular approximation is made, so they differ from the rate equation by about χ².
"""

import numpy as np
import pytest

import symkin as sk

HOPPING = [[0.3, 1, 0, 0.2], [1, -0.4, 0.8, 0], [0, 0.8, 0.1, 1.1], [0.2, 0, 1.1, 0.6]]
OPERATOR = np.array([[0, 1, 0, 0], [1, 0, 0.5j, 0], [0, -0.5j, 0.7, 0], [0, 0, 0, -0.2]])
POPULATIONS = [0.41891985247125363, 0.3225544337981712, 0.16535967425723658, 0.09316603947333876]
HEAT_CURRENTS = {"cold": -1.3550135995532023e-07, "hot": 1.3550135994739282e-07}


def test_one_particle_between_a_bath_on_a_site_and_one_through_an_operator():
    cold = sk.Reservoir("ohmic", sites=[4], name="cold")
    hot = sk.Reservoir("ohmic", operator=OPERATOR, strength=0.3, bind={"T": "Th"}, name="hot")
    model = sk.Model(hopping=HOPPING, statistics="classical", reservoirs=[cold, hot])
    state = sk.steady_state(model, N=1, T=0.5, Th=4, chi=1e-3)
    np.testing.assert_allclose(state.occupations, POPULATIONS, rtol=3e-7)
    assert dict(state.heat_currents) == pytest.approx(HEAT_CURRENTS, rel=3e-7, abs=0)
