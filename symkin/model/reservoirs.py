"""A reservoir: a spectrum, a strength and a coupling."""

import json
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from symkin._types import Formula, Numbers, SpectrumLike, Values
from symkin.errors import InputError, choose, unknown
from symkin.formulas.evaluate import evaluate
from symkin.formulas.parser import parse, plain_name
from symkin.formulas.tree import Node
from symkin.model import couplings
from symkin.model.couplings import Coupling
from symkin.model.entries import entry_text, from_plain, refuse_both, refuse_newer, to_plain
from symkin.model.matrices import FormulaMatrix
from symkin.model.matrix_reading import read_formula_matrix
from symkin.model.naming import Naming
from symkin.model.noise import Noise
from symkin.model.scalars import unwrapped
from symkin.model.spectra import Spectrum, read_spectrum
from symkin.public import exported
from symkin.tables.arrays import read_labelled
from symkin.tables.labels import Labelled, Names
from symkin.tables.written import Written

SPECTRUM_KEYS = ("spectrum", "spectrum_table")
COUPLING_KEYS = ("coupling", "sites", "operator")
KEYS = ("name", *SPECTRUM_KEYS, *COUPLING_KEYS, "strength", "bind")
_OTHER_CURRENTS = ("rates", "pump", "loss")
_NAME = re.compile(r"[^\W_][\w .-]{0,39}")


@exported
class Reservoir:
    """One of the reservoirs of a `Model`. It moves a particle from mode k' to k at the rate χ² g γ_kk' S(ω_k' − ω_k).

    Give at most one of `coupling`, `sites` and `operator`. A reservoir is immutable, and pickles.

    Parameters
    ----------
    spectrum, spectrum_table
        S(ω), as for `Model`.
    coupling
        "uniform", which is the default, "every-site" or "first-site".
    sites
        Sites, counted from 1, that each have an independent reservoir of this kind.
    operator
        A Hermitian matrix A in the basis of sites, or the name of its file, through which a single reservoir
        couples: γ_kk' = |⟨k|A|k'⟩|². Its entries may be formulas.
    strength
        g, as a number or a formula in the parameters.
    bind
        New names, or numbers or formulas, for parameters of the spectrum, so that two reservoirs can differ in them.
    name
        The key of its heat current. The default is "reservoir1", "reservoir2", ... by its place in the model.

    Examples
    --------
    >>> Reservoir("ohmic", sites=[5], strength="g", bind={"T": "Th"}, name="hot")
    <Reservoir: hot: g*(ohmic with T=Th), coupled at sites 5>
    """

    def __init__(
        self,
        spectrum: "SpectrumLike | None" = None,
        *,
        spectrum_table: "Numbers | None" = None,
        coupling: str | None = None,
        sites: Sequence[int] | None = None,
        operator: "Numbers | None" = None,
        strength: "Formula" = 1,
        bind: "Mapping[str, Formula] | None" = None,
        name: str | None = None,
    ) -> None:
        self._bath = read_bath({key: value for key, value in locals().items() if key != "self"})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Reservoir) and self._bath.key == other._bath.key

    def __hash__(self) -> int:
        return hash(self._bath.key)

    def __getstate__(self) -> dict[str, Any]:
        entries, names, written = self._bath.entries, self._bath.site_names, self._bath.written
        if not names and not written:
            return entries
        digits = {"written": written.to_json()} if written else {}
        return entries | {"operator": {"names": names, "numbers": entries["operator"], **digits}}

    def __setstate__(self, entries: dict[str, Any]) -> None:
        refuse_newer(entries, KEYS, "reservoir")
        self._bath = read_bath(entries)

    def __repr__(self) -> str:
        return f"<Reservoir: {self._bath}>"


@dataclass(frozen=True, eq=False, kw_only=True)
class Bath:
    """A reservoir as the rest of symkin sees it. `entries` are the arguments that give it again."""

    name: str
    spectrum: Spectrum
    coupling: Coupling
    strength: Node
    entries: dict[str, Any]
    site_names: Names = ()  # of the operator's rows, until a model has put them in its own order
    written: Written = field(default_factory=Written)  # the further digits of the operator

    @property
    def operator_name(self) -> str:
        return f"the operator of {self.name}"

    @property
    def names(self) -> frozenset[str]:
        formulas = self.coupling.formulas
        return self.spectrum.names | self.strength.names | (formulas.names if formulas else frozenset())

    def _strength_at(self, values: Values) -> float:
        strength = 1.0 if "strength" not in self.entries else float(evaluate(self.strength, values))
        if not 0 <= strength < np.inf:
            raise InputError(f"the strength of {self.name} must be finite and at least 0, not {strength:g}")
        return strength

    def check_strength(self, values: Values) -> None:
        """Refuse a negative strength, if these values settle it."""
        if self.strength.names <= values.keys():
            self._strength_at(values)

    def noise(self, values: Values) -> Noise:
        return Noise(self.spectrum.at(values), values, self._strength_at(values))

    def to_json(self) -> dict[str, Any]:
        return to_plain(self.entries) | self.spectrum.stored_function()

    @property
    def key(self) -> tuple[str, int]:
        return json.dumps([self.to_json(), self.site_names], sort_keys=True), self.spectrum.identity

    @property
    def label(self) -> str:
        """The spectrum with its strength."""
        return (
            f"{self.entries['strength']}*({self.spectrum.label})" if "strength" in self.entries else self.spectrum.label
        )

    def __str__(self) -> str:
        name = f"{self.name}: " if "name" in self.entries else ""
        return f"{name}{self.label}, {self.coupling}"


def read_operator(given: Any, what: str) -> Labelled | FormulaMatrix:
    if (formulas := read_formula_matrix(given, what)) is not None:
        return formulas
    if isinstance(given, dict) and given.keys() - {"written"} == {"names", "numbers"}:  # as a pickle hands it on
        written = Written.from_json(given.get("written", ()))
        return Labelled(given["numbers"], tuple(given["names"]), is_matrix=True, written=written)
    return read_labelled(given, what, [], "iufc")


def read_sites(sites: Any) -> list[int]:
    is_list = all(map(np.isscalar, sites)) if isinstance(sites, list | tuple) else np.ndim(sites) == 1
    if not is_list or not all(np.issubdtype(type(site), np.integer) for site in sites):
        raise InputError("sites must be a list of whole numbers, counted from 1")
    listed = sorted(map(int, sites))
    if not listed or len(set(listed)) < len(listed):
        raise InputError("the coupled sites must be different whole numbers, and at least one")
    return listed


def _read_coupling(given: Mapping[str, Any], naming: Naming) -> tuple[Coupling, dict[str, Any]]:
    if isinstance(given.get("operator"), FormulaMatrix):
        return Coupling.through_formulas(given["operator"]), {"operator": given["operator"].stored()}
    if "operator" in given:
        operator = naming.by_site(given["operator"], "the operator")
        return Coupling.through(operator), {"operator": operator}
    if "sites" in given:
        listed = read_sites(given["sites"])
        return Coupling("sites", tuple(listed)), {"sites": listed}
    name = choose("coupling", given.get("coupling", "uniform"), couplings.NAMED)
    return Coupling.named(name), {"coupling": name}


def read_name(name: object, kind: str) -> str:
    if isinstance(name, str) and not _NAME.fullmatch(name):  # an accent may be stored apart from its letter
        name = unicodedata.normalize("NFC", name)
    if not isinstance(name, str) or not _NAME.fullmatch(name) or name != " ".join(name.split()):
        raise InputError(f"the name of a {kind} must be up to 40 letters, digits and _ . - signs, not {name!r:.60}")
    if name in _OTHER_CURRENTS:
        raise InputError(f"{name} names another heat current: choose another name for the {kind}")
    return name


def _text(formula: object, what: str) -> str:
    formula = unwrapped(formula)
    if isinstance(formula, bool) or (isinstance(formula, float) and not np.isfinite(formula)):
        raise InputError(f"{what} must be a finite number or a formula, not {formula}")
    text = entry_text(formula)
    if "omega" in parse(text).names:
        raise InputError(f"{what} cannot depend on omega: write that into the spectrum")
    return text


def read_bath(
    given: "Reservoir | Mapping[str, Any]", place: int = 1, taken: Collection[str] = (), naming: Naming | None = None
) -> Bath:
    """Read a reservoir, or the mapping of its arguments. `taken` and `naming` come from the model that holds it."""
    given = given.__getstate__() if isinstance(given, Reservoir) else given
    if not isinstance(given, Mapping):
        raise InputError(f"reservoirs must be a list of symkin.Reservoir, and one is a {type(given).__name__}")
    if strange := [key for key in given if key not in KEYS]:
        raise unknown("key of a reservoir", strange[0], KEYS)
    given = from_plain({key: value for key, value in given.items() if value is not None})
    refuse_both(given, SPECTRUM_KEYS, COUPLING_KEYS)
    spectrum, entries = read_spectrum(given, taken)
    own = Naming(is_provisional=True)
    if "operator" in given:
        given["operator"] = read_operator(given["operator"], "the operator")
    coupling, coupling_entry = _read_coupling(given, naming or own)
    entries |= coupling_entry
    if (strength := _text(given.get("strength", 1), "the strength")) != "1":
        entries["strength"] = strength
    if bind := given.get("bind"):
        if not isinstance(bind, Mapping):
            raise InputError('bind must map parameters to their new names, such as {"T": "Th"}')
        entries["bind"] = {plain_name(str(old)): _text(new, f"bind's {old}") for old, new in bind.items()}
        spectrum = spectrum.bound(entries["bind"])
    if "name" in given:
        entries["name"] = read_name(given["name"], "reservoir")
    name = entries.get("name", f"reservoir{place}")
    bath = Bath(
        name=name,
        spectrum=spectrum,
        coupling=coupling,
        strength=parse(strength),
        entries=entries,
        site_names=own.sites,
        written=given["operator"].written if isinstance(given.get("operator"), Labelled) else Written(),
    )
    if not bath.strength.names and not 0 <= evaluate(bath.strength, {}) < np.inf:
        raise InputError(f"the strength of {name} must be at least 0, not the negative {strength}")
    return bath
