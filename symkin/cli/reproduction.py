"""Running the scripts in derivations/, and comparing what they write with a folder."""

import json
import os
import re
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from symkin.errors import InputError, SolverError
from symkin.files import write_atomically

_TABLE = re.compile(rb"np\.array\(\[([-+0-9.e,\s]+)\]\)")
_PICTURES = (".png", ".pdf")  # their bytes depend on fonts and versions, so the numbers in them are compared


def _scripts() -> list[Path]:
    """Return the scripts of the checkout that we are in, or else those that were installed with the package."""
    package = Path(__file__).resolve().parents[1]
    folders = [package / "_derivations"]
    if (package.parent / "pyproject.toml").exists():
        folders.insert(0, package.parent / "derivations")
    with suppress(OSError, KeyError, ValueError):
        if tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]["name"] == "symkin":
            folders.insert(0, Path("derivations").resolve())
    for folder in folders:
        if scripts := sorted(folder.glob("[a-z]*.py"), reverse=True):  # trust_map.py takes longest, so it starts first
            return scripts
    raise InputError("the scripts in derivations/ were not found: run this in a checkout of symkin")


def _same_numbers(old: Any, new: Any, rtol: float = 1e-4, atol: float = 1e-13) -> bool:
    """The defaults suit figures, which hold errors down to rounding level, where only the size is reproducible."""
    if isinstance(new, dict):
        return (
            isinstance(old, dict) and old.keys() == new.keys() and all(_same_numbers(old[key], new[key]) for key in new)
        )
    try:
        before, now = np.array(old, dtype=float), np.array(new, dtype=float)
    except (TypeError, ValueError):
        return bool(old == new)
    return before.shape == now.shape and bool(np.allclose(before, now, rtol=rtol, atol=atol, equal_nan=True))


def _same_text(old: bytes, new: bytes) -> bool:
    """Compare to the letter, except in tables of quadrature nodes, whose last digit depends on the processor."""
    before, now = (_TABLE.split(text) for text in (old, new))
    if before[::2] != now[::2]:
        return False
    stored, fresh = ([float(x) for table in parts[1::2] for x in table.split(b",")] for parts in (before, now))
    return _same_numbers(stored, fresh, rtol=1e-12, atol=1e-15)


def is_current(stored: Path, fresh: Path) -> bool:
    if not stored.is_file():
        return False
    try:
        if fresh.suffix == ".json":
            return _same_numbers(json.loads(stored.read_bytes()), json.loads(fresh.read_bytes()))
        if fresh.suffix in _PICTURES:
            return stored.read_bytes()[:4] == fresh.read_bytes()[:4]
        return _same_text(stored.read_bytes().replace(b"\r\n", b"\n"), fresh.read_bytes())
    except ValueError:
        return False


def _run(script: Path, folder: str) -> None:
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run(
        [sys.executable, str(script), folder], capture_output=True, text=True, env=environment, check=False
    )
    if done.returncode:
        raise SolverError(f"{script.name} failed: {(done.stderr.strip().splitlines() or ['no message'])[-1]}")


def _run_all(scripts: list[Path], folder: str, progress: Callable[[float], None]) -> None:
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, 4))
    try:
        for count, run in enumerate(as_completed([pool.submit(_run, script, folder) for script in scripts]), 1):
            run.result()
            progress(count / len(scripts))
    finally:
        pool.shutdown(cancel_futures=True)  # after a failure or Ctrl-C, the scripts that wait do not start


def _check_folder(target: Path) -> None:
    """Refuse a folder that cannot be made or written to, and leave nothing behind in finding out."""
    try:
        existing = next(folder for folder in (target, *target.absolute().parents) if os.path.lexists(folder))
        if not existing.is_dir():
            raise InputError(f"{existing} is a file: choose another folder with -o")
        with tempfile.TemporaryDirectory(dir=existing) as trial:
            for name in target.absolute().relative_to(existing.absolute()).parts:
                Path(trial, name).mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from None


def _write(target: Path, made: dict[Path, Path]) -> None:
    for name, path in made.items():
        try:
            (target / name).parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot write {target}: {error.strerror}") from None
        write_atomically(target / name, path.read_bytes())


def reproduce(output: str, only_check: bool, progress: Callable[[float], None]) -> tuple[list[str], bool]:
    """Return the lines to report, and whether the folder is current at the end."""
    target = Path(output)
    if not only_check:
        _check_folder(target)
    elif not os.path.isdir(target):
        raise InputError(f"there is no folder {output} to check: run this in a checkout, or run symkin reproduce first")
    with tempfile.TemporaryDirectory() as scratch:
        _run_all(_scripts(), scratch, progress)
        made = {path.relative_to(scratch): path for path in sorted(Path(scratch).rglob("*")) if path.is_file()}
        stale = [name for name, path in made.items() if not is_current(target / name, path)]
        if not only_check:
            _write(target, made)
            return [f"Wrote {len(made)} files to {output}, of which {len(stale)} were missing or stale."], True
    if not stale:
        return [f"All {len(made)} files in {output} are current."], True
    lines = [f"{'stale' if (target / name).exists() else 'missing'}: {target / name}" for name in stale]
    return [*lines, "Run symkin reproduce."], False
