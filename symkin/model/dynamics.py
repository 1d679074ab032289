"""All that changes the occupations: reservoirs, given rates, pump, loss, leads, interactions and a drive."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from symkin._types import Array, Indices, Values
from symkin.errors import InputError
from symkin.formulas import tree
from symkin.model.couplings import Coupling
from symkin.model.entries import to_plain
from symkin.model.functions import SpectrumFunction
from symkin.model.given_rates import rates_at
from symkin.model.interactions import Collisions, Interaction
from symkin.model.leads import Contact
from symkin.model.matrices import FormulaMatrix
from symkin.model.modulation import Drive
from symkin.model.naming import Naming
from symkin.model.reservoirs import COUPLING_KEYS, SPECTRUM_KEYS, Bath
from symkin.model.sources import Source
from symkin.model.spectra import Spectrum
from symkin.model.terms import Process

ONE_RESERVOIR_KEYS = (*SPECTRUM_KEYS, *COUPLING_KEYS)


def _factors(node: tree.Node) -> list[tree.Node]:
    return [factor for part in node.args for factor in _factors(part)] if node.op == "mul" else [node]


def _with_common_factors(terms: list[tree.Node]) -> tree.Node:
    """Return the sum, with the constant factors of all its terms in front, where a series can drop them."""
    rests = list(map(_factors, terms))
    common = []
    for factor in list(rests[0]):
        if "omega" not in factor.names and all(factor in rest for rest in rests):
            common.append(factor)
            for rest in rests:
                rest.remove(factor)
    return tree.multiply(*common, tree.add(*(tree.multiply(*rest) for rest in rests)))


@dataclass(frozen=True, eq=False, kw_only=True)
class Dynamics:
    """`rates[k, k']` is the rate from mode k' to mode k. `is_listed` tells how the reservoirs were given.

    Rates and operators that have formulas hold no numbers until the dynamics are taken `at` some values.
    """

    baths: tuple[Bath, ...]
    is_listed: bool
    rates: Array | None
    pump: Source | None
    loss: Source | None
    naming: Naming
    processes: tuple[Process, ...] = ()
    rate_formulas: FormulaMatrix | None = None
    collisions: Collisions | None = None
    interaction: Interaction | None = None
    leads: tuple[Contact, ...] = ()
    modulation: Drive | None = None

    @cached_property
    def matrices(self) -> dict[str, FormulaMatrix]:
        """The operators and the rates that have formulas, by name."""
        found = {bath.operator_name: bath.coupling.formulas for bath in self.baths} | {"the rates": self.rate_formulas}
        if self.modulation is not None and self.modulation.formulas is not None:
            found[self.modulation.formulas.what] = self.modulation.formulas
        return {what: matrix for what, matrix in found.items() if matrix is not None}

    @cached_property
    def matrix_names(self) -> frozenset[str]:
        return frozenset().union(*(matrix.names for matrix in self.matrices.values()))

    def at(self, values: Values) -> "Dynamics":
        """Return the dynamics with numbers in all matrices."""
        if not self.matrices:
            return self
        couplings = {coupling: coupling.at(values) for coupling in self.couplings}
        baths = tuple(replace(bath, coupling=couplings[bath.coupling]) for bath in self.baths)
        rates = self.rates if self.rate_formulas is None else rates_at(self.rate_formulas, values)
        return replace(self, baths=baths, rates=rates)

    def with_collisions_at(self, values: Values) -> "Dynamics":
        """Return the dynamics without collisions of rate 0. On a finite system, a finite rate makes them a process."""
        if self.collisions is None or self.collisions.is_fast:
            return self
        if self.collisions.rate(values) == 0:
            return replace(self, collisions=None)
        return self if math.isinf(values["L"]) else replace(self, processes=(*self.processes, self.collisions))

    @property
    def has_fast_collisions(self) -> bool:
        return self.collisions is not None and self.collisions.is_fast

    @property
    def interactions(self) -> dict[str, Collisions | Interaction]:
        """The collisions and the interaction, where given, by their keys."""
        found = {"collisions": self.collisions, "interaction": self.interaction}
        return {key: part for key, part in found.items() if part is not None}

    @property
    def leads_and_drive(self) -> list[Contact | Drive]:
        return [*self.leads] if self.modulation is None else [*self.leads, self.modulation]

    @property
    def sources(self) -> list[Source]:
        return [source for source in (self.pump, self.loss) if source is not None]

    @property
    def exchanges(self) -> list[Source | Contact | Process]:
        """All that changes the number of particles."""
        processes = (process for process in self.processes if not process.conserves_particles)
        return [*self.sources, *self.leads, *processes]

    @property
    def is_open(self) -> bool:
        return bool(self.exchanges)

    @property
    def competing(self) -> list[str]:
        """The rates that χ² does not multiply, by name."""
        sources = [f"the {source.name}" for source in self.sources if "chi" not in source.names]
        if any("chi" not in lead.rate.names for lead in self.leads):
            sources.append("the leads")
        if self.collisions is not None and not self.collisions.is_fast and "chi" not in self.collisions.names:
            sources.append("the collisions")
        has_chi = self.rate_formulas is not None and "chi" in self.rate_formulas.names
        return sources if self.rates is None or has_chi else ["the given rates", *sources]

    @cached_property
    def names(self) -> frozenset[str]:
        parts = (*self.baths, *self.sources, *self.interactions.values(), *self.leads_and_drive)
        return self.matrix_names.union(*(part.names for part in parts))

    @property
    def functions(self) -> list[SpectrumFunction]:
        """The Python functions among the spectra, the pump and the loss."""
        candidates = [*(bath.spectrum.function for bath in self.baths), *(source.function for source in self.sources)]
        return [function for function in candidates if function is not None]

    @cached_property
    def couplings(self) -> tuple[Coupling, ...]:
        return tuple(dict.fromkeys(bath.coupling for bath in self.baths))

    @cached_property
    def listed_modes(self) -> int | None:
        """The number of modes, if something is given for each of them."""
        lists = {source.name: source.entry for source in self.sources if source.is_list}
        sizes = {name: len(entry) for name, entry in ({"rates": self.rates} | lists).items() if entry is not None}
        if len(set(sizes.values())) > 1:
            listing = " and ".join(f"{size} for the {name}" for name, size in sizes.items())
            raise InputError(f"the numbers of modes differ: {listing}")
        return next(iter(sizes.values()), None)

    @property
    def baths_with_one_coupling(self) -> tuple[Bath, ...]:
        """The reservoirs, if their spectra add up to one that gives all rates."""
        if self.rates is not None or not self.baths:
            cause = "no reservoir scatters the particles" if self.rates is None else "given rates have no spectrum"
            raise InputError(f"no one spectrum gives the rates of this model, since {cause}")
        if len(self.couplings) > 1:
            raise InputError(
                "reservoirs with different couplings do not add up to one spectrum, so this model has no closed form: "
                "check and approximate give its series in numbers, and steady and evolve solve it directly"
            )
        return self.baths

    @property
    def coupling(self) -> Coupling:
        """The coupling that all reservoirs share."""
        return self.baths_with_one_coupling[0].coupling

    @cached_property
    def spectrum(self) -> Spectrum:
        """Σ g_r S_r, which acts as one reservoir if all share a coupling."""
        baths = self.baths_with_one_coupling
        if len(baths) == 1 and "strength" not in baths[0].entries:
            return baths[0].spectrum
        formulas = [bath.spectrum.formula for bath in baths]
        if any(formula is None for formula in formulas):
            raise InputError(
                "only spectra that are formulas add up to one: write them as formulas, or use the direct solvers "
                "(steady, evolve)"
            )
        terms = [tree.multiply(bath.strength, x) for bath, x in zip(self.baths, formulas, strict=True) if x]
        return Spectrum(
            " + ".join(bath.label for bath in self.baths), _with_common_factors(terms), positive=self.positive
        )

    @cached_property
    def positive(self) -> frozenset[str]:
        return frozenset().union(*(bath.spectrum.positive for bath in self.baths))

    @cached_property
    def defaults(self) -> dict[str, float]:
        found: dict[str, float] = {}
        for part in (*(bath.spectrum.defaults for bath in self.baths), *(source.defaults for source in self.sources)):
            for name, value in part.items():
                if found.setdefault(name, value) != value:
                    raise InputError(
                        f"two spectra or sources have different defaults for {name}: rename one, or use bind"
                    )
        return found

    def reordered(self, order: Indices) -> "Dynamics":
        """Return the dynamics with what is given by mode taken in this order."""

        def moved(source: Source | None) -> Source | None:
            return replace(source, entry=source.entry[order]) if source and source.is_list else source

        rates = None if self.rates is None else self.rates[np.ix_(order, order)]
        formulas = self.rate_formulas and self.rate_formulas.reordered(order)
        return replace(self, rates=rates, rate_formulas=formulas, pump=moved(self.pump), loss=moved(self.loss))

    def _as_given(self, reservoirs: list[dict[str, Any]]) -> dict[str, Any]:
        """Return the reservoirs as a list, or a single one as the model's own keys."""
        if self.is_listed:
            return {"reservoirs": reservoirs}
        return reservoirs[0] if reservoirs else {}

    def _other_entries(self) -> dict[str, Any]:
        rates = (
            {} if self.rates is None else {"rates": self.rate_formulas.stored() if self.rate_formulas else self.rates}
        )
        sources = {source.name: source.entry for source in self.sources}
        leads = {"leads": [lead.entries for lead in self.leads]} if self.leads else {}
        return rates | sources | leads | {key: part.entry for key, part in self.interactions.items()}

    def entries(self) -> dict[str, Any]:
        """Return the arguments of `Model` that give this again."""
        drive = {"modulation": self.modulation.entries} if self.modulation else {}
        return self._as_given([bath.entries for bath in self.baths]) | self._other_entries() | drive

    def to_json(self) -> dict[str, Any]:
        functions = {source.name: source.function.stored() for source in self.sources if source.function}
        drive = {"modulation": self.modulation.to_json()} if self.modulation else {}
        others = to_plain(self._other_entries()) | functions | drive
        return self._as_given([bath.to_json() for bath in self.baths]) | others
