"""Immutable records, whose annotations say how each field is frozen, and read back from a file or a pickle."""

import dataclasses
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from functools import cached_property
from types import NoneType, UnionType
from typing import Any, NoReturn, TypeVar, Union, dataclass_transform, get_args, get_origin

import numpy as np

from symkin._types import Array, Indices
from symkin.migrations import Json
from symkin.model.model import Model, model_from_json
from symkin.public import exported
from symkin.results.precise_numbers import PreciseNumbers

AnyRecord = TypeVar("AnyRecord", bound="Record")


# For each type of record, the properties that are stored beside its fields.
DERIVED: dict[type, tuple[str, ...]] = {}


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


def only_with(name: str, *, default: object) -> Any:
    """Declare a field that is stored only if the field `name` is not None, as it belongs to an option."""
    return dataclasses.field(default=default, metadata={"only_with": name})


def stored_fields(stored: "Record") -> list[str]:
    """Return the names of the fields that go into a file or a pickle."""
    needs = {field.name: field.metadata.get("only_with") for field in fields(stored)}
    return [name for name, needed in needs.items() if needed is None or getattr(stored, needed) is not None]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Record:
    """An immutable record of numbers and arrays."""

    def __post_init__(self) -> None:
        for field in fields(self):
            object.__setattr__(self, field.name, _frozen(getattr(self, field.name), field.type))

    def __getstate__(self) -> Json:
        names = [*stored_fields(self), *_cached_properties(type(self))]
        state = {name: vars(self)[name] for name in names if name in vars(self)}
        return {name: value.decimals if isinstance(value, PreciseNumbers) else value for name, value in state.items()}

    def __setstate__(self, state: Json) -> None:
        vars(self).update(vars(restore(type(self), state)))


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
    attributes = {name: getattr(cls, name) for name in DERIVED.get(cls, ())}
    return {
        name: attribute.func.__annotations__["return"]
        for name, attribute in attributes.items()
        if isinstance(attribute, cached_property)
    }


def _frozen(value: Any, annotation: object) -> Any:
    """Return an immutable value of the annotated type, from such a value or from its JSON form."""
    if value is None or type(value) is annotation:
        return value
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType) and type(value) in arguments:
        return value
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
    if annotation is PreciseNumbers:
        return PreciseNumbers(value)
    if annotation is float:
        return float(value)
    if isinstance(value, Mapping) and isinstance(annotation, type):
        if issubclass(annotation, Record):
            return restore(annotation, value)
        if annotation is Model:
            return model_from_json(value)
    return value
