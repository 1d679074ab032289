"""The sectors of 0, 1, 2, ... particles and the steps between them. Each is built once, for all cut-offs."""

from bisect import bisect_right
from dataclasses import dataclass, field, replace
from itertools import accumulate

from symkin.master_equation.interacting.eigenstates import Eigenstates
from symkin.master_equation.interacting.equation import InteractingEquation
from symkin.master_equation.interacting.free_number.ports import Port
from symkin.master_equation.interacting.free_number.steps import SectorStep
from symkin.master_equation.interacting.sector import Sector
from symkin.model.noise import Noise
from symkin.model.reservoirs import Bath


@dataclass(frozen=True, eq=False, kw_only=True)
class Tower:
    """A floor is the equation of the reservoirs within one sector. `steps[N]` leads from N to N + 1."""

    vacuum: Sector
    baths: dict[Bath, Noise]
    ports: list[Port]
    wants_lamb_shift: bool
    floors: list[InteractingEquation] = field(default_factory=list)
    steps: list[SectorStep] = field(default_factory=list)

    @property
    def is_free(self) -> bool:
        return not self.vacuum.interaction.any()

    def mu(self, name: str) -> float:
        """Return the chemical potential of a channel, which is 0 unless it is a lead."""
        return next((port.mu for port in self.ports if port.name == name), 0.0)

    def most_particles(self, unknowns: int) -> int:
        """Return the highest floor that is built, and up to which ρ has at most so many entries."""
        totals = accumulate(floor.eigenstates.levels.pair_count for floor in self.floors)
        return bisect_right(list(totals), unknowns) - 1

    def build(self, particles: int) -> None:
        """Add the floors up to so many particles."""
        for number in range(len(self.floors), particles + 1):
            eigenstates = Eigenstates.of(replace(self.vacuum, particles=number))
            floor = InteractingEquation(
                eigenstates=eigenstates,
                baths=self.baths if len(eigenstates.vectors) > 1 else {},
                wants_coherences=True,
                wants_lamb_shift=self.wants_lamb_shift,
            )
            if self.floors:
                self.steps.append(SectorStep(lower=self.floors[-1].blocks, upper=floor.blocks, ports=self.ports))
            self.floors.append(floor)
