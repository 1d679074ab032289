"""Reading text in any common encoding, and writing files so that a crash loses nothing."""

import codecs
import os
import shutil
import uuid
from pathlib import Path

from symkin import limits
from symkin.errors import InputError

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CHUNK_BYTES = 2**20  # for a pipe, which states no size; any size serves that makes the reads few
_BINARY_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x93NUMPY", b"\x1f\x8b", b"\x89HDF")


def read_bytes(path: PathLike, *, limit: int = limits.FILE_BYTES) -> bytes:
    """Return the content of a file or a pipe, using no more memory than it takes."""
    chunks = []
    try:
        with open(path, "rb") as file:
            stated, taken = os.fstat(file.fileno()).st_size, 0  # a pipe states no size
            while max(stated, taken) <= limit and (chunk := file.read(max(stated - taken, _CHUNK_BYTES))):
                chunks.append(chunk)
                taken += len(chunk)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{str(path)[:40]!r} is not the name of a file") from None
    if max(stated, taken) > limit:
        raise InputError(f"{path} is past the limit of {limit // 10**6} MB")
    return b"".join(chunks)


def _unicode_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark states, or that NULs in every other place betray."""
    if marked := next((name for mark, name in _MARKS if data.startswith(mark)), None):
        return marked
    start = data[:400]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(odd - even) < max(1, len(start) / 4):  # the NULs with which instruments pad their text
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def decoded(data: bytes, path: PathLike) -> str:
    """Return the text of the file `path`, with Unix line ends. Bytes that are not Unicode are read as Windows-1252."""
    if data.startswith(_BINARY_STARTS):
        raise InputError(f"{path} is a spreadsheet, an archive or a binary array, where text is needed")
    encoding = _unicode_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding is not None:
            raise InputError(f"{path} is not valid {encoding} text: save it again as UTF-8") from None
        text = data.decode("cp1252", errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if "\r" not in text:
        return text
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: PathLike, *, limit: int = limits.FILE_BYTES) -> str:
    """Return the text of a file in any common encoding."""
    return decoded(read_bytes(path, limit=limit), path)


def check_writable(path: PathLike) -> None:
    """Refuse a destination before the work is done, and not after."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {target.parent} does not exist")


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Replace the file in one step, so that it holds either the old content or all of the new."""
    check_writable(path)
    data = content.encode() if isinstance(content, str) else content
    target = Path(path).resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device must not be replaced
            Path(path).write_bytes(data)
            return
        with open(draft, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        if draft.exists():
            draft.unlink()
