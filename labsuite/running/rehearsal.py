"""A dry run: the request played on its simulated twin, under the real bench's limits."""

import math
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

from pyvisa import ResourceManager
from pyvisa_sim.highlevel import SimVisaLibrary
from serial import Serial

from labsuite.errors import InputError
from labsuite.running.request import Request
from labsuite.running.runner import Runner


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
        with _no_real_links():
            run = runner.run()
    if runner.error:
        raise runner.error
    if run.status == "aborted":
        raise KeyboardInterrupt
    return run.bench_time or 0.0


@contextmanager
def _no_real_links() -> Iterator[None]:
    """A procedure may open an instrument behind the bench's back. Other threads may be running real runs."""
    thread = threading.current_thread()

    def guarded(opens: Callable[..., object]) -> Callable[..., object]:
        def checked(owner: object, *arguments: object, **options: object) -> object:
            simulated = isinstance(getattr(owner, "visalib", None), SimVisaLibrary)
            if threading.current_thread() is thread and not simulated:
                raise InputError("the procedure opens an instrument itself, so it can have no dry run")
            return opens(owner, *arguments, **options)

        return checked

    with (
        patch.object(ResourceManager, "open_resource", guarded(ResourceManager.open_resource)),
        patch.object(Serial, "open", guarded(Serial.open)),
    ):
        yield
