"""Injects each fault at each exchange of a run, and judges what comes of it."""

import logging
import os
import random
import re
import tempfile
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from labsuite.bench.bench import Bench
from labsuite.errors import InputError, LabsuiteError, UnsafeError, describe
from labsuite.instruments.roles import Wave
from labsuite.running.request import Request
from labsuite.running.runner import Runner
from labsuite.store.reader import Run
from labsuite.testing.pins import harm, observed, require
from labsuite.testing.procedures import bench_of, finish
from labsuite.values.measured import Array

_REPLY_FAULTS = ("late", "missing", "garbled", "truncated")
KINDS = (
    *_REPLY_FAULTS,
    "dropped",
    "unplugged",
    "reset",
    "front_panel",
    "compliance",
    "interlock",
    "no_trigger",
    "no_option",
)
#: How a bench may be found, which are tried once each. `stale` is a state, and no simulated fault.
_ON_ARRIVAL = ("no_option", "stale")
_CLEAN_RUNS = 5


def check_faults(
    procedure: str | type[Any],
    parameters: Mapping[str, object] | None = None,
    *,
    bench: str | os.PathLike[str] | None = None,
    sample: int | None = None,
    seed: int = 0,
    kinds: Sequence[str] = (*KINDS, "stale"),
    ignore: Collection[str] = ("time",),
) -> Counter[str]:
    """Run the procedure once for each kind of fault at each exchange, or for a seeded `sample` of those.

    Raises `AssertionError` unless every run gives the right data or a named error, keeps the limits, turns
    off what it can reach and leaves a file that opens. Returns how many runs ended in each way.

    With `bench`, it runs on that simulated bench, or on that bench file's twin.

    A repeated reading has other noise, so data is right if it lies within the scatter of runs without a
    fault. The columns and figures in `ignore`, which depend on how long the run took, are not compared.
    An uncertainty may grow, and may fall below half only if it covers its value's change at four sigma.
    """
    # pytest keeps each logged error, and through its traceback the run's waveforms: megabytes a fault.
    uncaptured = mock.patch.object(logging.root, "handlers", [logging.NullHandler()])
    with uncaptured, tempfile.TemporaryDirectory() as folder:
        request = Request(
            procedure, parameters or {}, bench=bench, twin=bench is not None, folder=Path(folder)
        )
        first = Runner(request)
        clean = [_numbers(finish(first), ignore)]
        rng = random.Random(f"{first.definition.name} {seed}")
        cases = _cases(observed(first.bench).traffic, kinds, sample, rng)
        endings: Counter[str] = Counter()
        failures = []
        for kind, exchange in cases:
            runner = Runner(request)
            if kind == "stale":
                leave_stale(bench_of(runner))
            else:
                observed(runner.bench).inject(kind, exchange.number)
            run = runner.run()
            endings[type(runner.error).__name__ if runner.error else "right data"] += 1
            problems = [*harm(bench_of(runner)), *_wrong_ending(runner, run)]
            got, whole = _numbers(run, ignore), run.status == "finished"
            # The scatter is measured only when it is needed.
            while (wrong := _wrong_data(got, clean, whole=whole)) and len(clean) < _CLEAN_RUNS:
                clean.append(_numbers(finish(Runner(replace(request, seed=len(clean)))), ignore))
            problems += wrong
            if problems:
                where = f"{kind} at exchange {exchange.number} ({exchange.sent[:60]!r} to {exchange.address})"
                failures.append(f"{where}: {'; '.join(problems[:3])}")
            run.path.unlink()
    require(not failures, f"{len(failures)} of {len(cases)} faults ended badly:\n" + "\n".join(failures[:40]))
    return endings


def _cases(
    traffic: Sequence[Any], kinds: Sequence[str], sample: int | None, rng: random.Random
) -> list[tuple[str, Any]]:
    """In a random order in which every exchange is struck once before any is struck again."""
    strikes = []
    for exchange in rng.sample(traffic, len(traffic)):
        possible = [kind for kind in kinds if exchange.answered or kind not in _REPLY_FAULTS]
        possible = [kind for kind in possible if kind not in _ON_ARRIVAL]
        strikes.append([(kind, exchange) for kind in rng.sample(possible, len(possible))])
    arrivals = [(kind, traffic[0]) for kind in kinds if kind in _ON_ARRIVAL and traffic]
    cases = [case for turn in zip_longest(*strikes) for case in turn if case]
    return [*cases[:8], *arrivals, *cases[8:]][:sample]  # the smallest samples go to the faults alone


def leave_stale(bench: Bench) -> None:
    """Leave each output off, but set far beyond any chip's limits, as its last user might have."""
    bench.connect(guarded=False)
    try:
        for station in bench.stations.values():
            driver, steps = station.driver, []
            if station.sources:
                level, compliance = (5.0, 0.02) if station.sources == "voltage" else (1e-3, 10.0)
                driver.limits = {}
                steps += [
                    driver.prepare,
                    partial(driver.set_compliance, compliance),
                    partial(driver.set_level, level),
                ]
            for channel in range(getattr(driver, "wave_channels", 0)):
                steps.append(partial(driver.set_wave, channel + 1, Wave("square", 1e3, -2.0, 2.0)))
            for step in steps:
                with suppress(InputError):  # beyond what this model can give
                    step()
    finally:
        bench.close()


def _wrong_ending(runner: Runner, run: Run) -> list[str]:
    problems = []
    if runner.error and not isinstance(runner.error, LabsuiteError):
        problems.append(f"the error has no name of its own: {describe(runner.error)}")
    if run.status != ("failed" if runner.error else "finished") or bool(run.error) != bool(runner.error):
        problems.append(f"the file says {run.status}")
    if observed(runner.bench).outputs_on() and not isinstance(runner.error, UnsafeError):
        problems.append("an output is still on, and nothing says so")
    return problems


def _numbers(run: Run, ignore: Collection[str]) -> dict[str, Array]:
    numbers: dict[str, Any] = {
        f"column {name}": column
        for name, column in run.points.items()
        if column.dtype.kind in "fiub" and name not in ignore
    }
    for waveform in run.waveforms:
        # Where a record starts in a periodic signal is arbitrary; its spread is not.
        numbers.setdefault(f"the spread of waveform {waveform.name}", []).append(waveform.values.std())
    if run.status == "finished":
        numbers |= {
            f"figure {name}": [each.value] for name, each in run.summary.items() if name not in ignore
        }
        numbers["the count of events"] = [run.event_count + sum(run.events_lost.values())]
    return {name: np.array(values, dtype=float) for name, values in numbers.items()}


def _wrong_data(got: Mapping[str, Array], clean: Sequence[Mapping[str, Array]], *, whole: bool) -> list[str]:
    """A run that failed may have stored less, but what it stored must be right."""
    problems = []
    for name, expected in clean[0].items():
        values = got.get(name, expected[:0])
        if len(values) > len(expected) or (whole and len(values) < len(expected)):
            problems.append(f"{name} has {len(values)} values, not {len(expected)}")
            continue
        runs = np.array([each[name] for each in clean if len(each.get(name, ())) == len(expected)])
        runs = np.ma.masked_invalid(runs[:, : len(values)])
        # Five runs span 2.3 sigma on average, and under 0.4 sigma about once in 1,400 times.
        allowed = 12 * np.ma.ptp(runs, axis=0) + 0.01 * np.ma.abs(runs).max(axis=0)
        close = np.ma.filled(np.ma.abs(runs.mean(axis=0) - values) <= allowed, False)
        if (of := re.sub("_(uncertainty|statistical)$", "", name)) != name and of in got:
            close |= _fair_uncertainty(values, np.ma.filled(runs.mean(axis=0), np.nan), of, got, clean[0])
        wrong = ~np.where(np.isfinite(values), close, np.ma.getmaskarray(runs).any(axis=0))
        if wrong.any():
            problems.append(f"{name} is {values[wrong][0]:.6g}, not {expected[wrong.argmax()]:.6g}")
    return problems


def _fair_uncertainty(
    stated: Array, usual: Array, of: str, got: Mapping[str, Array], clean: Mapping[str, Array]
) -> Any:
    """A fault takes time: an allowance for drift grows with it, or shrinks if it prompts another look."""
    covers = np.abs(got[of] - clean[of][: len(stated)]) <= 4 * got.get(f"{of}_uncertainty", stated)
    return (stated > 0) & ((stated >= usual / 2) | covers)
