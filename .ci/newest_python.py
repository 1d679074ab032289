"""Print the path of the newest Python on the PATH or in pyenv, or nothing if none is newer than this one."""

import os
import re
import subprocess
import sys
from pathlib import Path

_NAME = re.compile(r"python3(\.[0-9]+)?")
_ASK = "import ensurepip, sys; print(*sys.version_info[:2], sys.version_info.releaselevel)"


def version_of(python: Path) -> tuple[int, ...]:
    """Return () for one that cannot serve: a pre-release, one that cannot make a venv, or an idle shim of pyenv."""
    answer = subprocess.run([python, "-c", _ASK], capture_output=True, text=True, check=False).stdout.split()
    return tuple(map(int, answer[:2])) if answer[2:] == ["final"] else ()


pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]
found = {path.resolve() for folder in folders for path in folder.glob("python3*") if _NAME.fullmatch(path.name)}
version, newest = max(((version_of(path), path) for path in found if os.access(path, os.X_OK)), default=((), None))
if version > sys.version_info[:2]:
    print(newest)
