"""The model: a band, the statistics, and what moves the particles."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symkin._types import Array, Formula, Number, Numbers, Parameters, SpectrumLike
from symkin.errors import InputError
from symkin.files import PathLike
from symkin.model.leads import Lead
from symkin.model.modelfile import read_model_file
from symkin.model.modulation import Modulation
from symkin.model.parameters import gathered
from symkin.model.reservoirs import Reservoir
from symkin.model.setup import Setup
from symkin.public import exported


@exported
class Model:
    """What is studied. The default is the paper's model: bosons on an open chain, with a Lorentzian spectrum.

    Give at most one of `spectrum` and `spectrum_table`, and at most one of `band`, `energies`, `dispersion`,
    `density` and `hopping`. `spectrum` with `coupling` or `sites` is short for a single reservoir. A model is
    immutable, and pickles.

    Parameters
    ----------
    spectrum
        "lorentzian", "cavities", "cavities:N", "thermal-cavity", "gaussian", "ohmic" or "generic"; a formula in
        omega, as text or in SymPy; or, for the solvers alone, a QuTiP environment or a Python function of ω,
        whose further arguments are parameters. A particle falls by the energy ω at a rate proportional to S(ω).
    spectrum_table
        Rows (ω, S), the pair of their columns, or the name of a file that holds them. For the solvers alone.
    band
        "chain", "ring", "square", "cubic", "flat" or "generic".
    energies
        The mode energies, or the name of a file that holds them.
    dispersion
        The energy as a formula in k, or in kx, ky and kz.
    density, edges
        The density of states as a formula in omega, and the energies between which it holds.
    hopping
        A Hermitian matrix, or the name of its file. Its entries may be formulas, with I for the imaginary unit.
    statistics
        "bose", "fermi" or "classical".
    coupling, sites
        "uniform", "every-site" or "first-site"; or the sites that have a reservoir, counted from 1.
    reservoirs
        Any number of `Reservoir`, in place of `spectrum`, `coupling` and `sites`.
    rates
        A matrix of rates from the mode of a column to the mode of a row, or the name of its file. It stands alone,
        unless a spectrum, a coupling or reservoirs are given too. Modes count in the order of `energies` where those
        are given, and otherwise in ascending energy. Its entries may be formulas.
    pump, loss
        P and Γ, which add P(1 + σn) − Γn to dn/dt: a number, a formula in omega, a Python function of ω, or a
        list by mode.
    collisions
        The rate C of two-particle collisions, which χ² does not multiply: a number, a formula in parameters, or
        "inf" for collisions that keep the state thermal. A finite C needs L=inf or equally spaced levels.
    interaction
        For `exact` alone, the energy ½ Σ U_ij :n_i n_j:. A number or a formula is U on each site. A symmetric
        matrix by site, or the name of its file, is U_ij. Its entries may be formulas.
    leads
        Any number of `Lead`. They stand alone, unless a spectrum, a coupling, sites or reservoirs are given too.
    modulation
        A `Modulation`, the periodic drive of a band with sites. It needs another coupling than "uniform".
    parameters
        Values for the calls that need numbers and are not given them.

    Examples
    --------
    >>> Model("omega/(1 - exp(-omega/T))", band="square", statistics="fermi")
    <Model: omega/(1 - exp(-omega/T)); square; fermi; uniform coupling>
    """

    def __init__(
        self,
        spectrum: "SpectrumLike | None" = None,
        *,
        spectrum_table: "Numbers | None" = None,
        band: str | None = None,
        energies: "Numbers | None" = None,
        dispersion: "Formula | None" = None,
        density: "Formula | None" = None,
        edges: "Sequence[Formula] | None" = None,
        hopping: "Numbers | None" = None,
        sites: Sequence[int] | None = None,
        statistics: str = "bose",
        coupling: str | None = None,
        reservoirs: Sequence[Reservoir] | None = None,
        rates: "Numbers | None" = None,
        pump: "SpectrumLike | Numbers | None" = None,
        loss: "SpectrumLike | Numbers | None" = None,
        collisions: "Formula | None" = None,
        interaction: "Formula | Numbers | None" = None,
        leads: Sequence[Lead] | None = None,
        modulation: Modulation | None = None,
        parameters: "Parameters | None" = None,
    ) -> None:
        given = {key: value for key, value in locals().items() if key != "self" and value is not None}
        self._setup = Setup(given)

    @classmethod
    def load(cls, path: PathLike) -> "Model":
        """Read a TOML model file."""
        return cls(**read_model_file(path))

    @property
    def statistics(self) -> str:
        return self._setup.statistics

    @property
    def sigma(self) -> int:
        """+1 for bosons, −1 for fermions and 0 for classical particles."""
        return self._setup.sigma

    @property
    def coupling(self) -> str:
        """The name of the coupling, "sites" or "operator"; "several" if the reservoirs differ, or "none"."""
        names = [coupling.name for coupling in self._setup.dynamics.couplings]
        return "several" if len(names) > 1 else names[0] if names else "none"

    @property
    def parameters(self) -> dict[str, float]:
        """The values that the model was given."""
        return self._setup.parameters

    def spectrum(self, omega: ArrayLike, /, *, parameters: "Parameters | None" = None, **values: "Number") -> Array:
        """Return S(ω), or Σ g_r S_r(ω) for reservoirs that share a coupling.

        >>> Model("ohmic").spectrum([0, 1e-9], T=2).tolist()
        [2.0, 2.0000000005]
        """
        system = self._setup.system(gathered(parameters, values), is_initial=True, is_quiet=True)
        energies = np.asarray(omega, dtype=float)
        baths = self._setup.dynamics.baths_with_one_coupling
        return np.asarray(sum(bath.noise(system.values)(energies) for bath in baths))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._setup == other._setup

    def __hash__(self) -> int:
        return hash(self._setup)

    def __getstate__(self) -> dict[str, Any]:
        return self._setup.entries

    def __setstate__(self, entries: dict[str, Any]) -> None:
        self._setup = Setup.from_json(entries)

    def __str__(self) -> str:
        return str(self._setup)

    def __repr__(self) -> str:
        return f"<Model: {self}>"


def setup_of(model: object) -> Setup:
    """Return what stands behind a model. Every verb starts here."""
    if not isinstance(model, Model):
        raise InputError(f"the first argument must be a symkin.Model, not {type(model).__name__}")
    setup: Setup = vars(model)["_setup"]
    return setup


def model_of(setup: Setup) -> Model:
    model = Model.__new__(Model)
    vars(model)["_setup"] = setup
    return model


def model_from_json(data: Mapping[str, Any]) -> Model:
    return model_of(Setup.from_json(data))
