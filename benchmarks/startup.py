"""The time to start the command line, against importing SymPy and Matplotlib."""

import subprocess
import sys

from _common import command_seconds, report, timed

imports = timed(subprocess.run, [sys.executable, "-c", "import sympy, matplotlib.figure"], check=True, repeats=3)[0]
report("symkin --help", command_seconds("--help"), imports)
report("symkin steady", command_seconds("steady"), imports)
