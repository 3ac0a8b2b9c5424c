"""A dry run: the request played on its simulated twin, under the real bench's limits."""

import math
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from labsuite.request import Request
from labsuite.runner import Runner


def rehearse(request: Request, started: Callable[[Runner], None] = lambda runner: None) -> float:
    """The bench time in seconds. A violation raises, as in the run itself; nothing is kept.

    `started` gets the runner, for another thread to abort; an aborted rehearsal raises `KeyboardInterrupt`.
    """
    with tempfile.TemporaryDirectory(prefix="labsuite-dry-run-") as folder:
        runner = Runner(
            replace(
                request, dry_run=True, speed=math.inf, out=Path(folder, "run.h5"), record=None, replay=None
            )
        )
        started(runner)
        run = runner.run()
    if runner.error:
        raise runner.error
    if run.status == "aborted":
        raise KeyboardInterrupt
    return run.bench_time or 0.0
