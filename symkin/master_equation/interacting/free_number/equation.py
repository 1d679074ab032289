"""The secular master equation on all sectors up to some N.

A particle enters at the rate Γ(ε) f(ε) |⟨a|b†|b⟩|² with ε = E_a − E_b, and leaves with 1 + σf in the place of f. The
reservoirs act within each sector. ρ has no coherences between different N, so two odd operators of fermions always
stand together, and the dissipator has the same form as for bosons.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symkin import limits
from symkin._types import Array, Matrix
from symkin.errors import InputError
from symkin.master_equation.equilibrium import have_temperature
from symkin.master_equation.interacting.eigenstates import Eigenstates
from symkin.master_equation.interacting.equation import InteractingEquation, random_signs
from symkin.master_equation.interacting.free_number.jumps import InnerBlock, JumpBlock, SectorGenerator
from symkin.master_equation.interacting.free_number.ports import Port
from symkin.master_equation.interacting.free_number.steps import SectorStep
from symkin.master_equation.interacting.free_number.tower import Tower
from symkin.master_equation.interacting.validity import paces_of
from symkin.precision import SUM_ROUNDING

Terms = Iterator[JumpBlock | InnerBlock]


@dataclass(frozen=True, eq=False, kw_only=True)
class OpenEquation:
    """All rates are in the unit χ². Without `wants_coherences`, the states of a level are taken to be mixed evenly.

    Jumps that fill all levels evenly make no coherences, so it `may_skip_even` ones, unless uniqueness is in doubt.
    """

    tower: Tower
    cutoff: int
    wants_coherences: bool
    may_skip_even: bool = True

    @cached_property
    def floors(self) -> list[InteractingEquation]:
        self.tower.build(self.cutoff)
        return self.tower.floors[: self.cutoff + 1]

    @cached_property
    def steps(self) -> list[SectorStep]:
        return self.tower.steps[: len(self.floors) - 1]

    @cached_property
    def sectors(self) -> list[Eigenstates]:
        return [floor.eigenstates for floor in self.floors]

    @property
    def is_degenerate(self) -> bool:
        return any(eigenstates.is_degenerate for eigenstates in self.sectors)

    @cached_property
    def is_even(self) -> bool:
        """Whether the jumps fill the states of each level alike, as they do if there is no degeneracy."""
        transfers = (each for step in self.steps for each in step.transfers.values())
        return all(floor.is_even for floor in self.floors) and all(each.is_even for each in transfers)

    @cached_property
    def is_thermal(self) -> bool:
        """Whether all share one T above 0 and one μ. The state is then grand canonical, and nothing flows."""
        (temperature, _), *others = {(port.temperature, port.mu) for port in self.tower.ports}
        if others or not temperature:
            return False
        floors = (floor for floor in self.floors if floor.baths)
        return all(have_temperature(f.baths.values(), temperature, released=f.eigenstates.released) for f in floors)

    @property
    def has_coherences(self) -> bool:
        return not (self.is_even or self.is_thermal)

    @cached_property
    def refusal(self) -> str | None:
        """Why the equation with its coherences is too large."""
        unknowns = sum(eigenstates.levels.pair_count for eigenstates in self.sectors)
        if unknowns <= limits.FREE_NUMBER_UNKNOWNS:
            return None
        return (
            f"the coherences of the degenerate states make {unknowns:,} unknowns, which is past the limit of "
            f"{limits.FREE_NUMBER_UNKNOWNS:,}"
        )

    @cached_property
    def keeps_coherences(self) -> bool:
        """The noise of the heat, and the proof of uniqueness, need them even in equilibrium."""
        return self.wants_coherences and self.refusal is None and not (self.is_even and self.may_skip_even)

    def _within(self, number: int, *, is_disturbed: bool) -> Terms:
        floor = self.floors[number]
        if not floor.baths:
            return
        with_coherences = self.keeps_coherences and floor.eigenstates.is_degenerate
        generator = (floor.disturbed if is_disturbed else floor.generator)(with_coherences=with_coherences)
        yield from (JumpBlock(name, number, number, matrix) for name, matrix in generator.between.items())
        if generator.within is not None:
            yield InnerBlock("", number, generator.within)

    def _across(self, number: int, port: Port, *, rates: Array, shift: Array | None, squares: Array) -> Terms:
        """Yield the entering and the leaving of a particle on one step, with these `squares` of the elements."""
        step = self.steps[number]
        known = step.transfers[port.operators].squares
        ends = (number + 1, step.upper), (number, step.lower)
        for way, ((end, target), (start, origin)) in enumerate((ends, ends[::-1])):
            turned = np.asarray if way else np.transpose
            if not self.keeps_coherences:
                yield JumpBlock(port.name, end, start, turned(rates[way] * squares) / origin.eigenstates.levels.sizes)
                continue
            terms = step.terms[port.operators][way]
            spectrum = turned(rates[way] * np.divide(squares, known, out=np.ones_like(known), where=known > 0))
            yield JumpBlock(port.name, end, start, spectrum[np.ix_(target.level_of, origin.level_of)] * terms.jumps)
            yield InnerBlock(
                port.name, start, origin.within(terms, spectrum, None if shift is None else turned(shift[way]))
            )

    def _shift(self, step: SectorStep, port: Port) -> Array | None:
        """Return s for entering and for leaving. Free particles feel none of a constant Γ, but for its rounding."""
        is_needed = self.keeps_coherences and self.tower.wants_lamb_shift and not self.tower.is_free
        return np.array([step.shifts[port]] * 2) if is_needed and port in step.shifts else None

    @property
    def meets_sharp_edge(self) -> bool:
        """Whether a Lamb shift that acts diverges at some transition."""
        pairs = ((step, port) for step in self.steps for port in step.ports)
        return any(step.meets_sharp_edge(port) and self._shift(step, port) is not None for step, port in pairs)

    def _assembled(self, blocks: list[JumpBlock | InnerBlock], *, is_disturbed: bool) -> SectorGenerator:
        for number in range(len(self.floors)):
            blocks += self._within(number, is_disturbed=is_disturbed)
        energies = [eigenstates.energies for eigenstates in self.sectors]
        levels = [np.arange(len(each)) for each in energies]
        return SectorGenerator(
            energies=energies,
            step=self.tower.vacuum.step,
            level_of=[floor.blocks.level_of for floor in self.floors] if self.keeps_coherences else levels,
            blocks=[block for block in blocks if isinstance(block, JumpBlock)],
            inner=[block for block in blocks if isinstance(block, InnerBlock)],
            keeps_remainders=is_disturbed,
        )

    def generator(self, *, with_trial_shift: bool = False, with_blurred_edges: bool = False) -> SectorGenerator:
        """A trial shift stands for those that are not known: it is as large as the rates, and varies as they might."""
        blocks: list[JumpBlock | InnerBlock] = []
        for number, step in enumerate(self.steps):
            for place, (port, rates) in enumerate(step.rates.items()):
                shift, squares = self._shift(step, port), step.transfers[port.operators].squares
                if with_blurred_edges and shift is not None:
                    shift = np.array([step.blurred_shift(port)] * 2)
                if with_trial_shift and port.lacks_shift(is_free=self.tower.is_free):
                    phases = step.energies / (np.ptp(self.steps[0].energies) or np.abs(step.energies).max() or 1)
                    trial = rates.sum(axis=0) * np.sin(1 + place + phases) / np.pi
                    shift = np.array([np.zeros_like(trial), trial])
                blocks += self._across(number, port, rates=rates, shift=shift, squares=squares)
        return self._assembled(blocks, is_disturbed=False)

    def disturbed(self) -> SectorGenerator:
        """Return a generator that is as likely to be right. An element that is exactly 0 owes that to a symmetry."""
        random = np.random.default_rng(0)
        errors = [each.rounding * random.uniform(-1, 1, len(each.energies)) for each in self.sectors]
        blocks: list[JumpBlock | InnerBlock] = []
        for number, step in enumerate(self.steps):
            energies = step.energies + (errors[number + 1] - errors[number][:, None])
            signs = random_signs(random, energies.shape)
            for port in step.ports:
                transfers = step.transfers[port.operators]
                rates, shift = step.rates[port], self._shift(step, port)
                with suppress(InputError):  # a formula that has no value at a forbidden transition
                    rates = step.rates_at(port, energies, where=transfers.squares > 0)
                rates = rates * (1 + SUM_ROUNDING * random_signs(random, rates.shape))
                squares = (np.sqrt(transfers.squares) + signs * transfers.rounding) ** 2
                blocks += self._across(number, port, rates=rates, shift=shift, squares=squares)
        if self.keeps_coherences and not self.is_thermal:
            blocks += self._stray_sources(random)
        return self._assembled(blocks, is_disturbed=True)

    def _stray_sources(self, random: np.random.Generator) -> Terms:
        """Yield terms as large as the rounding of the ports' fastest, which show where that outweighs slow rates."""
        for number, (floor, (rates, shifts)) in enumerate(zip(self.floors, self.paces, strict=True)):
            sizes = (SUM_ROUNDING * rates + floor.eigenstates.mixing * shifts) * floor.eigenstates.levels.sizes
            yield InnerBlock("", number, floor.blocks.stray_sources(sizes, random))

    @cached_property
    def paces(self) -> list[Array]:
        """For each sector, the rate at which the ports empty each level, and below it about their Lamb shift."""
        paces = [np.zeros((2, len(eigenstates.energies))) for eigenstates in self.sectors]
        for number, step in enumerate(self.steps):
            for port, (entering, leaving) in step.rates.items():
                squares, shift = step.transfers[port.operators].squares, self._shift(step, port)
                sizes = np.zeros_like(squares) if shift is None else np.abs(shift[0])
                paces[number] += (np.array([entering, sizes]) * squares).sum(axis=2)
                paces[number + 1] += (np.array([leaving, sizes]) * squares).sum(axis=1)
        return [pace / eigenstates.levels.sizes for pace, eigenstates in zip(paces, self.sectors, strict=True)]

    @cached_property
    def all_paces(self) -> list[Array]:
        """The `paces` with those of the reservoirs."""
        return [own + paces_of(floor) for own, floor in zip(self.paces, self.floors, strict=True)]

    def diagonalised(self, generator: SectorGenerator) -> list[tuple[Array, Matrix]]:
        """Return the eigenvalues and the eigenvectors of the steady ρ in each sector."""
        found = []
        for floor, unknowns in zip(self.floors, generator.unknowns, strict=True):
            levels = floor.eigenstates.levels
            if len(unknowns) > len(levels.sizes):
                found.append(floor.blocks.diagonalised(unknowns))
            else:
                found.append(((unknowns / levels.sizes)[levels.labels], floor.eigenstates.vectors))
        return found
