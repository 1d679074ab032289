"""One sweep at a time for each file. The system drops the lock with its process, so a kill leaves none behind.

The package `filelock` does not serve here. On Unix it leaves FILE.lock beside the user's results, by design. Removing
the file safely needs the check in `_acquire` that the locked file is still the one of that name, which is most of this
module.
"""

import errno
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from symkin.errors import InputError
from symkin.files import PathLike

# The system's locks tell processes apart, and are not handed down to forked workers. This set tells threads apart.
_HELD: set[Path] = set()
_GUARD = threading.Lock()


@contextmanager
def exclusive(output: PathLike) -> Iterator[None]:
    """Hold FILE.lock, or refuse at once if another sweep does."""
    path = Path(f"{Path(output).resolve()}.lock")
    with _GUARD:
        file = None if path in _HELD else _acquire(path, output)
        if file is None:
            raise InputError(f"another sweep is writing {output} right now: wait for it, or choose another name")
        _HELD.add(path)
    try:
        yield
    finally:
        with _GUARD:
            _release(path, file)
            _HELD.remove(path)


def _acquire(path: Path, output: PathLike) -> BinaryIO | None:
    while True:
        try:
            file = open(path, "ab")  # noqa: SIM115  # it stays open for as long as it is locked
        except OSError as error:
            raise InputError(f"cannot write {output}: {error.strerror}") from None
        if not _lock(file):
            file.close()
            return None
        # The last holder may have removed the file between our opening and locking it.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(file.fileno()), path.stat()):
                return file
        file.close()


def _lock(file: BinaryIO) -> bool:
    """Return False if another process has the lock. A file system without locks cannot tell, and lets us pass."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EACCES, errno.EAGAIN)
    return True


def _release(path: Path, file: BinaryIO) -> None:
    if sys.platform == "win32":  # an open file cannot be removed there, and so neither can the next holder's
        file.close()
    with suppress(OSError):
        path.unlink()
    file.close()
