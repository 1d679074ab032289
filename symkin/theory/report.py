"""A theory, or one of its quantities, in chosen symbols: as text, as LaTeX and in Jupyter."""

import re
from collections.abc import Callable
from typing import Any

import sympy as sp

from symkin.algebra.coefficient_fields import fresh
from symkin.algebra.expressions import symbols_in
from symkin.codegen import latex_target
from symkin.codegen.header import header
from symkin.errors import InputError, choose
from symkin.expansion.derivation import Derivation
from symkin.expansion.observables import ClosedForm
from symkin.expansion.symbols import PlainSymbols
from symkin.expansion.taylor_derivation import TaylorDerivation
from symkin.formulas.notation import LONGEST_NAME
from symkin.formulas.sympy_conversion import readable
from symkin.printing import text
from symkin.printing.latex import as_math
from symkin.printing.sections import Equation, Section, is_condition
from symkin.public import exported
from symkin.results import document
from symkin.results.wrapping import text_width
from symkin.schemes.scheme import Scheme
from symkin.theory import observables

SYMBOLS = ("default", "compact", "plain")

_NO_PIECE = ". A Lorentzian has such pieces only in the compact symbols, and a piece that is a number has no name"
_OBSERVABLE = re.compile(r"occupation|mu|energy|delta_n|entropy(_production)?|damping|heat_(current|noise)_.*")
_NOTED_PIECES = 20  # more definitions than fit a screen would bury the formula
_NUMBERED = re.compile(r"([A-Za-z]+)([0-9]{1,3})")


def _in_pieces(derivation: Derivation) -> Derivation:
    if not isinstance(derivation, TaylorDerivation):
        raise InputError(f"the {derivation.scheme} scheme does not expand the spectrum, so it has no compact symbols")
    other = derivation.in_pieces()
    try:
        other.checked(other.order)
    except InputError as error:
        raise InputError(f"in compact symbols, {error}") from None
    return other


@exported
class Report:
    """A theory, or one of its quantities, for reading. Make one with `Theory.report`.

    It prints as text, and Jupyter shows it as mathematics.
    """

    def __init__(
        self,
        scheme: Scheme[Any],
        derivation: Derivation,
        only: str | None,
        symbols: str,
        remake: Callable[[], "Report"],
    ) -> None:
        self._scheme, self._symbols, self._remake = scheme, choose("symbols", symbols, SYMBOLS), remake
        self._name = only
        self._observable: ClosedForm | None = None
        with derivation.working(on_users_formula=only is not None):
            self._derivation = _in_pieces(derivation) if self._symbols == "compact" else derivation
            self._only = None if only is None else self._rewritten(self._part(only), keeps_pieces=True)

    def _part(self, name: str) -> list[Equation]:
        """Return the equations of this name. A term past the theory's order raises the order."""
        scheme, derivation = self._scheme, self._derivation
        if not isinstance(name, str):
            raise InputError(f"expected the name of a quantity, not {type(name).__name__}")
        if found := observables.find(derivation, name):
            self._observable = found
            return [(found.left, found.expression)]
        parts = scheme.parts(derivation)
        as_printed = {fresh(own, derivation.taken).name: own for own in parts}
        name = name if name in parts else as_printed.get(name, name)
        term = _NUMBERED.fullmatch(name)
        if name not in parts and term and int(term[2]) > derivation.order:
            is_known = any(other.rstrip("0123456789") == term[1] for other in parts)
            if is_known or term[1] in ("b", "g"):
                higher = derivation.at_order(scheme.checked_order(int(term[2])))
                if name in (more := scheme.parts(higher)):
                    self._derivation, parts = higher, more
        if name not in parts:
            hint = _NO_PIECE if re.fullmatch(r"[bg][0-9]+", name) else ""
            if not (measured := observables.names_of(derivation)) and _OBSERVABLE.fullmatch(name):
                raise InputError(observables.no_observables(derivation))
            choices = observables.listed([*parts, *measured])
            raise InputError(f"this theory has no {name[:LONGEST_NAME]!r}: choose from {choices}{hint}")
        return parts[name]()

    def _rewritten(self, equations: list[Equation], *, keeps_pieces: bool = False) -> list[Equation]:
        derivation = self._derivation
        if self._symbols != "plain" or not isinstance(derivation, TaylorDerivation):
            return equations
        plain = PlainSymbols(derivation.algebra.expansion, set(derivation.algebra.balance))
        return plain.equations(equations, keeps_pieces=keeps_pieces)

    def _sections(self, *, for_text: bool) -> list[Section]:
        lay_out = self._scheme.text_sections if for_text and self._symbols != "plain" else self._scheme.sections
        return [section._replace(equations=self._rewritten(section.equations)) for section in lay_out(self._derivation)]

    @property
    def expression(self) -> sp.Expr:
        """The one quantity, in SymPy. Of an equation such as an ODE, it is the side that must vanish."""
        if self._only is None or len(self._only) > 1:
            raise InputError("this report has several formulas: ask for one, as in theory.report('psi2').expression")
        [(left, right)] = self._only
        return left if self._observable is None and is_condition((left, right)) else right

    @property
    def is_observable(self) -> bool:
        """Whether this is the report of one observable, which has `through` and `to_dict`."""
        return self._observable is not None

    def _measured(self) -> ClosedForm:
        if self._observable is None:
            raise InputError("this report is not of one observable: ask for one, as in theory.report('energy')")
        return self._observable

    @property
    def through(self) -> int:
        """The last power of ε that holds, in the report of one observable."""
        return self._measured().through

    @property
    def definitions(self) -> dict[sp.Symbol, sp.Expr]:
        """The named pieces that one observable holds, each after those that it uses."""
        pieces, wanted = self._measured().definitions, set(symbols_in(self.expression))
        with self._derivation.working():
            equations = self._rewritten(list(pieces.items()), keeps_pieces=True)
        for symbol, value in reversed(equations):
            if symbol in wanted:
                wanted |= symbols_in(value)
        return {symbol: value for symbol, value in equations if symbol in wanted}

    def to_dict(self) -> dict[str, Any]:
        """Return one observable as `symkin derive --only NAME --json` prints it: as text that SymPy reads.

        Returns
        -------
        dict
            The `expression`, its `terms` by the power of ε, the power `through` which it holds, the `definitions`
            of its pieces, the `notes`, and the `least_size` if L is a symbol.
        """
        found, derivation = self._measured(), self._derivation
        with derivation.working(on_users_formula=True):
            terms = self._rewritten([(found.left, term) for term in found.terms.values()])
            content = {
                "name": self._name,
                "scheme": derivation.scheme,
                "order": derivation.order,
                "through": found.through,
                "expression": readable(self.expression),
                "terms": {str(power): readable(term) for power, (_, term) in zip(found.terms, terms, strict=True)},
                "definitions": {symbol.name: readable(value) for symbol, value in self.definitions.items()},
                "least_size": found.least_size,
                "notes": self.notes,
            }
        return document("observable", content)

    @property
    def notes(self) -> list[str]:
        """What a reader must know before using the formulas. The text of one quantity leaves them out."""
        found = self._observable
        with self._derivation.working():
            if found is None:
                return self._derivation.notes
            of_model = self._derivation.notes if found.model_notes is None else found.model_notes
            return [*found.notes, *self._notes_on_pieces(), *of_model]

    def _notes_on_pieces(self) -> list[str]:
        """Define the pieces of an observable that the plain report lacks, such as those of a single reservoir."""
        shown = self._derivation.definitions if isinstance(self._derivation, TaylorDerivation) else {}
        further = {symbol: value for symbol, value in self.definitions.items() if symbol not in shown}
        if len(further) > _NOTED_PIECES:
            return [f"Note: it rests on {len(further)} further pieces. --json and the report's definitions give them."]
        return [f"Note: {symbol} = {readable(value)}." for symbol, value in further.items()]

    def text(self, width: int | None = None) -> str:
        """Return the report as text. One quantity is its bare formula, which `sympy.sympify` and `verify` read.

        Parameters
        ----------
        width
            The most columns of a line. By default those of the terminal, or 120 where there is none.

        Returns
        -------
        str
        """
        if width is not None and not (isinstance(width, int) and width > 0):
            raise InputError(f"the width must be a positive whole number of columns, not {width!r}")
        width = width or text_width()
        taken = self._derivation.taken
        with self._derivation.working():
            if self._only is None:
                return text.as_text(self._derivation.summary(), self._sections(for_text=True), width, taken)
            left = self._only[0][0]
            is_section = len(self._only) > 1 or (left.is_Symbol and left.name != self._name)  # such as definitions
            if is_section and self._observable is None:
                return text.equations_to_paste(self._only, width, taken=taken)
            return text.formula_to_paste(self.expression, width, taken=taken)

    def latex(self) -> str:
        """Return the report as a LaTeX document, or one quantity as an equation to paste.

        Returns
        -------
        str
            The equations need only amsmath.
        """
        derivation = self._derivation
        with derivation.working():
            if self._only is not None:
                return latex_target.to_paste(derivation, self._only, self.notes)
            heading = header(derivation, "latex", symbols=None if self._symbols == "default" else self._symbols)
            return latex_target.render(derivation, heading, self._sections(for_text=False), self._scheme.title)

    def __repr__(self) -> str:
        notes = [] if self._observable is None else self.notes
        return "\n".join([self.text(), *(f"# {note}" for note in notes)])  # as comments, which `sympify` passes over

    @property
    def _validity(self) -> str:
        """The title of an observable in Jupyter, which shows no notes."""
        if (found := self._observable) is None:
            return ""
        bound = "" if found.least_size is None else f", for L from {found.least_size} on"
        return (f"through the power {found.through} of ε" if found.terms or found.caveat else "at every order") + bound

    def _repr_latex_(self) -> str:
        derivation = self._derivation
        with derivation.working():
            if self._only is not None:
                return as_math(self._validity, self._only, derivation.taken)
            equations, goes_on = self._scheme.preview(derivation)
            title = f"{derivation.scheme} scheme, order {derivation.order}"
            return as_math(title, self._rewritten(equations), derivation.taken, goes_on=goes_on)

    def __reduce__(self) -> tuple[Callable[[], "Report"], tuple[()]]:
        return self._remake, ()
