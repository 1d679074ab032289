"""The C target, compiled and called."""

import ctypes
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

needs_compiler = pytest.mark.skipif(not shutil.which("cc"), reason="no C compiler")


def compiled(source):
    """Return call(name, energies, values), which gives None where the C function fails. Values go in field order."""
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "series.c").write_text(source)
        flags = ["-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"]
        subprocess.run(["cc", *flags, "series.c", "-o", "series.so", "-lm"], cwd=folder, check=True)
        library = ctypes.CDLL(str(Path(folder) / "series.so"))

    def call(name, energies, values):
        x, given = np.array(energies, dtype=float), np.array(list(values), dtype=float)
        out = np.zeros_like(x)
        failed = getattr(library, f"symkin_{name}")(ctypes.c_size_t(len(x)), x.ctypes, given.ctypes, out.ctypes)
        return None if failed else out

    return call
