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
Entries with a name from `arrays.BY_MODE` become the columns of its CSV file.
"""

from symkin.results.arrays import read_npz
from symkin.results.display import Summary, excerpt, show
from symkin.results.documents import LONGEST_FILE, SUFFIXES, document, plain, reading, to_json
from symkin.results.precise_numbers import PreciseNumbers
from symkin.results.records import FrozenDict, Record, only_with, record, restore
from symkin.results.result import Result, caption, dataset, summary

__all__ = [
    "LONGEST_FILE",
    "SUFFIXES",
    "FrozenDict",
    "PreciseNumbers",
    "Record",
    "Result",
    "Summary",
    "caption",
    "dataset",
    "document",
    "excerpt",
    "only_with",
    "plain",
    "read_npz",
    "reading",
    "record",
    "restore",
    "show",
    "summary",
    "to_json",
]
