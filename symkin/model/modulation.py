"""A periodic drive, which makes the Hamiltonian H + a·V cos(Ωt)."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from symkin._types import Formula, Matrix, Numbers, Values
from symkin.errors import InputError, unknown
from symkin.model.couplings import check_always_hermitian, check_hermitian, hermitian_at
from symkin.model.entries import from_plain, refuse_newer, to_plain
from symkin.model.matrices import FormulaMatrix
from symkin.model.naming import Naming
from symkin.model.reservoirs import read_operator
from symkin.model.scalars import Scalar, read_scalar
from symkin.public import exported
from symkin.tables.labels import Names

KEYS = ("operator", "frequency", "amplitude")
OPERATOR = "the modulation's operator"


@exported
class Modulation:
    """A periodic drive: the Hamiltonian of one particle is H + a·V cos(Ωt).

    The modes are then the Floquet modes, and their energies the quasienergies. A modulation is immutable, and pickles.

    Parameters
    ----------
    operator
        V, a Hermitian matrix in the basis of sites, or the name of its file. Its entries may be formulas.
    frequency
        The angular frequency Ω > 0, as a number or a formula in the parameters.
    amplitude
        a, as a number or a formula in the parameters.

    Examples
    --------
    >>> Modulation([[0, 0], [0, 1]], frequency="W", amplitude=2.3)
    <Modulation: modulation of 2 sites with frequency W, amplitude 2.3>
    """

    def __init__(self, operator: "Numbers", *, frequency: "Formula", amplitude: "Formula" = 1) -> None:
        self._drive = read_drive({"operator": operator, "frequency": frequency, "amplitude": amplitude})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Modulation) and self._drive.key == other._drive.key

    def __hash__(self) -> int:
        return hash(self._drive.key)

    def __getstate__(self) -> dict[str, Any]:
        entries, names = self._drive.entries, self._drive.site_names
        return entries | {"operator": {"names": names, "numbers": entries["operator"]}} if names else dict(entries)

    def __setstate__(self, entries: dict[str, Any]) -> None:
        refuse_newer(entries, KEYS, "modulation")
        self._drive = read_drive(entries)

    def __repr__(self) -> str:
        return f"<Modulation: {self._drive}>"


@dataclass(frozen=True, eq=False, kw_only=True)
class Drive:
    """A modulation as the rest of symkin sees it. `entries` are the arguments that give it again."""

    operator: Matrix | FormulaMatrix = field(repr=False)
    given_frequency: Scalar
    given_amplitude: Scalar
    entries: dict[str, Any] = field(repr=False)
    site_names: Names = ()  # of the operator's rows, until a model has put them in its own order

    kind: ClassVar[str] = "modulation"

    @property
    def sites(self) -> int:
        return len(self.operator)

    @property
    def formulas(self) -> FormulaMatrix | None:
        return self.operator if isinstance(self.operator, FormulaMatrix) else None

    @property
    def names(self) -> frozenset[str]:
        in_matrix = self.formulas.names if self.formulas else frozenset()
        return self.given_frequency.names | self.given_amplitude.names | in_matrix

    def frequency(self, values: Values) -> float:
        return self.given_frequency.positive(values)

    def amplitude(self, values: Values) -> float:
        return self.given_amplitude.at(values)

    def matrix(self, values: Values) -> Matrix:
        """Return a·V, by site."""
        operator = hermitian_at(self.operator, values) if isinstance(self.operator, FormulaMatrix) else self.operator
        return self.amplitude(values) * operator

    def check_values(self, values: Values) -> None:
        """Refuse a bad frequency or amplitude, as far as these values settle them."""
        if self.given_frequency.names <= values.keys():
            self.frequency(values)
        if self.given_amplitude.names <= values.keys():
            self.amplitude(values)

    def to_json(self) -> dict[str, Any]:
        return to_plain(self.entries)

    @property
    def key(self) -> str:
        return json.dumps([self.to_json(), self.site_names], sort_keys=True)

    def __str__(self) -> str:
        frequency, amplitude = self.given_frequency.text, self.given_amplitude.text
        return f"modulation of {self.sites} sites with frequency {frequency}, amplitude {amplitude}"


def read_drive(given: "Modulation | Mapping[str, Any]", naming: Naming | None = None) -> Drive:
    """Read a modulation, or the mapping of its arguments. `naming` comes from the model that holds it."""
    given = given.__getstate__() if isinstance(given, Modulation) else given
    if not isinstance(given, Mapping):
        raise InputError(
            "modulation must be one symkin.Modulation(V, frequency=...), or in a model file one [modulation] table, "
            f"not a {type(given).__name__}"
        )
    if strange := [key for key in given if key not in KEYS]:
        raise unknown("key of the modulation", strange[0], KEYS)
    given = from_plain({key: value for key, value in given.items() if value is not None})
    if missing := [key for key in ("operator", "frequency") if key not in given]:
        raise InputError(f"the modulation has no {missing[0]}: it needs the matrix V as operator, and a frequency")
    own = Naming(is_provisional=True)
    read = read_operator(given["operator"], OPERATOR)
    operator = read if isinstance(read, FormulaMatrix) else (naming or own).by_site(read, OPERATOR)
    if isinstance(operator, FormulaMatrix):
        check_always_hermitian(operator)
    else:
        check_hermitian(operator, OPERATOR)
    frequency = read_scalar(given["frequency"], "the frequency of the modulation", "a positive number or a formula")
    amplitude = read_scalar(given.get("amplitude", 1), "the amplitude of the modulation")
    stored = operator.stored() if isinstance(operator, FormulaMatrix) else operator
    drive = Drive(
        operator=operator,
        given_frequency=frequency,
        given_amplitude=amplitude,
        entries={"operator": stored, "frequency": frequency.text, "amplitude": amplitude.text},
        site_names=own.sites,
    )
    drive.check_values({})
    return drive
