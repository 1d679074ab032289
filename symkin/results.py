"""What all results share: they are immutable, display themselves, pickle, and save to versioned files.

A new type of result is a class and a summary, and a name in `symkin.__all__` and in `loading.KINDS`:

    @record
    class Spread(Result, kind="spread", derived=["width"]):
        energies: Array
        occupations: Array
        seed: int | None = None

    @summary.register
    def _(result: Spread) -> Summary: ...

The annotations say how each field is frozen and read back. A field that is added after a release has a default,
which stands in wherever an older file or pickle lacks it. `derived` names the properties that are saved as well.
"""

import html
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, fields
from functools import cached_property, singledispatch
from types import NoneType, UnionType
from typing import Any, NamedTuple, NoReturn, TypeVar, Union, dataclass_transform, get_args, get_origin

import numpy as np

from symkin._types import Array, Indices
from symkin._version import __version__
from symkin.files import PathLike, write_atomically
from symkin.model.model import Model, model_from_json, setup_of
from symkin.model.parameters import describe
from symkin.public import exported

FORMAT = 1

Json = dict[str, Any]
AnyRecord = TypeVar("AnyRecord", bound="Record")

_MAY_BE_INFINITE = ("L", "N")
_ROWS_SHOWN = 24
_ROWS_AT_EACH_END = 8


class FrozenDict(dict[str, Any]):
    """A read-only dict. Its copies and pickles are ordinary dicts."""

    def _refuse(self, *args: object, **kwargs: object) -> NoReturn:
        raise TypeError("results are immutable: copy with dict(...)")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[type, tuple[dict[str, Any]]]:
        return dict, (dict(self),)


@dataclass_transform(kw_only_default=True, frozen_default=True, eq_default=False)
def record(cls: type[AnyRecord]) -> type[AnyRecord]:
    """Make a frozen, keyword-only dataclass that pickles under its public name."""
    return exported(dataclass(frozen=True, eq=False, repr=False, kw_only=True)(cls))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Record:
    """An immutable record of numbers and arrays."""

    def __post_init__(self) -> None:
        for field in fields(self):
            object.__setattr__(self, field.name, _frozen(getattr(self, field.name), field.type))

    def __getstate__(self) -> Json:
        names = [*(field.name for field in fields(self)), *_cached_properties(type(self))]
        return {name: vars(self)[name] for name in names if name in vars(self)}

    def __setstate__(self, state: Json) -> None:
        vars(self).update(vars(restore(type(self), state)))


class _Kind(NamedTuple):
    name: str
    derived: tuple[str, ...]


_KINDS: dict[type, _Kind] = {}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Record):
    """A result, with the model and the parameters that it belongs to."""

    model: Model
    parameters: Mapping[str, float]

    def __init_subclass__(cls, *, kind: str | None = None, derived: Sequence[str] = ()) -> None:
        _KINDS[cls] = _KINDS[cls.__mro__[1]] if kind is None else _Kind(kind, tuple(derived))

    def to_dict(self) -> Json:
        """Return what `save` writes and `--json` prints."""
        kind = _KINDS[type(self)]
        derived = {name: getattr(self, name) for name in kind.derived}
        return document(kind.name, plain(self) | plain(derived))

    def save(self, path: PathLike) -> None:
        """Write the result as JSON, which `symkin.load` reads."""
        write_atomically(path, to_json(self.to_dict()))

    def __repr__(self) -> str:
        shown = summary(self)
        lines = [shown.columns, *shown.rows] if shown.rows else []
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        table = ["  ".join(map(str.rjust, line, widths)) for line in lines]
        blocks = ([*_heading(self), *shown.heading], table, shown.findings)
        return "\n\n".join("\n".join(block) for block in blocks if block)

    def _repr_html_(self) -> str:
        def tag(name: str, texts: Sequence[str]) -> str:
            return "".join(f"<{name}>{html.escape(text)}</{name}>" for text in texts)

        shown = summary(self)
        body = "".join(f"<tr>{tag('td', row)}</tr>" for row in shown.rows)
        table = f"<table><tr>{tag('th', shown.columns)}</tr>{body}</table>" if shown.rows else ""
        return f"<div>{tag('p', [*_heading(self), *shown.heading])}{table}{tag('p', shown.findings)}</div>"


@dataclass(frozen=True, kw_only=True)
class Summary:
    """What a result displays below its model and parameters: more lines of heading, a table, and sentences."""

    heading: Sequence[str] = ()
    columns: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    findings: Sequence[str] = ()


@singledispatch
def summary(result: Result) -> Summary:
    """Return what a result displays. Each type of result registers its own."""
    return Summary()


def _heading(result: Result) -> list[str]:
    title = _KINDS[type(result)].name.replace("_", " ").capitalize()
    return list(filter(None, [f"{title}: {result.model}", describe(result.parameters)]))


def caption(result: Result) -> str:
    """Return the title of a result's figure."""
    rounded = {name: float(f"{value:.6g}") for name, value in result.parameters.items()}
    return f"{str(result.model)[:150]}\n{describe(rounded)}"


def show(value: object, digits: int = 12) -> str:
    """Format one cell of a table."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def excerpt(columns: Sequence[Sequence[object] | np.ndarray], digits: int = 12) -> list[list[str]]:
    """Return the rows of a table, or its two ends where it is long."""
    count = len(columns[0])
    ends = [*range(_ROWS_AT_EACH_END), None, *range(count - _ROWS_AT_EACH_END, count)]
    indices = range(count) if count <= _ROWS_SHOWN else ends
    return [["..." if index is None else show(column[index], digits) for column in columns] for index in indices]


def plain(value: object) -> Any:
    """Return strict JSON data, with null for what is not finite, and "inf" for an infinite L or N."""
    if isinstance(value, Record):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Model):
        return setup_of(value).to_json()
    if isinstance(value, np.ndarray):
        finite = value.dtype.kind != "f" or np.isfinite(value).all()
        return (value if finite else np.where(np.isfinite(value), value, None)).tolist()  # type: ignore[call-overload]
    if isinstance(value, Mapping):
        return {key: "inf" if _is_infinite_size(key, item) else plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _is_infinite_size(name: object, value: object) -> bool:
    return name in _MAY_BE_INFINITE and isinstance(value, float) and value == math.inf


def document(kind: str, content: Mapping[str, object]) -> Json:
    """Put the format, the kind and symkin's version before the content."""
    return {"format": FORMAT, "kind": kind, "symkin": __version__, **content}


def to_json(data: Mapping[str, object]) -> str:
    return json.dumps(data, allow_nan=False) + "\n"


def restore(cls: type[AnyRecord], data: Mapping[str, Any]) -> AnyRecord:
    """Build a record from a document or a pickle's state. Entries that it does not know are left out."""
    names = [field.name for field in fields(cls) if field.name in data or field.default is MISSING]
    restored = cls(**{name: data[name] for name in names})
    for name, annotation in _cached_properties(cls).items():
        if name in data:  # computing it again takes time, and a Python function that a file does not hold
            vars(restored)[name] = _frozen(data[name], annotation)
    return restored


def _cached_properties(cls: type) -> dict[str, object]:
    """Return the types of the derived values that are computed once and then kept."""
    attributes = {name: getattr(cls, name) for name in (_KINDS[cls].derived if cls in _KINDS else ())}
    return {
        name: attribute.func.__annotations__["return"]
        for name, attribute in attributes.items()
        if isinstance(attribute, cached_property)
    }


def _frozen(value: Any, annotation: object) -> Any:
    """Return an immutable value of the annotated type, from such a value or from its JSON form."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if value is None:
        return None
    if annotation in (Array, Indices):
        array = np.array(value, dtype=float if annotation == Array else np.intp)
        array.flags.writeable = False
        return array
    if origin in (Union, UnionType):
        return _frozen(value, next(option for option in arguments if option is not NoneType))
    if origin in (Mapping, dict):
        return FrozenDict({name: _frozen(item, arguments[1]) for name, item in value.items()})
    if origin is tuple:
        return tuple(_frozen(item, arguments[0]) for item in value)
    if annotation is float:
        return float(value)
    if isinstance(value, Mapping) and isinstance(annotation, type):
        if issubclass(annotation, Record):
            return restore(annotation, value)
        if annotation is Model:
            return model_from_json(value)
    return value
