"""The conformance check for procedures."""

import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from labsuite.bench.bench import Bench
from labsuite.errors import InputError, describe
from labsuite.running.listener import Listener
from labsuite.running.request import Request
from labsuite.running.runner import Runner
from labsuite.store.reader import Run
from labsuite.testing.pins import harm, observed, require
from labsuite.values.presentation import Plot, Traces


def check_procedure(procedure: str | type[Any], parameters: Mapping[str, object] | None = None) -> None:
    """Raise `AssertionError` unless the procedure keeps its contract on its simulated bench.

    It is run four times, so give `parameters` that make it short.
    """
    with tempfile.TemporaryDirectory() as folder:
        request = Request(procedure, parameters or {}, folder=Path(folder))
        traffic = Path(folder, "traffic.jsonl")
        runner = Runner(replace(request, record=traffic))
        first = finish(runner)
        _check_declarations(runner, first)
        _check_same(first, finish(Runner(request)), "the same seed gave other data")
        replay = Runner(replace(request, replay=traffic))
        replayed = replay.run()
        require(replayed.status == "finished", f"its replay did not finish: {replayed.error}")
        _check_same(first, replayed, "its replay gave other data")
        _check_abort(request, observed(runner.bench).exchanges)


def bench_of(runner: Runner) -> Bench:
    if runner.bench is None:
        raise InputError(f"{runner.definition.name} has no simulated bench")
    return runner.bench


def finish(runner: Runner) -> Run:
    """Run, and require that all went well."""
    bench = bench_of(runner)
    run = runner.run()
    if runner.error:
        raise AssertionError(f"it failed with no fault injected: {describe(runner.error)}") from runner.error
    require(not (found := harm(bench)), "; ".join(found))
    return run


def _check_declarations(runner: Runner, run: Run) -> None:
    definition = runner.definition
    require(definition.description, "it has no docstring, which `labsuite list` shows")
    require(run.simulated, "its data is not marked as simulated")
    require(any(map(len, run.points.values())) or run.event_count, "it stored no row and no event")
    for name, field in definition.parameters.items():
        value = runner.parameters[name]
        require(field.convert(field.format(value)) == value, f"parameter {name} changes when written as text")
    for view in definition.plots:
        if isinstance(view, Plot):
            for column in filter(None, (view.x, view.y, view.group)):
                require(column in run.points, f"a plot needs column {column!r}, which is not declared")
        elif isinstance(view, Traces):
            missing = set(view.names) - {waveform.name for waveform in run.waveforms}
            require(not missing, f"a plot needs waveforms {sorted(missing)}, which were not kept")


def _check_same(one: Run, other: Run, message: str) -> None:
    def contents(run: Run) -> list[object]:
        summary = {name: (each.value, each.uncertainty) for name, each in run.summary.items()}
        return [run.points, summary, [each.values for each in run.waveforms], run.event_count]

    np.testing.assert_equal(contents(other), contents(one), err_msg=message)


class _AbortOncePowered(Listener):
    runner: Runner
    aborted_at = 0

    def output(self, name: str, state: str) -> None:
        if state.startswith("on") and not self.aborted_at:
            self.aborted_at = observed(self.runner.bench).exchanges
            self.runner.abort()


def _check_abort(request: Request, exchanges: int) -> None:
    listener = _AbortOncePowered()
    listener.runner = runner = Runner(request, listener)
    run = runner.run()
    if listener.aborted_at:
        require(run.status == "aborted", f"an abort ended as {run.status}: {run.error}")
        require(observed(runner.bench).exchanges < exchanges, "it measured on to the end after an abort")
    require(not (found := harm(bench_of(runner))), f"after an abort: {'; '.join(found)}")
