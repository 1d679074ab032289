"""An observable as a series in ε, and the rule for how far it goes."""

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from symkin.algebra.polynomial_ring import Polynomial, Ring


@dataclass(frozen=True, kw_only=True)
class SeriesObservable:
    """The observable, for each mode, is `offset` + `prefactor`·Σ_p `terms[p]`, where `terms[p]` goes with ε^p.

    Attributes
    ----------
    terms
        One for each power from 0 to `through`, in `ring`.
    ring
        Turns them into SymPy. Its first generators are those of the derivation's `expanded.ring`, and more may follow.
        Every named piece is defined in the field of the derivation's expansion.
    prefactor, offset
        What is no polynomial of the ring, such as ν(1 + σν), χ²S(0) or log ν.
    offset_power
        The power of ε that the offset goes with. It is −1 for μ, which holds 1/β₀.
    through
        The last power of ε that holds.
    is_function
        Whether it is a function of ω.
    vanishes
        Why it is zero at every order, if that is proved. The words continue "it vanishes at every order, because".
    least_size
        The least L for which it holds, if L is a symbol.
    notes
        What else a reader must know, as sentences that start with "Note: ".
    """

    name: str
    terms: tuple[Polynomial, ...]
    ring: Ring
    through: int
    prefactor: sp.Expr = sp.S.One
    offset: sp.Expr = sp.S.Zero
    offset_power: int = 0
    is_function: bool = False
    vanishes: str | None = None
    least_size: int = 1
    notes: tuple[str, ...] = ()

    def by_power(self) -> dict[int, sp.Expr]:
        """Return the whole term of each power of ε that has one, with the prefactor and the offset."""
        found = {self.offset_power: self.offset}
        for power, term in enumerate(self.terms):
            if not term.is_zero():
                found[power] = found.get(power, sp.S.Zero) + self.prefactor * self.ring.to_sympy(term)
        return {power: term for power, term in sorted(found.items()) if term != 0}


def last_power(is_zero: Callable[[int], bool], *, through: int, reach: int) -> int:
    """Return `through`, or the first later power that has a term if none before it has. The search ends at `reach`."""
    first = next((power for power in range(max(through, reach) + 1) if not is_zero(power)), reach)
    return max(through, first)
