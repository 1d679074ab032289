"""Formats that are not read. Each is refused by name, with the way to convert it."""

import os
import re
from typing import NamedTuple

from symkin.errors import InputError
from symkin.files import PathLike

_SAMPLE_BYTES = 8192  # a binary format shows in its first block, and the rest need not be searched
_AS_CSV = "save the sheet as CSV"
_UNPACK = "unpack it first"


def _as_npy(array: str) -> str:
    return f'convert it in Python, with numpy.save("out.npy", {array})'


class _Format(NamedTuple):
    name: str
    start: bytes  # a pattern for the first bytes
    advice: str


_WANNIER = _Format(
    "a Wannier90 Hamiltonian, which describes an infinite crystal",
    rb"[^\n]*\n *\d+ *\r?\n *\d+ *\r?\n(?:[ \d]+\r?\n)+(?: +-?\d+){5}(?: +-?\d+\.\d+){2}",
    "cut a finite sample from it, for example with PythTB or TBmodels, and save its matrix with numpy.save",
)
_FORMATS = (
    _Format("a MATLAB .mat file, in HDF5", rb"MATLAB 7\.3 MAT", "export the array with writematrix(H, 'out.csv')"),
    _Format("a MATLAB .mat file", rb"MATLAB 5\.0 MAT", _as_npy("scipy.io.loadmat(FILE)[NAME]")),
    _Format("an HDF5 file", rb"\x89HDF", _as_npy("h5py.File(FILE)[NAME][()]")),
    _Format("a netCDF file", rb"CDF[\x01\x02\x05]", _as_npy("xarray.open_dataset(FILE)[NAME]")),
    _Format(
        "a SciPy sparse .npz archive",
        rb"PK\x03\x04.{26}(?:indices|row|offsets|format)\.npy",
        'convert it in Python, with scipy.io.mmwrite("out.mtx", scipy.sparse.load_npz(FILE))',
    ),
    _Format("a NumPy .npz archive", rb"PK\x03\x04.{26}[\w .-]+\.npy", _as_npy("numpy.load(FILE)[NAME]")),
    _Format("an OpenDocument spreadsheet (.ods)", rb"PK\x03\x04.{26}mimetype", _AS_CSV),
    _Format("an Excel spreadsheet (.xlsx)", rb"PK\x03\x04.*(?:\[Content_Types\]|xl/|docProps/)", _AS_CSV),
    _Format("an Excel spreadsheet (.xls)", rb"\xd0\xcf\x11\xe0", _AS_CSV),
    _Format("a spreadsheet (.xlsx) or a zip archive", rb"PK\x03\x04", f"{_AS_CSV}, or {_UNPACK}"),
    _Format("compressed", rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd", _UNPACK),
    _Format("a Python pickle, which is never loaded", rb"\x80[\x02-\x05]", "save the array with numpy.save"),
    _Format("a Parquet or Arrow table", rb"PAR1|ARROW1", "load it with pandas, and save it with to_csv"),
    _Format("a FITS file", rb"SIMPLE  = ", _as_npy("astropy.io.fits.getdata(FILE)")),
    _Format("a Mathematica notebook", rb"\(\* Content-type: application/", 'use Export["out.csv", list]'),
    _Format("a document or a picture", rb"%PDF|\{\\rtf|\x89PNG|\xff\xd8\xff", "save the numbers as plain text"),
    _Format("a sparse matrix of Octave", rb"# Created by Octave.*# type: sparse", "use csvwrite('out.csv', full(H))"),
    _WANNIER,
)
_BINARY = _Format("a binary file of an unknown format", b"", "save the numbers as text, or with numpy.save")
_CONTROL_CHARACTERS = re.compile("[\x01-\x08\x0e-\x19]")


def _refusal(path: PathLike, found: _Format) -> InputError:
    return InputError(f"{path} is {found.name}: {found.advice}")


def refuse_known_format(path: PathLike, data: bytes) -> None:
    if os.fspath(path).endswith(("_hr.dat", "_tb.dat")) and re.match(
        rb"\s*(?:written|created) on", data, re.IGNORECASE
    ):
        raise _refusal(path, _WANNIER)
    for candidate in _FORMATS:
        if re.match(candidate.start, data[:_SAMPLE_BYTES], re.DOTALL):
            raise _refusal(path, candidate)


def refuse_binary(path: PathLike, text: str) -> None:
    """Call this once the text has failed to read, as instruments leave stray control characters in good files."""
    if _CONTROL_CHARACTERS.search(text[:_SAMPLE_BYTES]):
        raise _refusal(path, _BINARY)
