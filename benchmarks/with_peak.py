"""`spark-submit with_peak.py JOB ARGS` runs the job, and prints its Python driver's peak memory.

The peak comes from Linux's /proc. That of `getrusage` would start at that of its parent, the JVM.
"""

import runpy
import sys
from pathlib import Path

sys.argv.pop(0)
try:
    runpy.run_path(sys.argv[0], run_name="__main__")
finally:
    status = Path("/proc/self/status").read_text().splitlines()
    print(next(line for line in status if line.startswith("VmHWM:")))
