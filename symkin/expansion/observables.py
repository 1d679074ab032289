"""What a derivation gives, so that `Theory.observable`, `Theory.mean` and `derive --only` serve its observables."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

import sympy as sp

from symkin.formulas.tree import Node


@dataclass(frozen=True, kw_only=True)
class ClosedForm:
    """An observable for a reader.

    Attributes
    ----------
    left
        What an equation calls it.
    terms
        The term of each power of ε. Those that vanish are left out.
    expression
        Their sum.
    through
        The last power of ε that holds.
    notes
        What a reader must know of this observable, as sentences that start with "Note: ". One gives `through`.
    model_notes
        What stands in place of the derivation's notes, where those give a bound on L that is too low.
    definitions
        The named pieces that it holds, each after those that it uses.
    least_size
        The least L for which it holds, where L is a symbol that has such a bound.
    caveat
        What Python warns of, since it shows no notes.
    """

    left: sp.Expr
    terms: Mapping[int, sp.Expr]
    expression: sp.Expr
    through: int
    notes: tuple[str, ...] = ()
    model_notes: tuple[str, ...] | None = None
    definitions: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    least_size: int | None = None
    caveat: str | None = None


@runtime_checkable
class HasObservables(Protocol):
    """A derivation with these methods has observables. They are called with its lock held."""

    def closed_form_names(self) -> tuple[str, ...]:
        """Return the names to list for a user. This must be quick."""

    def closed_form(self, name: str) -> ClosedForm | None:
        """Return the observable, or None for an unknown name. An InputError says why this model lacks a known one."""

    def closed_mean(self, polynomial: Node) -> ClosedForm:
        """Return the mean over the modes of n times this formula, or refuse it."""
