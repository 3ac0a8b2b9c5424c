"""Repeats a stored run on a twin."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from labsuite import plugins
from labsuite.bench.file import read_bench_file
from labsuite.bench.selection import is_simulated_bench, simulation_class
from labsuite.errors import InputError
from labsuite.running.introspection import declared_by
from labsuite.running.procedure import Procedure
from labsuite.running.request import Request
from labsuite.running.runner import Runner
from labsuite.store.reader import Run


def on_twin(run: Run, bench: str | None, procedure: str | None = None) -> Request:
    """The same measurement on the nominal chip, with instruments that have no calibration error.

    A bench file without a `[twin]` leaves it to the procedure's simulated bench.
    """
    if procedure is None and run.procedure not in plugins.names("procedures"):
        # A file's word is not enough to import anything.
        raise InputError(
            f"{run.procedure} is not an installed procedure; name it with --procedure file.py:Class"
        )
    definition = declared_by(procedure or run.procedure)
    if (
        bench
        and not is_simulated_bench(bench)
        and read_bench_file(Path(bench))[0].twin is None
        and definition.bench
    ):
        bench = None
    if not issubclass(definition.procedure_class, Procedure) or not (bench := bench or definition.bench):
        raise InputError(f"{run.procedure} has no twin to run on")
    if not all(axis.values for axis in run.over):
        raise InputError(f"{run.path} follows a sequence file, which it does not hold")
    over = {
        axis.name: run.parameters.get(axis.name) or [f"{value} {axis.unit}".strip() for value in axis.values]
        for axis in run.over
    }
    parameters = {
        name: value
        for name, value in run.parameters.items()
        if name in definition.parameters and name not in over and value is not None
    }
    if not over:
        parameters |= definition.procedure_class.same_points(run.points)
    exact = {"calibration": "none"} if "calibration" in simulation_class(bench).PARAMETERS else {}
    return Request(procedure or run.procedure, parameters, bench=bench, twin=True, over=over, sim=exact)


def repeat(request: Request, out: Path, sim: Mapping[str, object] | None = None) -> Run:
    """Raises whatever stops the run."""
    runner = Runner(replace(request, out=out, sim={**request.sim, **(sim or {})}))
    result = runner.run()
    if error := runner.error or (KeyboardInterrupt() if result.status == "aborted" else None):
        raise error
    return result
