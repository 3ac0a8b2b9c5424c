"""Starts and ends the workers' processes. It imports little, so that one can start before the campaign."""

import gc
import math
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

#: A worker needs about 250 MB for the built-in chips. The rest is a margin for long records.
_BYTES_PER_PROCESS = 500e6
_CONTAINER_LIMITS = Path("/sys/fs/cgroup")
_started_early: list["subprocess.Popen[bytes]"] = []


def usable_cores() -> int:
    """The number of cores that this process may use, or fewer if the memory does not allow so many."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    memory = psutil.virtual_memory().available
    with suppress(OSError, ValueError):  # a container sees all of its host, but may use only a part
        quota, period = map(int, (_CONTAINER_LIMITS / "cpu.max").read_text().split())
        cores = min(cores, math.ceil(quota / period))
    with suppress(OSError, ValueError):
        memory = min(memory, int((_CONTAINER_LIMITS / "memory.max").read_text()))
    return max(1, min(cores, int(memory / _BYTES_PER_PROCESS)))


@contextmanager
def head_start() -> Iterator[None]:
    """Let the first worker import its libraries while this process does. It is ended if no one takes it."""
    if usable_cores() > 1:
        with suppress(OSError):  # the campaign tries again, and warns
            _started_early.append(worker_process())
    try:
        yield
    finally:
        end_unused_worker()


def end_unused_worker() -> None:
    while _started_early:
        with _started_early.pop() as process:
            process.kill()


def worker_process() -> "subprocess.Popen[bytes]":
    if _started_early:
        return _started_early.pop()
    program = f"import gc; gc.set_threshold{gc.get_threshold()}; from labsuite.campaign.workers import serve"
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"{program}; serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        # Ctrl-C goes only to the campaign's own process, which then ends the workers.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def end_with_its_children(pid: int) -> None:
    with suppress(psutil.Error):
        worker = psutil.Process(pid)
        for process in (*worker.children(recursive=True), worker):
            with suppress(psutil.Error):
                process.kill()
