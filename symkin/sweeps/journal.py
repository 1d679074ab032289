"""The journal from which an unfinished sweep resumes."""

import json
import os
from pathlib import Path
from typing import Any, Self

from symkin.errors import InputError
from symkin.files import PathLike, write_atomically
from symkin.results import document


class Journal:
    """The finished runs of points, one JSON line each, on the disk before they count as done."""

    def __init__(self, output: PathLike, fingerprint: str) -> None:
        self.path = Path(f"{os.fspath(output)}.journal")
        self.header = document("sweep_journal", {"fingerprint": fingerprint})
        self.done: dict[int, list[Any]] = {}

    def __enter__(self) -> Self:
        lines = self.path.read_bytes().split(b"\n")[:-1] if self.path.exists() else [json.dumps(self.header).encode()]
        header = _parsed(lines[0]) if lines else None
        if not isinstance(header, dict) or any(
            header.get(key) != self.header[key] for key in ("format", "fingerprint")
        ):
            raise InputError(
                f"{self.path} is the journal of another sweep: finish or delete that one, or choose another name"
            )
        # A kill can tear the last line. It is dropped, and its points are computed again.
        kept = [(line, entry) for line in lines[1:] if isinstance(entry := _parsed(line), list)]
        self.done = {start: rows for _, (start, rows) in kept}
        write_atomically(self.path, b"\n".join([lines[0], *(line for line, _ in kept), b""]))
        self.file = open(self.path, "ab")
        return self

    def record(self, start: int, rows: list[Any]) -> None:
        self.file.write(json.dumps([start, rows]).encode() + b"\n")
        self.file.flush()
        os.fsync(self.file.fileno())

    def __exit__(self, *exception: object) -> None:
        self.file.close()


def _parsed(line: bytes) -> Any:
    try:
        return json.loads(line)
    except ValueError:
        return None
