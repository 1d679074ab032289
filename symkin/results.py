"""What all results share: they are immutable, display themselves, and save to versioned JSON."""

import html
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, NoReturn, Self

import numpy as np

from symkin._version import __version__
from symkin.files import PathLike, write_atomically
from symkin.model.model import Model, model_from_json, setup_of
from symkin.model.parameters import describe

FORMAT = 1


class FrozenDict(dict[str, Any]):
    """A read-only dict that, unlike a mapping proxy, pickles."""

    def _refuse(self, *args: object, **kwargs: object) -> NoReturn:
        raise TypeError("results are immutable: copy with dict(...)")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[type, tuple[dict[str, Any]]]:
        return FrozenDict, (dict(self),)


def plain(value: Any) -> Any:
    """Return strict JSON data, with null for what is not finite."""
    if isinstance(value, Record):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Model):
        return setup_of(value).to_json()
    if isinstance(value, np.ndarray):
        finite = value.dtype.kind != "f" or np.isfinite(value).all()
        return (value if finite else np.where(np.isfinite(value), value, None)).tolist()  # type: ignore[call-overload]
    if isinstance(value, Mapping):
        return {key: "inf" if key == "L" and np.all(item == math.inf) else plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def document(kind: str, content: Mapping[str, Any]) -> dict[str, Any]:
    return {"format": FORMAT, "kind": kind, "symkin": __version__, **content}


def to_json(data: Mapping[str, Any]) -> str:
    return json.dumps(data, allow_nan=False) + "\n"


def show(value: object, digits: int = 12) -> str:
    """Format one cell of a table."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """An immutable record of numbers and arrays."""

    _arrays: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        for name in self._arrays:
            if (value := getattr(self, name)) is not None:
                array = np.array(value, dtype=float)
                array.flags.writeable = False
                object.__setattr__(self, name, array)

    @classmethod
    def _from_json(cls, data: Mapping[str, Any], **parts: Any) -> Self:
        return cls(**({field.name: data[field.name] for field in fields(cls)} | parts))


@dataclass(frozen=True, eq=False, repr=False)
class Result(Record):
    """A result, with the model and the parameters that it belongs to."""

    _kind: ClassVar[str]

    model: Model
    parameters: Mapping[str, float]

    def __post_init__(self) -> None:
        super().__post_init__()
        values = {name: float(x) for name, x in self.parameters.items()}
        object.__setattr__(self, "parameters", FrozenDict(values))

    def to_dict(self) -> dict[str, Any]:
        """Return what `save` writes and `--json` prints."""
        return document(self._kind, plain(self))

    def save(self, path: PathLike) -> None:
        """Write the result as JSON, which `symkin.load` reads."""
        write_atomically(path, to_json(self.to_dict()))

    @classmethod
    def _from_json(cls, data: Mapping[str, Any], **parts: Any) -> Self:
        return super()._from_json(data, model=model_from_json(data["model"]), **parts)

    def _table(self) -> tuple[Sequence[str], Sequence[Sequence[str]]]:
        """Return the column names and the rows to display."""
        return (), ()

    def _findings(self) -> list[str]:
        """Return the sentences to display below the table."""
        raise NotImplementedError

    def _heading(self) -> list[str]:
        return [f"{self._kind.replace('_', ' ').capitalize()}: {self.model}", describe(self.parameters)]

    def __repr__(self) -> str:
        names, rows = self._table()
        widths = [max(map(len, column)) for column in zip(names, *rows, strict=True)]
        table = ["  ".join(map(str.rjust, row, widths)) for row in (names, *rows)] if rows else []
        blocks = (list(filter(None, self._heading())), table, self._findings())
        return "\n\n".join("\n".join(block) for block in blocks if block)

    def _repr_html_(self) -> str:
        def tag(name: str, texts: Sequence[str]) -> str:
            return "".join(f"<{name}>{html.escape(text)}</{name}>" for text in texts)

        names, rows = self._table()
        body = "".join(f"<tr>{tag('td', row)}</tr>" for row in rows)
        table = f"<table><tr>{tag('th', names)}</tr>{body}</table>" if rows else ""
        return f"<div>{tag('p', self._heading())}{table}{tag('p', self._findings())}</div>"


def excerpt(columns: Sequence[Sequence[Any] | np.ndarray], digits: int = 12) -> list[list[str]]:
    """Return the rows of a table, or its two ends where it is long."""
    count = len(columns[0])
    indices = range(count) if count <= 24 else [*range(8), None, *range(count - 8, count)]
    return [["..." if index is None else show(column[index], digits) for column in columns] for index in indices]
