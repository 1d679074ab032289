"""The base of all results."""

import textwrap
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import singledispatch
from pathlib import Path
from typing import TYPE_CHECKING, Any

from symkin._version import __version__
from symkin.errors import InputError
from symkin.files import PathLike, write_atomically
from symkin.migrations import Json
from symkin.model.model import Model
from symkin.model.parameters import describe
from symkin.results.arrays import IN_TABLE, as_csv, as_npz
from symkin.results.display import Summary, as_html, as_text
from symkin.results.documents import document, plain, to_json
from symkin.results.records import DERIVED, Record, stored_fields

if TYPE_CHECKING:
    import xarray

_KINDS: dict[type, str] = {}
_CAPTION = 240  # characters of a model in a title: three lines of the narrowest figure, and room for two leads


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Record):
    """A result, with the model and the parameters that it belongs to."""

    model: Model
    parameters: Mapping[str, float]

    def __init_subclass__(cls, *, kind: str | None = None, derived: Sequence[str] = ()) -> None:
        parent = cls.__mro__[1]
        _KINDS[cls] = kind or _KINDS[parent]
        DERIVED[cls] = (*DERIVED.get(parent, ()), *derived)

    def to_dict(self) -> Json:
        """Return what `save` writes and `--json` prints."""
        return document(_KINDS[type(self)], plain(self._content()))

    def save(self, path: PathLike) -> None:
        """Write the result to a file.

        Parameters
        ----------
        path
            A name that ends in .csv gets a plain table of the occupations, .npz gets NumPy arrays, and any other
            gets JSON. `symkin.load` reads the last two.
        """
        suffix = Path(path).suffix.lower()
        if suffix == ".csv":
            write_atomically(path, as_csv(self._content(only=IN_TABLE)))
        elif suffix == ".npz":
            write_atomically(path, as_npz(_KINDS[type(self)], self._content()))
        else:
            write_atomically(path, to_json(self.to_dict()))

    def _content(self, only: Container[str] | None = None) -> dict[str, Any]:
        """Return what is saved. Derived values can be costly, so a file that holds `only` some asks for no others."""
        derived = [name for name in DERIVED[type(self)] if only is None or name in only]
        return {name: getattr(self, name) for name in stored_fields(self)} | self._derived(derived)

    def _derived(self, names: Sequence[str]) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        return as_text(_headed_summary(self))

    def _repr_html_(self) -> str:
        return as_html(_headed_summary(self))


@singledispatch
def summary(result: Result) -> Summary:
    """Return what a result displays. Each type of result registers its own."""
    return Summary()


def _headed_summary(result: Result) -> Summary:
    shown = summary(result)
    title = _KINDS[type(result)].replace("_", " ").capitalize()
    heading = [f"{title}: {result.model}", describe(result.parameters), *shown.heading]
    return replace(shown, heading=list(filter(None, heading)))


def caption(result: Result) -> str:
    """Return the title of a result's figure."""
    rounded = {name: float(f"{value:.6g}") for name, value in result.parameters.items()}
    return f"{textwrap.shorten(str(result.model), _CAPTION, placeholder=' ...')}\n{describe(rounded)}"


def dataset(result: Result, variables: Mapping[str, Any], coordinates: Mapping[str, Any]) -> "xarray.Dataset":
    """Return a dataset of (dimensions, values) pairs, with the model and the parameters as its attributes."""
    try:
        import xarray
    except ImportError:
        raise InputError("to_xarray needs xarray, which symkin does not install: run pip install xarray") from None
    attributes = {"model": str(result.model), "symkin": __version__, **result.parameters}
    return xarray.Dataset(variables, coordinates, attributes).copy(deep=True)  # ours are read-only
