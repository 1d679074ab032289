"""What a scheme gives to the verbs. It overrides what it supports, and the rest is refused by name."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar, final

from symkin import limits
from symkin._types import Parameters
from symkin.approximation.radius import range_of
from symkin.codegen import latex_target
from symkin.codegen.evaluator import Evaluator
from symkin.codegen.header import header
from symkin.errors import InputError
from symkin.expansion.derivation import Derivation
from symkin.expansion.quantities import Quantity
from symkin.model.setup import Setup
from symkin.model.support import require
from symkin.model.system import System
from symkin.printing.sections import Equation, Parts, Section, parts_in
from symkin.schemes.trial import PreciseTrial, Reference, Request, SeriesValue, Trial, kinetic_reference

if TYPE_CHECKING:
    from flint import arb

    from symkin.approximation.solver import SchemeSolver
    from symkin.model.precise.network import PreciseNetwork

D = TypeVar("D", bound=Derivation)


class Scheme(ABC, Generic[D]):
    """A scheme holds no state. The methods that take a derivation are called with its lock held.

    Attributes
    ----------
    derivation
        The class that does the mathematics.
    offers
        The properties and methods of that class which `Theory` passes on to users.
    targets
        The targets of `generate`. LaTeX comes from `sections`, and the others from `source`.
    options
        Keywords that the verbs pass on, in `Request.options` or through `read_options`.
    default_order
        The order of `symkin check` and `symkin verify` where none is given.
    most_order, subject
        The limit of the order in every verb, and how a refusal names what it is the limit for.
    tells_range
        Whether a check says what the radius of convergence means, and where best to stop.
    """

    derivation: type[D]
    offers: ClassVar[tuple[str, ...]] = ()
    targets: ClassVar[tuple[str, ...]] = ("numpy", "latex")
    options: ClassVar[tuple[str, ...]] = ()
    default_order: ClassVar[int] = 8
    most_order: ClassVar[int] = limits.NUMERIC_ORDER
    subject: ClassVar[str] = "the series"
    tells_range: ClassVar[bool] = False
    title: ClassVar[str] = "Perturbation series for the steady state"

    @property
    def name(self) -> str:
        return self.derivation.scheme

    def checked_order(self, order: object) -> int:
        return limits.checked_order(order, self.most_order, self.subject)

    def read_options(self, given: Mapping[str, Any]) -> dict[str, str]:
        """Return the options of `derive` as text. This must accept its own result, which is what gets stored."""
        if given:
            raise InputError(f"{next(iter(given))} is not an option of derive")
        return {}

    def size_options(self, setup: Setup, order: int, size: str | None) -> dict[str, str]:
        """Return the options that keep L a symbol. `size` is "L", "inf" or "number" as given, and else None."""
        if size == "L":
            raise InputError(f"the {self.name} scheme cannot keep L a symbol: give a number, or leave L out")
        return {}

    @abstractmethod
    def sections(self, derivation: D) -> list[Section]:
        """Return the report, for text and LaTeX."""

    def text_sections(self, derivation: D) -> list[Section]:
        """Return the report for plain text, where a symbol whose name is the text may stand for a long formula."""
        return self.sections(derivation)

    def parts(self, derivation: D) -> Parts:
        """Return the quantities that can be had alone."""
        return parts_in(self.sections(derivation))

    def preview(self, derivation: D) -> tuple[list[Equation], bool]:
        """Return the few equations that Jupyter shows, and whether more follow."""
        shown = derivation.at_order(min(derivation.order, 2))
        equations = [equation for section in self.sections(shown) for equation in section.equations]
        return equations, shown.order < derivation.order

    @abstractmethod
    def export(self, derivation: D) -> dict[str, Any]:
        """Return the scheme's own keys of `derive --json`."""

    def source(self, derivation: D, target: str, heading: list[str]) -> str:
        """Return the file for one of `targets`. `heading` holds the lines of the comment at its top."""
        if target != "latex":
            raise NotImplementedError(target)
        return latex_target.render(derivation, heading, self.sections(derivation), self.title)

    def evaluator(self, derivation: D) -> Evaluator:
        """Return the NumPy target, run in memory. Calling it calls the module's `occupation`."""
        if "numpy" not in self.targets:
            raise InputError(f"the {self.name} scheme generates no NumPy code")
        source = self.source(derivation, "numpy", header(derivation, "numpy"))
        return Evaluator(source, source)

    def quantities(self, derivation: D) -> Mapping[str, Quantity]:
        """Return what `verify` can compare a formula with, by name."""
        raise InputError(f"verify does not apply to the {self.name} scheme: check compares it with numbers")

    def system(self, setup: Setup, given: Parameters, options: Mapping[str, Any]) -> System:
        """Return the system for `check` and `approximate`. An option may stand in for a parameter."""
        return setup.system(given)

    @final
    def supported_system(self, setup: Setup, given: Parameters, options: Mapping[str, Any]) -> System:
        """Return the `system`, or refuse it for a part that the scheme's numbers do not support. Verbs call this."""
        system = self.system(setup, given, options)
        require(f"{self.name} numbers", system)
        return system

    def reference(self, request: Request) -> Reference:
        """Return the solution that `check` compares with."""
        return kinetic_reference(request)

    def prepare(self, request: Request) -> Request:
        """Return the request of `check` with its order settled, or refuse it before the reference is solved."""
        return request.at_order(self.default_order) if request.order is None and request.tolerance is None else request

    def trial(self, request: Request, reference: Reference) -> Trial:
        """Return the scheme's numbers on the reference's levels, for `check`. They must not use its solution."""
        raise InputError(f"check does not apply to the {self.name} scheme")

    def require_digits(self, request: Request) -> None:
        """Refuse, at no cost, a request that `precise_trial` cannot serve. Its order may still be None."""
        raise InputError(f"the {self.name} scheme has no check with digits: the consistent and the many-body scheme do")

    def precise_trial(self, request: Request) -> PreciseTrial:
        """Return the reference and the scheme's numbers for `check` with digits, in place of `reference` and `trial`.

        The request has passed `require_digits` and `prepare`, and asks for no resummation. No lock is held.
        """
        raise NotImplementedError

    def closed_observables(
        self, request: Request, direct: Mapping[str, "arb"], *, network: "PreciseNetwork | None"
    ) -> Mapping[str, SeriesValue]:
        """Return the closed forms' values for the names in `direct`, whose values say only what size to expect.

        A check with digits passes its network. For a name that is left out, it takes the last order's occupations.
        """
        return {}

    def findings(self, *, radius: float | None, best_order: int, converged: bool) -> list[str]:
        """Return the sentences below the table of a check, before its notes."""
        return [range_of(radius, best_order, floored=not converged)] if self.tells_range else []

    def solver(self, request: Request) -> "SchemeSolver[Any]":
        """Return what the driver of `approximate` needs of this scheme."""
        raise InputError(f"approximate does not apply to the {self.name} scheme: use check, or the consistent scheme")
