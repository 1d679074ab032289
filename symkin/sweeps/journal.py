"""The journal from which an unfinished sweep resumes: a line of header, and a line [start, rows] for each run."""

import json
import os
from pathlib import Path
from typing import Any

from symkin.errors import InputError
from symkin.files import PathLike, write_atomically
from symkin.migrations import upgraded
from symkin.results import document, reading
from symkin.sweeps.columns import Row
from symkin.sweeps.fingerprint import question_of

_KIND = "sweep_journal"


class Journal:
    """The finished runs of points, which are on the disk before they count as done."""

    def __init__(self, output: PathLike, fingerprint: str) -> None:
        self.path = Path(f"{os.fspath(output)}.journal")
        self.fingerprint = fingerprint

    def resume(self) -> dict[int, list[Row]]:
        """Return the rows of the runs that are done, by their start, and leave a sound journal of this format."""
        with reading(self.path):
            done = self._read() if self.path.exists() else {}
        lines = [document(_KIND, {"fingerprint": self.fingerprint}), *done.items()]
        write_atomically(self.path, b"".join(map(_line, lines)))
        return done

    def record(self, start: int, rows: list[Row]) -> None:
        try:
            with open(self.path, "ab") as file:
                file.write(_line([start, rows]))
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(f"cannot write {self.path}: {error.strerror}. The same sweep resumes from it") from None

    def remove(self) -> None:
        self.path.unlink(missing_ok=True)

    def _read(self) -> dict[int, list[Row]]:
        # A kill can tear the last line. It is dropped, and its points are computed again.
        whole_lines = self.path.read_bytes().split(b"\n")[:-1]
        header, *runs = map(_parsed, whole_lines or [b""])
        found = header.get("fingerprint") if isinstance(header, dict) else None
        if found not in (self.fingerprint, question_of(self.fingerprint)):
            raise InputError(
                f"{self.path} is the journal of another sweep: finish or delete that one, or choose another name"
            )
        if found != self.fingerprint:  # format 1 cannot vouch that the Python function is still the same
            return {}
        journal = upgraded(header | {"runs": [run for run in runs if isinstance(run, list)]}, self.path)
        return dict(journal["runs"])


def _line(entry: object) -> bytes:
    return json.dumps(entry).encode() + b"\n"


def _parsed(line: bytes) -> Any:
    try:
        return json.loads(line)
    except ValueError:
        return None
