"""`labsuite.run` and `labsuite.load`: the command line's `run` and `show`, from Python."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labsuite.store.reader import Run, load_run

if TYPE_CHECKING:
    from labsuite.campaign.results import Campaign


def run(
    procedure: str | type[Any],
    parameters: Mapping[str, object] | None = None,
    *,
    bench: str | os.PathLike[str] | None = None,
    chip: str | None = None,
    seed: int = 0,
    sim: Mapping[str, object] | None = None,
    limits: Mapping[str, object] | None = None,
    out: str | os.PathLike[str] | None = None,
    realtime: bool = False,
    record: str | os.PathLike[str] | None = None,
    replay: str | os.PathLike[str] | None = None,
    twin: bool = False,
    over: Mapping[str, object] | None = None,
    sequence: str | os.PathLike[str] | None = None,
) -> Run:
    """Run a procedure, given as a name, as `file.py:Class` or as a class, and return what it stored.

    Without `bench` it runs on its simulated bench. A run that fails raises its error, and Ctrl-C raises
    `KeyboardInterrupt`, once the bench is safe and the file is closed.
    """
    from labsuite.running.request import Request
    from labsuite.running.runner import Runner

    request = Request(
        procedure,
        parameters or {},
        bench=bench,
        chip=None if chip is None else str(chip),
        seed=seed,
        sim=sim or {},
        limits=limits or {},
        out=None if out is None else Path(out),
        speed=1.0 if realtime else math.inf,
        record=None if record is None else Path(record),
        replay=None if replay is None else Path(replay),
        twin=twin,
        over=over or {},
        sequence=None if sequence is None else Path(sequence),
    )
    runner = Runner(request)
    result = runner.run()
    if error := runner.error or (KeyboardInterrupt() if runner.signalled else None):
        error.add_note(f"What was measured is in {result.path}")
        raise error
    return result


def load(path: str | os.PathLike[str]) -> "Run | Campaign":
    """Open a result file or a campaign's folder, first recovering any run that was killed."""
    if Path(path).is_dir():
        from labsuite.campaign.results import Campaign

        return Campaign(Path(path))
    return load_run(path)
