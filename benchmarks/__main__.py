"""Runs every benchmark, each in a process of its own: python benchmarks"""

import subprocess
import sys
from pathlib import Path

NAMES = ("storage", "growth", "startup", "scope_block", "captures", "events", "window", "campaign")

for name in NAMES:
    print(f"\n== {name}", flush=True)
    subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")], check=False)
