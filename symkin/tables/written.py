"""What the doubles of a list or a matrix stand for, where that has more digits than they hold.

A double stands for its shortest decimal. The exceptions are kept by the size of their double, and so follow it through
any sorting, transposing or change of sign.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symkin.errors import InputError
from symkin.formulas import tree
from symkin.formulas.parser import is_sympy, keep_exact, parse, parse_number
from symkin.formulas.tree import Exact, Node
from symkin.precision import WHOLE_DOUBLES
from symkin.tables.lines import numbered_lines

_MOST_KEPT = 100_000  # entries of a file that are not zero: to keep their digits then takes some tenths of a second
_PLAIN_TYPES = frozenset([int, float, complex, bool, np.float64, np.complex128, np.float32, np.int32])
# A double keeps 15 digits, so a longer number has 8 on one side of its mark. Digits are also lost near underflow.
_MAY_BE_LONG = re.compile(r"[0-9]{8}|-0*[1-9][0-9]{2}")
_DECIMALS = {
    mark: re.compile(rf"([0-9]+[{mark}]?[0-9]*|[{mark}][0-9]+)(?:`[0-9.]*)?(?:(?:[eEdD]|\*\^)([-+]?[0-9]{{1,9}}))?")
    for mark in ".,"
}


@dataclass(frozen=True)
class Written:
    """`texts` pairs the size of a double with the size that it stands for. If the list `is_rounded`, that is lost.

    `nodes` does the same for the values of formulas, which depend on the parameters and so are never stored.
    """

    texts: tuple[tuple[float, str], ...] = ()
    is_rounded: bool = False
    nodes: tuple[tuple[float, Node], ...] = ()

    def __bool__(self) -> bool:
        return bool(self.texts or self.nodes) or self.is_rounded

    @cached_property
    def _by_size(self) -> dict[float, str | Node]:
        return dict([*self.texts, *self.nodes])

    def __contains__(self, number: float) -> bool:
        return abs(number) in self._by_size

    def node(self, number: float) -> Node:
        """Return the exact value of an entry, or of its real or imaginary part."""
        if number not in self:
            return tree.number(number)
        known = self._by_size[abs(number)]
        size = parse(known) if isinstance(known, str) else known
        return tree.negate(size) if number < 0 else size

    def to_json(self) -> Any:
        return "rounded" if self.is_rounded else [list(pair) for pair in self.texts]

    @classmethod
    def from_json(cls, data: Any) -> "Written":
        return ROUNDED if data == "rounded" else cls(tuple((float(size), str(text)) for size, text in data))


ROUNDED = Written(is_rounded=True)


def _sizes(numbers: NDArray[Any]) -> set[float]:
    return set(np.abs([numbers.real, numbers.imag]).astype(float).ravel().tolist())


def written_in_text(text: str, numbers: NDArray[Any]) -> Written:
    """Find the decimals of a file that were read as these numbers, whatever its layout."""
    if not _MAY_BE_LONG.search(text):
        return Written()
    if np.count_nonzero(numbers) > _MOST_KEPT:
        return ROUNDED
    body = "\n".join(line.text for line in numbered_lines(text) if not line.is_comment)
    sizes = _sizes(numbers)
    # The file's own decimal mark finds all numbers, but for the zeros and the ones that it may imply.
    readings = [_decimals(body, mark, sizes) for mark in ".," if mark == "." or mark in body]
    complete = [found for found in readings if sizes - {0.0, 1.0} <= set(map(float, found))]
    decimals = sorted(set().union(*complete))
    if not complete or len({0.0, *map(float, decimals)}) < len({0, *decimals}):  # two of them share a double
        return ROUNDED
    return Written(tuple((float(x), str(x)) for x in decimals if x != Decimal(repr(float(x)))))


def _decimals(text: str, mark: str, sizes: set[float]) -> set[Decimal]:
    """Return the decimals in a text that round to one of the sizes."""
    matches = set(_DECIMALS[mark].findall(text))
    decimals = (Decimal(f"{digits.replace(',', '.')}e{exponent or 0}") for digits, exponent in matches)
    return {decimal for decimal in decimals if float(decimal) in sizes}


def as_number(entry: Any) -> Any:
    """Return the value of an entry that is text, such as "1/3", and any other entry as it is."""
    try:
        return parse_number(entry, "an entry") if isinstance(entry, str) else entry
    except InputError:
        return complex(entry)


def _parts(entries: Iterable[Any]) -> Iterator[float]:
    """Yield the real and the imaginary parts, each with its exact form."""
    for entry in map(as_number, entries):
        rounded = complex(entry)
        if is_sympy(entry):
            parts = (entry, 0) if entry.is_real else entry.as_real_imag()
        else:
            parts = (
                (entry, 0) if isinstance(entry, float) else (getattr(entry, "real", entry), getattr(entry, "imag", 0))
            )
        yield keep_exact(rounded.real, parts[0])
        yield keep_exact(rounded.imag, parts[1])


def _entries(given: Any) -> list[Any]:
    """Return the entries, or none if they are plainly doubles."""
    if is_sympy(given) and hasattr(given, "todok"):
        return list(given.todok().values())
    array = np.asarray(given, dtype=object if isinstance(given, list | tuple) else None)
    if array.dtype.kind in "fc" and np.finfo(array.dtype).bits <= np.finfo(float).bits:
        return []
    if array.dtype.kind in "biu" and np.abs(array).max(initial=0) <= WHOLE_DOUBLES:
        return []
    entries = array.ravel().tolist()
    if set(map(type, entries)) <= _PLAIN_TYPES and all(abs(x) <= WHOLE_DOUBLES for x in entries if type(x) is int):
        return []
    return list(entries)


def written_in(given: Any) -> Written:
    """Return what the entries of a list, an array or a SymPy matrix hold beyond their doubles."""
    found: dict[float, tuple[Node, str]] = {}
    entries = _entries(given)
    if any(isinstance(x, str) and _MAY_BE_LONG.search(x) and isinstance(as_number(x), complex) for x in entries):
        return ROUNDED
    for part in _parts(entries):
        if isinstance(part, Exact) and (part.is_rounded or not part):
            return ROUNDED
        node, text = tree.number(part), part.text if isinstance(part, Exact) else ""
        if part < 0:
            node, text = tree.negate(node), text and f"-({text})"
        if not _is_same(found.setdefault(abs(part), (node, text))[0], node):
            return ROUNDED
    return Written(tuple((size, text) for size, (_, text) in sorted(found.items()) if text))


def _factors(node: Node) -> list[Node]:
    return [factor for arg in node.args for factor in _factors(arg)] if node.op == "mul" else [node]


def _is_same(first: Node, second: Node) -> bool:
    """Signs may stand in different places of a product, and be multiplied into a sum."""

    def spelt(node: Node) -> Any:
        product = tree.multiply(*_factors(node))
        if product.op == "mul" and len(product.args) == 2 and product.args[0].op == "number":
            factor, rest = product.args
            product = tree.add(*(tree.multiply(factor, x) for x in rest.args)) if rest.op == "add" else product
        terms = product.args if product.op == "add" else [product]
        return sorted(repr(tree.multiply(*_factors(term))) for term in terms)

    return first == second or spelt(first) == spelt(second)
