"""Reading back what symkin saved."""

from importlib import import_module
from pathlib import Path
from typing import Any

from symkin.errors import choose
from symkin.files import PathLike
from symkin.migrations import Json, upgraded
from symkin.model.model import model_from_json
from symkin.results import read_npz, reading, restore
from symkin.sweeps import storage
from symkin.sweeps.result import restore_sweep

# The public class of each kind of result. They load on first use, so that a steady state opens without SymPy.
KINDS = {
    "steady_state": "SteadyState",
    "evolution": "Evolution",
    "exact_state": "ExactState",
    "approximation": "Approximation",
    "check": "Check",
    "verification": "Verification",
    "sweep": "Sweep",
    "theory": "Theory",
}


def _starts_as_json(path: PathLike) -> bool:
    with open(path, "rb") as file:
        return file.read(1) == b"{"


def _read(path: PathLike) -> Json:
    suffix = Path(path).suffix.lower()
    if suffix in (".npz", ".csv") and _starts_as_json(path):  # a theory is saved as JSON under any name
        return storage.read_json(path)
    if suffix == ".npz" and (data := read_npz(path)) is not None:
        return upgraded(data, path)
    return storage.read(path)  # the tables of a sweep, or JSON of any kind


def _build(data: Json) -> object:
    package = import_module("symkin")
    if data["kind"] == "theory":
        # The stored formulas are for other readers. Deriving again is exact, and executes no text.
        model = model_from_json(data["model"])
        return package.Theory(model, data["order"], data["scheme"], data["parameters"], data.get("options", {}))
    if data["kind"] == "sweep":
        return restore_sweep(data)
    return restore(getattr(package, KINDS[data["kind"]]), data)


def load(path: PathLike, /) -> Any:
    """Open a theory or a result that this or an earlier release stored. Nothing in the file is executed.

    Parameters
    ----------
    path
        A JSON or NPZ file from `save`, `--json` or `-o`, or the CSV file of a sweep.

    Returns
    -------
    Theory, SteadyState, Evolution, ExactState, Approximation, Check, Verification or Sweep
        Whichever the file holds.
    """
    with reading(path):
        data = _read(path)
        choose(f"kind of result in {path}", data["kind"], KINDS)
        return _build(data)
