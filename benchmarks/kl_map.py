"""The paper's KL map, 100 × 100 points at L = 100, against LSODA point by point, timed on a sample.

Each map is timed as a whole process, with its imports and the start of its workers.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from _common import Chain, report, timed

_SCRIPT = """
import json, numpy as np, symkin as sk
result = sk.sweep(sk.Model(), Delta=np.linspace(-10, -0.1, 100), kappa=np.linspace(0.1, 10, 100), relaxation={})
print(json.dumps(result["delta_n"].tolist()))
"""

detunings, widths = np.linspace(-10, -0.1, 100), np.linspace(0.1, 10, 100)
sample = np.random.default_rng(0).integers(100, size=(300, 2))
seconds, states = timed(lambda: [Chain(detunings[i], widths[j], 100).lsoda_until_steady() for i, j in sample])


def python(*words: str) -> bytes:
    return subprocess.run([sys.executable, *words], capture_output=True, check=True).stdout


def by_script(relaxation: bool) -> np.ndarray:
    return np.array(json.loads(python("-c", _SCRIPT.format(relaxation))))


def by_command(relaxation: bool) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        output, flag = Path(folder) / "map.npz", "--relaxation" if relaxation else "--no-relaxation"
        python("-m", "symkin", "sweep", "Delta=-10:-0.1:100", "kappa=0.1:10:100", flag, "-o", str(output))
        with np.load(output) as stored:
            return stored["delta_n"]


for relaxation in (False, True):
    for way, run in (("symkin.sweep", by_script), ("symkin sweep", by_command)):
        ours, delta_n = timed(run, relaxation, repeats=2)
        difference = np.abs([n[0] - n[-1] for n in states] / delta_n[tuple(sample.T)] - 1).max()
        name = "with the relaxation rate, which the baseline lacks" if relaxation else "the KL map"
        report(f"{name}, by {way}", ours, seconds * 100**2 / len(sample), f"Their δn agree to {difference:.0e}.")
