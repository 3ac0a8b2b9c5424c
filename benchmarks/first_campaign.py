"""The README's first campaign and `labsuite list`, beside an earlier commit of this repository.

python benchmarks/first_campaign.py [COMMIT]

The two take turns, and the best of three counts. It needs a clone with its history.
"""

import os
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

#: An early release. Its plan has one step where today's has three, and it makes fewer checks.
PEER = "048bb0d"
REPEATS = 3


def exported(commit: str, folder: Path) -> dict[str, str]:
    """The environment variables with which this Python runs that commit in place of the installed one."""
    source, installed, archive = folder / "source", folder / "installed", folder / "source.zip"
    subprocess.run(["git", "archive", "--output", archive, commit], cwd=Path(__file__).parents[1], check=True)
    with zipfile.ZipFile(archive) as files:
        files.extractall(source)
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel"]
    subprocess.run(build, cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as files:
        files.extractall(installed)
    subprocess.run([sys.executable, "-m", "compileall", "-q", installed], check=True)
    return {"PYTHONPATH": str(installed)}


def seconds(arguments: list[str], variables: dict[str, str]) -> tuple[float, float]:
    """The wall time and the processor time, with that of the workers. Windows does not give the latter."""
    with tempfile.TemporaryDirectory() as folder:
        started, used = time.perf_counter(), sum(os.times()[2:4])
        command = [sys.executable, "-m", "labsuite", *arguments]
        # The peer has its bytecode, like any installed package, so an editable install may keep its own.
        variables = variables | {"PYTHONDONTWRITEBYTECODE": ""}
        subprocess.run(command, cwd=folder, env=os.environ | variables, check=True, capture_output=True)
        return time.perf_counter() - started, sum(os.times()[2:4]) - used


def compare(commands: dict[str, tuple[list[str], dict[str, str]]]) -> None:
    """The first command is the peer."""
    rounds = [[seconds(*command) for command in commands.values()] for _ in range(REPEATS)]
    best = [min(times) for times in zip(*rounds, strict=True)]
    for name, (wall, processor) in zip(commands, best, strict=True):
        ratio = wall / best[0][0]
        print(f"{name}: {wall:.2f} s ({processor:.1f} s of processor time), {ratio:.2f} times the peer")


if __name__ == "__main__":
    commit = sys.argv[1] if len(sys.argv) > 1 else PEER
    campaign = ["campaign", "lif-paper", "--out", "out"]
    with tempfile.TemporaryDirectory() as name:
        peer = exported(commit, Path(name))
        compare({f"list at {commit}": (["list"], peer), "list": (["list"], {})})
        compare(
            {
                f"campaign at {commit}": (campaign, peer),
                "campaign": (campaign, {}),
                "campaign --jobs 1": ([*campaign, "--jobs", "1"], {}),
            }
        )
