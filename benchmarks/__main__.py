"""Runs every benchmark, each in a process of its own: python benchmarks"""

import subprocess
import sys
from pathlib import Path

LEFT_OUT = ("__main__", "workloads", "gateware")

for name in sorted({path.stem for path in Path(__file__).parent.glob("*.py")} - set(LEFT_OUT)):
    print(f"\n== {name}", flush=True)
    subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")], check=False)
