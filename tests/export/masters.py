"""Real programs that run an export, and a turbine of one's own to export for."""

import subprocess
from pathlib import Path

import fmpy
import numpy as np

from support import ROOT, fault

OURS = f"""format = 1
base = "{ROOT.as_posix()}/tests/turbine/turbines/main-bearing.toml"
[sensors]
without = ["beta1_m2", "omega_g_m1"]
[[sensor]]
name = "slow_m"
source = "T_bearing"
unit = "K"
noise = 0.1
rate = 2
[[sensor]]
name = "P_g_m"
"""
OWN_FAULTS = (
    fault("main_bearing", "worn", 5, start=1, end=7),
    fault("T_bearing_m", "offset", -4, start=2, end=3, id="2"),
    fault("beta1_m1", "stuck", 12, start=4, end=7, id="3"),
    fault("P_g_m", "gain", 1.1, start=1, end=2, id="4"),
    fault("pitch2", "misaligned", 2, start=1, end=5, id="5"),
)
WARM = """
import math, windfdi

class Warm(windfdi.CompiledDetector):
    flags = ("beta1_m2", "main_bearing", "T_bearing_m")

    def update(self, y, u, flags):
        flags.main_bearing = y.T_bearing_m > 330 and math.isnan(y.beta1_m2)
        flags.T_bearing_m = y.T_bearing_m < y.slow_m - 1
"""

HEADERS = f"-I{Path(fmpy.__file__).parent / 'c-code'}"
HOST = str(Path(__file__).with_name("host.c"))
VALGRIND = ["valgrind", "--quiet", "--error-exitcode=99", f"--suppressions={ROOT}/tests/export/valgrind.supp"]


def under_omsimulator(archive, folder):
    """Every column of its result, at the end of each step."""
    command = ["OMSimulator", "--resultFile=oms.csv", "--stripRoot=true", "--tempDir=.", archive]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert (done.returncode, "error:" in done.stdout + done.stderr) == (0, False), done.stdout + done.stderr
    with (folder / "oms.csv").open() as file:
        names = [name.strip(' "\n') for name in file.readline().split(",")]
        table = np.loadtxt(file, delimiter=",")
    return dict(zip(names, table[np.diff(table[:, 0], append=np.inf) > 1e-9].T, strict=True))
