"""Reading back what symkin saved."""

import csv
import json
import zipfile
from importlib import import_module
from pathlib import Path
from typing import Any

from symkin.errors import InputError, choose
from symkin.files import PathLike, read_text
from symkin.model.model import model_from_json
from symkin.results import FORMAT, restore

KINDS = {
    "steady_state": ("numerics.steady", "SteadyState"),
    "evolution": ("numerics.evolution", "Evolution"),
    "approximation": ("resummation.approximation", "Approximation"),
    "check": ("checks.convergence", "Check"),
    "verification": ("checks.verification", "Verification"),
    "sweep": ("sweeps.storage", "Sweep"),
}


def _read(path: PathLike) -> Any:
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".npz"):
        return json.loads(read_text(path, limit=4 * 10**9))
    from symkin.sweeps.storage import read_csv, read_npz

    return read_csv(path) if suffix == ".csv" else read_npz(path)


def _build(data: dict[str, Any]) -> Any:
    if data["kind"] == "theory":
        from symkin.theory.theory import Theory

        # The stored formulas are for other readers. Deriving again is exact, and executes no text.
        model = model_from_json(data["model"])
        return Theory(model, data["order"], data["scheme"], data["parameters"], data.get("options", {}))
    module, name = KINDS[data["kind"]]
    if data["kind"] == "sweep":
        data = data | {"axes": {name: data["axes"][name] for name in data["dimensions"]}}
    return restore(getattr(import_module(f"symkin.{module}"), name), data)


def load(path: PathLike, /) -> Any:
    """Return the theory or the result in a file that `save`, `--json` or a sweep wrote."""
    try:
        data = _read(path)
        if data["format"] > FORMAT:
            raise InputError(
                f"{path} has format {data['format']}, and this symkin reads up to {FORMAT}: upgrade symkin"
            )
        choose(f"kind of result in {path}", data["kind"], ["theory", *KINDS])
        return _build(data)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (
        AttributeError,
        EOFError,
        LookupError,
        RecursionError,
        TypeError,
        ValueError,
        csv.Error,
        zipfile.BadZipFile,
    ) as error:
        fault = f"it has no {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{path} is not a result as symkin saves it: {fault}") from None
